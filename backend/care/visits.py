"""Visits, in person or by video. The doctor who holds one sees the patient until it has an outcome."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from uuid import UUID

from django.core.exceptions import ValidationError
from django.core.validators import URLValidator
from django.db import transaction
from django.db.models import Q
from django.utils import timezone
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.audit import log
from backend.base.errors import ConflictError, RefusedError
from backend.care.models.plans import Visit, VisitState
from backend.care.repeats import row_id
from backend.clinics.models import MemberRole
from backend.notifications.models import Notice
from backend.notifications.notify import notify_patient, notify_staff
from backend.patients.cover import end_cover, grant_cover
from backend.patients.models import Patient
from backend.patients.permissions import Action, lock_for

MIN_LENGTH_MIN, MAX_LENGTH_MIN = 5, 480
# Further from today than this, the year was mistyped.
FURTHEST = timedelta(days=2 * 365)


class DoubtfulTimeError(ConflictError):
    """The time clashes or has passed. The doctor may insist."""


@dataclass(frozen=True)
class VisitPlan:
    doctor: User
    starts_at: datetime
    service: str
    length_min: int = 30
    notes: str = ""
    price: Decimal | None = None
    meeting_url: str = ""


def upcoming_visits(doctor: User) -> tuple[list[Visit], list[Visit]]:
    """Return her planned visits of today, and those from tomorrow to Sunday, by each clinic's own calendar."""
    now = timezone.now()
    near = Visit.objects.treated_by(doctor).filter(
        doctor=doctor,
        state=VisitState.PLANNED,
        starts_at__range=(now - timedelta(days=2), now + timedelta(days=8)),
    )
    today, rest_of_week = [], []
    for visit in near.select_related("patient__clinic").order_by("starts_at"):
        days_ahead = _days_ahead(visit)
        if days_ahead == 0:
            today.append(visit)
        elif 0 < days_ahead < 7 - visit.patient.today.weekday():
            rest_of_week.append(visit)
    return today, rest_of_week


@transaction.atomic
def plan_visit(
    actor: User, patient: Patient, plan: VisitPlan, *, insist: bool = False, form_key: UUID | None = None
) -> Visit:
    """``insist`` accepts a time that clashes or has passed."""
    patient = lock_for(actor, Action.PLAN_VISIT, patient)
    pk = row_id(form_key, patient.pk, plan.doctor.pk, *vars(plan).values())
    if planned := Visit.objects.filter(pk=pk).first():
        return planned
    visit = Visit(pk=pk, patient=patient, currency=patient.clinic.currency, **vars(plan))
    _check(visit)
    if not insist:
        _doubt_time(visit)
    visit.save()
    announce_visit(actor, visit, [visit.doctor])
    grant_cover(patient, [visit.doctor], visit.pk, by=actor)
    log.record(actor, "visit.planned", visit, doctor=visit.doctor_id)
    return visit


@transaction.atomic
def change_visit(
    actor: User, visit: Visit, plan: VisitPlan, *, seen_version: int, insist: bool = False
) -> Visit:
    visit = _lock_as_seen(actor, visit, seen_version)
    if not visit.is_planned:
        raise ConflictError(_("This visit is no longer planned."))
    changed = {name for name, value in vars(plan).items() if getattr(visit, name) != value}
    if not changed:
        return visit
    former_doctor = visit.doctor
    for name in changed:
        setattr(visit, name, getattr(plan, name))
    _check(visit)
    if changed & {"doctor", "starts_at", "length_min"} and not insist:
        _doubt_time(visit)
    visit.save_next_version()
    announce_visit(actor, visit, [former_doctor, visit.doctor])
    if "doctor" in changed:
        end_cover(visit.pk)
        grant_cover(visit.patient, [visit.doctor], visit.pk, by=actor)
    log.record(actor, "visit.changed", visit, fields=sorted(changed), doctor=visit.doctor_id)
    return visit


@transaction.atomic
def annotate_visit(
    actor: User, visit: Visit, *, seen_version: int, notes: str, price: Decimal | None
) -> Visit:
    """These two can still be changed once a visit is over."""
    visit = _lock_as_seen(actor, visit, seen_version)
    visit.notes, visit.price = notes, price
    _check_price(visit)
    visit.save_next_version()
    log.record(actor, "visit.changed", visit, fields=["notes", "price"])
    return visit


