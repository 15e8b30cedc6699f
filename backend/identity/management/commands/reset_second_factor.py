from typing import Any

from django.conf import settings
from django.core.management.base import BaseCommand, CommandError, CommandParser

from backend.accounts.models import User
from backend.identity.sign_in import reset_second_factor, second_factor_path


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
        self.stdout.write(
            "Done. To set up a new phone, its owner opens this within 3 hours, and gives the password:"
        )
        self.stdout.write(settings.PUBLIC_URL + second_factor_path(user))
