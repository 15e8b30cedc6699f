from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser

from backend.accounts.models import User
from backend.base.errors import RefusedError
from backend.clinics.models import STAFF_ROLES, Clinic, MemberRole
from backend.identity.staff import give_role


class Command(BaseCommand):
    help = "Give a member of staff a further role, as when a clinic's only administrator is also its doctor."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("email")
        parser.add_argument("role", choices=[role.value for role in STAFF_ROLES])
        parser.add_argument("--clinic", required=True, help="its name")

    def handle(self, *args: Any, **options: Any) -> None:
        if (user := User.objects.filter(email=options["email"].strip().lower()).first()) is None:
            raise CommandError("No account has this address.")
        clinics = Clinic.objects.filter(name=options["clinic"])
        if len(clinics) != 1:
            raise CommandError("--clinic: No clinic has this name, or several have.")
        try:
            give_role(None, clinics[0], user, MemberRole(options["role"]))
        except RefusedError as error:
            raise CommandError(str(error)) from None
        self.stdout.write("The role is given.")