def possible_outcomes(visit: Visit) -> list[VisitState]:
    """She may come early on the day. "Took place" and "missed" can correct each other; a cancellation is final."""
    is_possible = {
        VisitState.HELD: _days_ahead(visit) <= 0,
        VisitState.MISSED: visit.starts_at <= timezone.now(),
        VisitState.CANCELLED: visit.is_planned,
    }
    return [
        state
        for state in is_possible
        if is_possible[state] and visit.state not in (state, VisitState.CANCELLED)
    ]


@transaction.atomic
def end_visit(actor: User, visit: Visit, outcome: VisitState, *, seen_version: int) -> Visit:
    visit = _lock_as_seen(actor, visit, seen_version)
    if outcome not in possible_outcomes(visit):
        raise RefusedError(_("This visit cannot be given that outcome now."))
    visit.state = outcome
    visit.save_next_version()
    end_cover(visit.pk)
    if outcome == VisitState.CANCELLED:
        announce_visit(actor, visit, [visit.doctor])
    log.record(actor, f"visit.{outcome}", visit)
    return visit


def _lock_as_seen(actor: User, visit: Visit, seen_version: int) -> Visit:
    lock_for(actor, Action.PLAN_VISIT, visit.patient)
    visit = Visit.objects.get(pk=visit.pk)
    visit.require_version(seen_version)
    return visit


def _days_ahead(visit: Visit) -> int:
    return (timezone.localdate(visit.starts_at, visit.patient.clinic.zone) - visit.patient.today).days


def _check(visit: Visit) -> None:
    if not visit.patient.clinic.members(MemberRole.DOCTOR).contains(visit.doctor):
        raise RefusedError(_("Only a doctor of this clinic can hold the visit."))
    if abs(visit.starts_at - timezone.now()) > FURTHEST:
        raise RefusedError(_("The visit is more than two years from today. Check the year."))
    if not MIN_LENGTH_MIN <= visit.length_min <= MAX_LENGTH_MIN:
        raise RefusedError(
            _("A visit lasts from %(least)s to %(most)s minutes.")
            % {"least": MIN_LENGTH_MIN, "most": MAX_LENGTH_MIN}
        )
    _check_price(visit)
    if visit.meeting_url:
        try:
            URLValidator(schemes=["http", "https"])(visit.meeting_url)
        except ValidationError:
            raise RefusedError(_("The meeting link must be an http or https address.")) from None


def _check_price(visit: Visit) -> None:
    if visit.price is not None and visit.price < 0:
        raise RefusedError(_("The price cannot be negative."))


def _doubt_time(visit: Visit) -> None:
    """The warning names no other patient: whoever is planning may have no right to know of her."""
    doubts = [_("This time has passed.")] if visit.ends_at < timezone.now() else []
    near = Visit.objects.filter(
        Q(doctor=visit.doctor) | Q(patient=visit.patient),
        state=VisitState.PLANNED,
        starts_at__gt=visit.ends_at - timedelta(minutes=visit.length_min + MAX_LENGTH_MIN),
        starts_at__lt=visit.ends_at,
    )
    zone = visit.patient.clinic.zone
    for other in near.exclude(pk=visit.pk).order_by("starts_at"):
        if other.ends_at > visit.starts_at:
            sentence = (
                _("The patient has another visit from %(start)s to %(end)s.")
                if other.patient_id == visit.patient_id
                else _("The doctor has another visit from %(start)s to %(end)s.")
            )
            start, end = other.starts_at.astimezone(zone), other.ends_at.astimezone(zone)
            doubts.append(sentence % {"start": f"{start:%H:%M}", "end": f"{end:%H:%M}"})
    if doubts:
        raise DoubtfulTimeError(" ".join(doubts))


def announce_visit(actor: User, visit: Visit, doctors: list[User]) -> None:
    if visit.ends_at > timezone.now():
        patient = visit.patient
        # She must hear of a follow-up, or of a cancellation, after a loss too.
        notify_patient(patient, Notice.NEWS, f"/my/care/?record={patient.pk}", stopped_by_loss=False)
        notify_staff(
            patient.clinic, [doctor for doctor in doctors if doctor != actor], Notice.WORK, "/visits/"
        )
