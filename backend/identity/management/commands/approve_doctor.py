from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser

from backend.identity.approving import approve_doctor
from backend.identity.models import Invitation


class Command(BaseCommand):
    help = "Approve the invitation of a new doctor or midwife. For when none of the clinic's doctors can."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("email")
        parser.add_argument("--clinic", required=True, help="its name")

    def handle(self, *args: Any, **options: Any) -> None:
        waiting = Invitation.objects.awaiting_approval().filter(
            email=options["email"].strip().lower(), clinic__name=options["clinic"]
        )
        if len(waiting) != 1:
            raise CommandError("In a clinic of this name, no invitation to this address awaits approval.")
        approve_doctor(None, waiting[0])
        self.stdout.write("Approved. The invitation is on its way.")
