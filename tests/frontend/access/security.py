from django.utils import timezone

from backend.accounts.models import User
from tests.frontend.access.case import ADMINS, ANYONE, DOCTOR, DOCTORS, SIGNED_IN, Case

CASES = {
    "activity": Case(SIGNED_IN),
    "mfa_authenticate": Case(ANYONE),
    "second-factor": Case(SIGNED_IN),
    "second-factor-link": Case(ANYONE, arguments=("no-proof",)),
    "signed-out": Case(ANYONE),
    "second-factor-codes": Case(SIGNED_IN),
    "second-factor-off": Case(SIGNED_IN),
    "staff-reset-factor": Case({"admin"}, "membership"),
    "patient-reset-factor": Case(DOCTOR, "patient"),
    "new-doctors": Case(DOCTORS, midwife=False),
    "new-doctor-decide": Case(DOCTOR | {"colleague"}, "staff_invitation", "post", midwife=False),
    "audit-log": Case(ADMINS),
    "audit-export": Case(ADMINS),
    "emergency-access": Case(DOCTORS),
    "emergency-reviews": Case(DOCTORS | ADMINS),
    "emergency-end": Case({"colleague"}, "emergency_access", "post"),
    "emergency-review": Case(DOCTOR | {"admin"}, "emergency_access", "post"),
}


def subjects(cast):
    colleague = User.objects.get(name="Dr Not On Her Team")
    over = {"ground": "present", "reason": "Bleeding", "ends_at": timezone.now()}
    return {"emergency_access": cast.patient.emergency_accesses.create(doctor=colleague, **over)}
