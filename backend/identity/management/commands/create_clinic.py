from typing import Any
from zoneinfo import available_timezones

from django.conf import settings
from django.core.exceptions import ValidationError
from django.core.management.base import BaseCommand, CommandError, CommandParser
from django.db import transaction
from django.forms import CharField, EmailField, Field

from backend.audit import log
from backend.clinics.history import keep_edit, snapshot
from backend.clinics.models import Clinic, MemberRole
from backend.clinics.phones import validate_phone
from backend.identity.invitations import invite_admin_by_hand
from backend.identity.models import INVITATION_LIFETIME

CHECKS: dict[str, Field] = {
    "name": CharField(max_length=200),
    "phone": CharField(max_length=40, validators=[validate_phone]),
    "admin_email": EmailField(max_length=254),
    "admin_name": CharField(max_length=200),
}


class Command(BaseCommand):
    help = (
        "Make a clinic and print its first administrator's invitation link. "
        "Until she has accepted, the same command prints a new link in place of the old."
    )

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--name", required=True)
        parser.add_argument("--phone", required=True, help="the number that patients call, day and night")
        parser.add_argument("--admin-email", required=True)
        parser.add_argument("--admin-name", required=True)
        parser.add_argument("--time-zone", default="UTC", help="such as Europe/Kyiv (default: UTC)")
        parser.add_argument("--language", default="en", choices=dict(settings.LANGUAGES))

    def handle(self, *args: Any, **options: Any) -> None:
        for name, check in CHECKS.items():
            try:
                options[name] = check.clean(options[name].strip())
            except ValidationError as error:
                raise CommandError(f"--{name.replace('_', '-')}: {error.messages[0]}") from None
        if options["time_zone"] not in available_timezones():
            raise CommandError("--time-zone: Give an IANA name, such as Europe/Kyiv.")
        with transaction.atomic():
            fields = {name: options[name] for name in ("phone", "time_zone", "language")}
            earlier = Clinic.objects.filter(name=options["name"]).first()
            clinic, is_new = Clinic.objects.update_or_create(name=options["name"], defaults=fields)
            if clinic.members(MemberRole.ADMIN).exists():
                raise CommandError("A clinic of this name exists, and has an administrator.")
            path = invite_admin_by_hand(clinic, email=options["admin_email"], name=options["admin_name"])
            edit = keep_edit(clinic, snapshot(earlier), by=None) if earlier else None
            log.record(None, "clinic.created" if is_new else "clinic.changed", clinic, edit=edit)
        self.stdout.write(
            f"Give this link to {options['admin_name']}. It works once, within {INVITATION_LIFETIME.days} days.\n"
            f"{settings.PUBLIC_URL}{path}"
        )
