"""Emergency access: a doctor opens a colleague's patient at once, for a short time, and answers for it afterwards."""

import re
from datetime import date, timedelta

from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils import timezone
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.audit import log
from backend.base.errors import ConflictError, RefusedError
from backend.clinics.models import Clinic, MemberRole
from backend.notifications.models import Notice
from backend.notifications.notify import notify_staff
from backend.patients.models import Cover, EmergencyAccess, Ground, Patient, Verdict, searchable
from backend.patients.search import alphabetical

# Our own choice: long enough for an admission, and shorter than a shift. She can take it again.
LASTS_H = 4


def find_patients(doctor: User, clinic: Clinic, *, name: str, born_on: date) -> QuerySet[Patient]:
    """She must know both, so that this is no way to browse the clinic's patients."""
    words = [Q(search_name__contains=word) for word in re.findall(r"[\w']{2,}", searchable(name))]
    found = clinic.patients.filter(*words, born_on=born_on) if words else Patient.objects.none()
    found = found.order_by(alphabetical(), "created_at")
    log.record(doctor, "emergency.searched", clinic, patients=[patient.pk for patient in found])
    return found


@transaction.atomic
def take_access(doctor: User, patient: Patient, *, ground: Ground, reason: str) -> None:
    patient = patient.lock()
    clinic = patient.clinic
    if not clinic.members(MemberRole.DOCTOR).contains(doctor):
        raise RefusedError(_("Only a doctor of her clinic can do this."))
    if not reason.strip():
        raise RefusedError(_("Give the reason."))
    if (
        patient.care_team.contains(doctor)
        or patient.emergency_accesses.running().filter(doctor=doctor).exists()
    ):
        return
    ends_at = timezone.now() + timedelta(hours=LASTS_H)
    access = patient.emergency_accesses.create(doctor=doctor, ground=ground, reason=reason, ends_at=ends_at)
    Cover.objects.create(patient=patient, doctor=doctor, matter_id=access.pk, ends_at=ends_at)
    reviewers = [user for user in (*patient.doctors(), *clinic.members(MemberRole.ADMIN)) if user != doctor]
    notify_staff(clinic, reviewers, Notice.EMERGENCY_ACCESS, "/emergency-access/reviews/")
    log.record(doctor, "emergency.opened", access, ground=ground)


@transaction.atomic
def end_access(actor: User, access: EmergencyAccess) -> None:
    access.patient.lock()
    now = timezone.now()
    if EmergencyAccess.objects.running().filter(pk=access.pk).update(ends_at=now):
        Cover.objects.filter(matter_id=access.pk).update(ends_at=now)
        log.record(actor, "emergency.ended", access, doctor=access.doctor_id)


@transaction.atomic
def review_access(reviewer: User, access: EmergencyAccess, verdict: Verdict) -> None:
    access.patient.lock()
    unreviewed = EmergencyAccess.objects.filter(pk=access.pk, verdict="")
    if not unreviewed.update(verdict=verdict, reviewed_by=reviewer, reviewed_at=timezone.now()):
        raise ConflictError(_("Someone else has reviewed this meanwhile."))
    if verdict == Verdict.NOT_JUSTIFIED:
        end_access(reviewer, access)
    log.record(reviewer, "emergency.reviewed", access, verdict=verdict, doctor=access.doctor_id)
