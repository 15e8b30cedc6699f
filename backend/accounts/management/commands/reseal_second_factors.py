from typing import Any

from django.core.management.base import BaseCommand, CommandError

from backend.accounts.second_factor import reseal_all


class Command(BaseCommand):
    help = "Encrypt every second factor with the current secret key, so that the old key can be dropped."

    def handle(self, *args: Any, **options: Any) -> None:
        if lost := reseal_all():
            raise CommandError(
                f"No known key opens the second factor of {len(lost)} of the accounts. "
                "Add the old key as a fallback and run this again, or reset those accounts."
            )
        self.stdout.write("Every second factor is now encrypted with the current key.")
