from collections.abc import Iterable
from datetime import timedelta
from uuid import UUID

from django.utils import timezone
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.audit import log
from backend.base.errors import RefusedError
from backend.patients.models import Cover, Patient, Verdict

# She may still have a report to sign or a call to note when the matter itself is closed.
GRACE = timedelta(hours=12)


def grant_cover(patient: Patient, doctors: Iterable[User], matter_id: UUID) -> None:
    for doctor in doctors:
        cover, is_new = Cover.objects.get_or_create(patient=patient, doctor=doctor, matter_id=matter_id)
        is_renewed = Cover.objects.filter(pk=cover.pk, ends_at__isnull=False).update(ends_at=None)
        if (is_new or is_renewed) and not patient.care_team.contains(doctor):
            log.record(None, "cover.granted", cover, doctor=doctor.pk, matter=matter_id)


def end_cover(matter_id: UUID) -> None:
    Cover.objects.filter(matter_id=matter_id, ends_at=None).update(ends_at=timezone.now() + GRACE)


def refuse_under_emergency_access(doctor: User, patient: Patient) -> None:
    """Call this before changing who can reach her record, which would make a short access a lasting one."""
    settled = {"verdict": Verdict.JUSTIFIED, "ends_at__lte": timezone.now()}
    unsettled = patient.emergency_accesses.filter(doctor=doctor).exclude(**settled)
    if unsettled.exists() and not patient.care_team.contains(doctor):
        raise RefusedError(_("Emergency access does not let you change her care team or her account."))
