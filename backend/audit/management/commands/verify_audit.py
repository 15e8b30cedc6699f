from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser

from backend.audit import anchor
from backend.audit.log import check_chain
from backend.audit.models import WaitingEntry


class Command(BaseCommand):
    help = "Check that no entry of the audit log was changed, removed or cut off, and print its last hash."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "--expect", metavar="HASH", help="a hash kept from before, which must be in the log"
        )
        parser.add_argument(
            "--accept-cut", action="store_true", help="go on from a log whose end is known to be lost"
        )

    def handle(self, *args: Any, **options: Any) -> None:
        check = check_chain()
        if check.broken_at_id is not None:
            raise CommandError(f"The chain breaks at entry {check.broken_at_id}.")
        if options["expect"] is not None and not anchor.is_in_log(options["expect"].strip().lower()):
            raise CommandError("No entry has the expected hash: the log was cut off or rewritten.")
        if options["accept_cut"]:
            anchor.start_anew()
        elif anchor.is_cut_off():
            raise CommandError(
                f"An entry that is noted in {anchor.path()} or beside it is gone: the log was cut off or rewritten. "
                "If the database was put back to an earlier state on purpose, run this with --accept-cut."
            )
        self.stdout.write(f"{check.sound_entries} entries are sound. The last hash is {check.last_hash}.")
        if waiting := WaitingEntry.objects.count():
            self.stdout.write(f"{waiting} more wait for the chain, which another transaction holds.")
        if anchor.noted_hash() is None and options["expect"] is None:
            self.stdout.write("No earlier hash is known here, so a cut-off end would not show.")
