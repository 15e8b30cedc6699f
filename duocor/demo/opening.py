"""Sets the demo up on first use, and tells how to get in."""

import json
from typing import Any

from django.conf import settings
from django.db import transaction

from backend.accounts.models import ApiToken, User, hash_secret
from backend.base.database import time_limits
from backend.clinics.models import Clinic
from backend.patients.models import Patient
from duocor.data_folder import write_privately
from duocor.demo.cast import create_cast
from duocor.demo.history import seed_history, write_sample
from duocor.demo.logins import has_account
from duocor.demo.midwives import add_midwives
from duocor.errors import CommandError
from duocor.launcher import Background


def open_demo() -> list[Background]:
    if settings.IS_PRODUCTION:
        raise CommandError("DUOCOR_PRODUCTION is set, and production holds no demo data.")
    if not Clinic.objects.exists():
        # The file comes before the commit, or a kill between the two would lose the passwords.
        with time_limits.applied(time_limits.NONE), transaction.atomic():
            _write(create_cast())
    elif not settings.DEMO_FILE.exists():
        raise CommandError(
            "This database holds a real clinic. Give the demo a folder and database of its own."
        )
    logins = json.loads(settings.DEMO_FILE.read_text())
    if not has_account("midwife"):  # An earlier release made this folder.
        with time_limits.applied(time_limits.NONE), transaction.atomic():
            clinic = Patient.objects.get(pk=logins["patient_id"]).clinic
            logins["users"]["midwife"] = add_midwives(clinic)
            _write(logins)
    _renew_tokens(logins)
    _write(logins)
    write_sample()
    print("Demo logins:")
    for name, login in logins["users"].items():
        print(f"  {name:<14}{login['email']:<32}{login['password']}")
    print(f"They are in {settings.DEMO_FILE} too, with API tokens.")
    print(f"A recording to try an upload with: {settings.DEMO_SAMPLE_FILE}")
    return [seed_history]


def _renew_tokens(logins: dict[str, Any]) -> None:
    """A restore ends them, and so do ninety days."""
    for login in logins["users"].values():
        if not ApiToken.objects.usable().filter(secret_sha256=hash_secret(login["token"])).exists():
            login["token"] = ApiToken.issue(User.objects.get(email=login["email"]), "demo")[1]


def _write(logins: dict[str, Any]) -> None:
    write_privately(settings.DEMO_FILE, json.dumps({**logins, "url": settings.PUBLIC_URL}, indent=2))
