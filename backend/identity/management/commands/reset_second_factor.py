from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser

from backend.accounts.models import User
from backend.identity.sign_in import reset_second_factor


class Command(BaseCommand):
    help = (
        "Remove an account's second factor, and end its sessions and tokens. For when no administrator can."
    )

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("email")

    def handle(self, *args: Any, **options: Any) -> None:
        if (user := User.objects.filter(email=options["email"].strip().lower()).first()) is None:
            raise CommandError("No account has this address.")
        reset_second_factor(None, user)
        self.stdout.write("Done. The account signs in with its password, and can then set up a new phone.")
