"""Emergency access: a clinician opens a colleague's patient at once, briefly, and answers for it afterwards."""

from datetime import date

from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils import timezone
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.audit import log
from backend.base.errors import ConflictError, NotAllowedError, RefusedError
from backend.care.models.plans import VisitState
from backend.care.opinions import askers_matter_id
from backend.clinics.models import Clinic, MemberRole
from backend.identity.handover import hand_over_matters
from backend.notifications.models import Notice
from backend.notifications.notify import notify_staff, page_on_call
from backend.patients import duty
from backend.patients.models import (
    EMERGENCY_ACCESS_LASTS,
    Cover,
    EmergencyAccess,
    Ground,
    Patient,
    Relation,
    Verdict,
)
from backend.patients.permissions import Action, lock_for, require
from backend.patients.search import alphabetical, in_name, name_words

REVIEWS_PATH = "/emergency-access/reviews/"


def find_patients(doctor: User, clinic: Clinic, *, name: str, born_on: date) -> QuerySet[Patient]:
    """The doctor must know both, so that this is no way to browse the clinic's patients."""
    require(doctor, Action.TAKE_EMERGENCY_ACCESS, clinic)
    words = [in_name(word) for word in name_words(name) if len(word) > 1]
    found = clinic.patients.filter(*words, born_on=born_on) if words else Patient.objects.none()
    found = found.order_by(alphabetical(), "created_at")
    log.record(doctor, "emergency.searched", clinic, patients=[patient.pk for patient in found])
    return found


@transaction.atomic
def take_access(doctor: User, patient: Patient, *, ground: Ground, reason: str) -> bool:
    """Return whether her record is open.

    After an access that was not justified, a colleague must allow each new one, until one is judged justified.
    """
    patient = lock_for(doctor, Action.TAKE_EMERGENCY_ACCESS, patient)
    if not reason.strip():
        raise RefusedError(_("Give the reason."))
    earlier = patient.emergency_accesses.filter(doctor=doctor)
    if patient.is_responsibility_of(doctor) or earlier.running().exists():
        return True
    if earlier.waiting().exists():
        return False
    rejected = earlier.filter(verdict=Verdict.NOT_JUSTIFIED).order_by("reviewed_at").last()
    access = patient.emergency_accesses.create(doctor=doctor, ground=ground, reason=reason)
    if rejected and not earlier.filter(verdict=Verdict.JUSTIFIED, created_at__gt=rejected.reviewed_at):
        page_on_call(patient.clinic, Notice.ACCESS_REQUEST, REVIEWS_PATH, patient=patient)
        _tell_reviewers(access, Notice.ACCESS_REQUEST, *duty.on_shift(patient))
        log.record(doctor, "emergency.requested", access, ground=ground)
        return False
    _open(access)
    return True


@transaction.atomic
def allow_access(colleague: User, access: EmergencyAccess) -> None:
    """The access begins now, and is reviewed like any other."""
    patient = lock_for(colleague, Action.ALLOW_EMERGENCY_ACCESS, access.patient)
    _refuse_own(colleague, access)
    if not EmergencyAccess.objects.waiting().filter(pk=access.pk).update(allowed_by=colleague):
        raise ConflictError(_("This request has been answered meanwhile, or has lapsed."))
    notify_staff(patient.clinic, [access.doctor], Notice.ACCESS_ALLOWED, f"/patients/{patient.pk}/")
    _open(access)
    log.record(colleague, "emergency.allowed", access, doctor=access.doctor_id)


def _open(access: EmergencyAccess) -> None:
    access.ends_at = timezone.now() + EMERGENCY_ACCESS_LASTS
    access.save(update_fields=["ends_at"])
    access.patient.covers.create(
        doctor=access.doctor,
        matter_id=access.pk,
        ends_at=access.ends_at,
        relation=Relation.EMERGENCY,
        emergency_access=access,
    )
    _tell_reviewers(access, Notice.EMERGENCY_ACCESS)
    log.record(access.doctor, "emergency.opened", access, ground=access.ground)


