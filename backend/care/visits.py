"""Visits, in person or by video. The doctor who holds one sees the patient until it has an outcome."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any

from django.core.exceptions import ValidationError
from django.core.validators import URLValidator
from django.db import transaction
from django.db.models import Q
from django.utils import timezone
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.audit import log
from backend.base.errors import ConflictError, RefusedError, query_unlikely
from backend.base.models import require_reason
from backend.care.messages import answer_due_at
from backend.care.models.plans import Visit, VisitState
from backend.notifications.models import Notice
from backend.notifications.notify import notify_patient, notify_staff
from backend.patients.cover import end_cover, grant_cover
from backend.patients.models import Patient
from backend.patients.permissions import Action, lock_for

MIN_LENGTH_MIN, MAX_LENGTH_MIN = 5, 480
# Further from today than this, the year was mistyped.
FURTHEST = timedelta(days=2 * 365)
LIKELY_WITHIN = timedelta(days=183)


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
def plan_visit(actor: User, patient: Patient, plan: VisitPlan, *, confirmed: bool = False) -> Visit:
    """``confirmed`` accepts a time that clashes, has passed or is far off."""
    patient = lock_for(actor, Action.PLAN_VISIT, patient)
    visit = Visit(patient=patient, currency=patient.clinic.currency, **vars(plan))
    _check(visit)
    query_unlikely(_doubts_of_time(visit), confirmed=confirmed)
    visit.save()
    _announce(actor, visit, [visit.doctor])
    grant_cover(patient, [visit.doctor], visit.pk, by=actor)
    log.record(actor, "visit.planned", visit, doctor=visit.doctor_id)
    return visit


@transaction.atomic
def change_visit(
    actor: User, visit: Visit, plan: VisitPlan, *, seen_version: int, confirmed: bool = False
) -> Visit:
    visit = _lock_as_seen(actor, visit, seen_version)
    if not visit.is_planned:
        raise ConflictError(_("This visit is no longer planned."))
    changed = {name for name, value in vars(plan).items() if getattr(visit, name) != value}
    if not changed and not visit.rearrange_by:
        return visit
    former_doctor, previous = (
        visit.doctor,
        {f"previous_{name}": getattr(visit, name) for name in changed & {"doctor", "starts_at"}},
    )
    for name in changed:
        setattr(visit, name, getattr(plan, name))
    _check(visit)
    is_retimed = visit.needs_new_time or changed & {"doctor", "starts_at", "length_min"}
    doubts = _doubts_of_time(visit) if is_retimed else []
    if visit.needs_new_link and not visit.meeting_url:
        doubts.append(_("This was a video visit. With no meeting link, the patient will come in person."))
    if "doctor" in changed and visit.meeting_url and "meeting_url" not in changed:
        doubts.append(
            _(
                "The visit changes hands, but the meeting link does not. It may lead to the former colleague's room."
            )
        )
    query_unlikely(doubts, confirmed=confirmed)
    _mark_arranged(visit)
    visit.save_next_version()
    if previous:
        _note(actor, visit, **previous)
    _announce(actor, visit, [former_doctor, visit.doctor])
    if "doctor" in changed:
        end_cover(visit.pk)
        grant_cover(visit.patient, [visit.doctor], visit.pk, by=actor)
    log.record(actor, "visit.changed", visit, fields=sorted(changed), doctor=visit.doctor_id)
    return visit


def hand_over_visit(actor: User, visit: Visit, successor: User) -> None:
    """A step of an action that has asked for permission, and holds the patient's lock.

    A time at which the successor is busy is not booked twice: it is given up, and a new one must be found.
    """
    former_doctor, visit.doctor = visit.doctor, successor
    if visit.ends_at > timezone.now():
        visit.needs_new_time |= any(other.doctor_id == successor.pk for other in _clashes(visit))
        visit.needs_new_link |= bool(visit.meeting_url)
    if visit.needs_new_time or visit.needs_new_link:
        visit.rearrange_by = min(answer_due_at(visit.patient.clinic), visit.starts_at)
    visit.meeting_url = ""  # It may lead to the former doctor's own meeting room.
    visit.save_next_version()
    _note(actor, visit, previous_doctor=former_doctor)
    _announce(actor, visit, [])
    log.record(actor, "visit.changed", visit, fields=["doctor", "meeting_url"], doctor=successor.pk)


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
    """She may come early on the day. Any outcome can be corrected to another, or back to "planned"."""
    is_possible = {
        VisitState.HELD: _days_ahead(visit) <= 0,
        VisitState.MISSED: visit.starts_at <= timezone.now(),
        VisitState.CANCELLED: True,
        VisitState.PLANNED: True,
    }
    return [
        state
        for state in is_possible
        if is_possible[state] and state != visit.state and not visit.is_withdrawn
    ]


@transaction.atomic
def set_visit_outcome(
    actor: User,
    visit: Visit,
    outcome: VisitState,
    *,
    seen_version: int,
    reason: str = "",
    confirmed: bool = False,
) -> Visit:
    """To correct an outcome takes a reason."""
    visit = _lock_as_seen(actor, visit, seen_version)
    if outcome not in possible_outcomes(visit):
        raise RefusedError(_("This visit cannot be given that outcome now."))
    if not visit.is_planned:
        reason = require_reason(reason)
    previous, visit.state = visit.state, outcome
    if visit.is_planned:
        # Only a planned visit is handed over, so this one's doctor may have left, or lost access to her.
        if visit.doctor != actor and not Patient.objects.treated_by(visit.doctor).contains(visit.patient):
            raise RefusedError(
                _("This visit's midwife or doctor no longer sees the patient. Plan a new visit instead.")
            )
        query_unlikely(_clash_warnings(visit), confirmed=confirmed)
        grant_cover(visit.patient, [visit.doctor], visit.pk, by=actor)
    else:
        _mark_arranged(visit)
        end_cover(visit.pk)
    visit.save_next_version()
    _note(actor, visit, previous_state=previous, reason=reason)
    if visit.is_planned or outcome == VisitState.CANCELLED:
        _announce(actor, visit, [visit.doctor])
    log.record(actor, "visit.reinstated" if visit.is_planned else f"visit.{outcome}", visit)
    return visit


@transaction.atomic
def withdraw_visit(actor: User, visit: Visit, *, reason: str) -> None:
    """It was entered in error, perhaps for another woman, so she is shown only its time from now on."""
    lock_for(actor, Action.PLAN_VISIT, visit.patient)
    visit.refresh_from_db()
    visit.withdraw(actor, reason)
    was_planned, visit.state = visit.is_planned, VisitState.CANCELLED
    _mark_arranged(visit)
    visit.save_next_version()
    end_cover(visit.pk)
    if was_planned:
        _announce(actor, visit, [visit.doctor])
    log.record(actor, "visit.withdrawn", visit)


def _mark_arranged(visit: Visit) -> None:
    visit.needs_new_time, visit.needs_new_link, visit.rearrange_by = False, False, None


def _note(actor: User, visit: Visit, **fields: Any) -> None:
    visit.changes.create(changed_by=actor, state=visit.state, **fields)


def _lock_as_seen(actor: User, visit: Visit, seen_version: int) -> Visit:
    lock_for(actor, Action.PLAN_VISIT, visit.patient)
    visit = Visit.objects.get(pk=visit.pk)
    visit.require_version(seen_version)
    if visit.is_withdrawn:
        raise ConflictError(_("This has been withdrawn already."))
    return visit


def _days_ahead(visit: Visit) -> int:
    return (timezone.localdate(visit.starts_at, visit.patient.clinic.zone) - visit.patient.today).days


def _check(visit: Visit) -> None:
    if not visit.patient.clinic.clinicians().contains(visit.doctor):
        raise RefusedError(_("Only a midwife or doctor of this clinic can hold the visit."))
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


def _doubts_of_time(visit: Visit) -> list[str]:
    doubts = [_("This time has passed.")] if visit.ends_at < timezone.now() else []
    if visit.starts_at - timezone.now() > LIKELY_WITHIN:
        doubts.append(_("This time is more than six months away."))
    return doubts + _clash_warnings(visit)


def _clashes(visit: Visit) -> list[Visit]:
    near = Visit.objects.filter(
        Q(doctor=visit.doctor) | Q(patient=visit.patient),
        state=VisitState.PLANNED,
        needs_new_time=False,
        starts_at__gt=visit.ends_at - timedelta(minutes=visit.length_min + MAX_LENGTH_MIN),
        starts_at__lt=visit.ends_at,
    )
    return [
        other for other in near.exclude(pk=visit.pk).order_by("starts_at") if other.ends_at > visit.starts_at
    ]


def _clash_warnings(visit: Visit) -> list[str]:
    """They name no other patient: whoever is planning may have no right to know of her."""
    warnings, zone = [], visit.patient.clinic.zone
    for other in _clashes(visit):
        sentence = (
            _("The patient has another visit from %(start)s to %(end)s.")
            if other.patient_id == visit.patient_id
            else _("This colleague has another visit from %(start)s to %(end)s.")
        )
        start, end = other.starts_at.astimezone(zone), other.ends_at.astimezone(zone)
        warnings.append(sentence % {"start": f"{start:%H:%M}", "end": f"{end:%H:%M}"})
    return warnings


def _announce(actor: User, visit: Visit, doctors: list[User]) -> None:
    if visit.ends_at > timezone.now():
        patient = visit.patient
        # She must hear of a follow-up, or of a cancellation, after a loss too.
        notify_patient(patient, Notice.NEWS, f"/my/care/?record={patient.pk}", stopped_by_loss=False)
        notify_staff(
            patient.clinic, [doctor for doctor in doctors if doctor != actor], Notice.WORK, "/visits/"
        )
