from typing import Any

from django.core.management.base import BaseCommand, CommandError

from backend.audit.log import check_chain


class Command(BaseCommand):
    help = "Check that no entry of the audit log was changed or removed, and print its last hash."

    def handle(self, *args: Any, **options: Any) -> None:
        check = check_chain()
        if check.broken_at_id is not None:
            raise CommandError(f"The chain breaks at entry {check.broken_at_id}.")
        self.stdout.write(f"{check.sound_entries} entries are sound. The last hash is {check.last_hash}.")
