from django.utils import timezone

from backend.clinics.models import Clinic
from backend.identity.models import RestoreCheck
from devices.registry.keys import issue_key
from devices.registry.models import Unit
from tests.frontend.twice.case import Form, Press


def has_a_contact(world):
    Clinic.objects.update(on_call_email="on-call@clinic.example")


def was_restored(world):
    RestoreCheck.objects.create(clinic=world.unit.clinic, backup_taken_at=timezone.now())
    Unit.objects.update(key_sha256=None)
    issue_key(None, world.unit)


FORMS = [
    Form(
        "admin",
        "restore-check",
        Press("Finish the check", staff="on", keys="on", loans="on"),
        says="The check is finished.",
        prepare=was_restored,
    ),
    Form("admin", "restore-check", Press("Yes, revoke it"), says="no longer works", prepare=was_restored),
    Form("admin", "clinic-settings", Press("Save", name="Riverside North"), says="Saved."),
    Form("admin", "clinic-settings", Press("Renew the secret"), says="signed with a new secret"),
    Form(
        "admin",
        "clinic-settings",
        Press("Send a test page"),
        says="on-call@clinic.example",
        prepare=has_a_contact,
    ),
    Form(
        "admin",
        "staff",
        Press("Send the invitation", name="Dr Next", email="next@clinic.example"),
        says="must approve a new doctor",
    ),
    Form("admin", "staff", Press("Send again"), says="The doctors have been asked again."),
    Form("admin", "staff", Press("Revoke"), says="link no longer works"),
    Form("admin", "invitation-correct", Press("Send the invitation", name="Dr Newer"), says="Dr Newer"),
    Form("admin", "staff-invite-again", Press("Send the invitation", role="engineer"), says="on its way"),
    Form("admin", "staff-name", Press("Save", name="Dr Iryna Melnik"), says="Saved."),
    Form("doctor", "own-name", Press("Save", name="Dr Iryna Melnik"), says="Saved."),
    Form("admin", "staff-roles", Press("Give the role", role="engineer"), says="Saved."),
    Form(
        "admin",
        "staff-end-role",
        Press("End this role", successor=lambda world: world.colleague),
        says="The role has ended.",
    ),
]