def _tell_reviewers(access: EmergencyAccess, notice: Notice, *others: User) -> None:
    clinic = access.patient.clinic
    told = (*access.patient.clinicians(), *clinic.members(MemberRole.ADMIN), *others)
    notify_staff(clinic, [user for user in told if user != access.doctor], notice, REVIEWS_PATH)


def _refuse_own(user: User, access: EmergencyAccess) -> None:
    if user == access.doctor:
        raise NotAllowedError(_("Someone else must decide on your own emergency access."))


@transaction.atomic
def end_access(doctor: User, access: EmergencyAccess) -> None:
    """The doctor who took it ends it early. The matters that were taken on meanwhile stay open."""
    lock_for(doctor, Action.TAKE_EMERGENCY_ACCESS, access.patient)
    now = timezone.now()
    if EmergencyAccess.objects.running().filter(pk=access.pk, doctor=doctor).update(ends_at=now):
        Cover.objects.filter(matter_id=access.pk).update(ends_at=now)
        log.record(doctor, "emergency.ended", access, doctor=access.doctor_id)


@transaction.atomic
def review_access(reviewer: User, access: EmergencyAccess, verdict: Verdict) -> None:
    """For a request that was never allowed, "not justified" refuses it."""
    lock_for(reviewer, Action.REVIEW_EMERGENCY_ACCESS, access.patient)
    _refuse_own(reviewer, access)
    access.refresh_from_db()
    if access.verdict:
        raise ConflictError(_("Someone else has reviewed this meanwhile."))
    if verdict == Verdict.JUSTIFIED and access.ends_at is None:
        raise ConflictError(_("This access was never opened. A request can only be allowed or refused."))
    access.verdict, access.reviewed_by, access.reviewed_at = verdict, reviewer, timezone.now()
    access.save()
    if verdict == Verdict.NOT_JUSTIFIED:
        _revoke(reviewer, access)
    log.record(reviewer, "emergency.reviewed", access, verdict=verdict, doctor=access.doctor_id)


def _revoke(reviewer: User, access: EmergencyAccess) -> None:
    patient, now = access.patient, timezone.now()
    # Taking it anew before the review must not help. One that a colleague allowed has its own review.
    unvouched = Q(doctor=access.doctor, verdict="", allowed_by=None)
    accesses = patient.emergency_accesses.filter(Q(pk=access.pk) | unvouched)
    accesses.running().update(ends_at=now)
    gained = patient.covers.running().filter(emergency_access__in=accesses)
    team = list(patient.clinicians())
    unfinished = list(gained.filter(ends_at=None).exclude(doctor__in=team))
    gained.update(ends_at=now)
    losers = list(dict.fromkeys([access.doctor, *(cover.doctor for cover in unfinished)]))
    others = (*duty.present_for(patient), *team, *duty.on_shift(patient), *patient.clinic.clinicians())
    # With no other doctor in the clinic, an alert that nobody holds escalates to whoever is left.
    heir = next((doctor for doctor in others if doctor not in losers), None)
    for doctor in losers:
        covers = [cover for cover in unfinished if cover.doctor == doctor]
        ids = [cover.matter_id for cover in covers]
        alerts = patient.alerts.open().filter(pk__in=ids, owner=doctor)
        if heir is None:
            alerts.update(owner=None, escalates_at=now)
            continue
        visits = patient.visits.filter(pk__in=ids, doctor=doctor, state=VisitState.PLANNED)
        opinions = [
            opinion
            for opinion in patient.second_opinions.filter(closed_at=None)
            if opinion.pk in ids or askers_matter_id(opinion) in ids
        ]
        tasks = patient.tasks.open().filter(pk__in=ids, owner=doctor)
        hand_over_matters(reviewer, doctor, heir, covers, alerts, visits, opinions, tasks)
    notify_staff(patient.clinic, [*team, *losers], Notice.ACCESS_REVOKED, "/")
    if heir and unfinished:
        notify_staff(patient.clinic, [heir], Notice.WORK, "/")
