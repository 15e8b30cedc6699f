"""Her home page: what is asked of her, and what is new."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal

from django.db.models import Q
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils import timezone

from backend.accounts.authentication import user_of
from backend.alerts.calling import may_be_pregnant
from backend.alerts.checks import readings as checks
from backend.audit import log
from backend.care.messages import unopened
from backend.care.models.observations import Reading, SymptomCheck
from backend.care.models.plans import Prescription, Visit, VisitState
from backend.clinics.models import MemberRole
from backend.endings.models import Discharge, birth_of
from backend.pathways.due import Due, due_days
from backend.patients.models import Patient
from backend.recordings.models import Recording
from backend.reports.advice import with_advice
from backend.reports.models import NextStep, Report, Retraction
from frontend.access import portal_of
from frontend.patient.news import kept_fresh
from frontend.patient.recordings import ReviewStatus, after_unreadable, retractions_of, review_statuses

JUST_NOW = timedelta(hours=1)
NEW_FOR = timedelta(days=7)
CONDOLENCES_FOR_DAYS = 14
PRESSING_FOR = timedelta(hours=24)
PRESSING_STEPS = (NextStep.CALL, NextStep.ATTEND)
MOST_AWAITING = 5


@dataclass(frozen=True)
class Day:
    """Today in one clinic."""

    patient: Patient
    due: Due
    speaks_of_baby: bool
    reading: Reading | None
    """The last, if it has just come in; and so the symptom check."""
    symptom_check: SymptomCheck | None
    pressure_advice: str | None
    is_otherwise_outside_limits: bool
    awaiting: list[ReviewStatus]
    unreadable_advice: str | None
    reports: list[Report]
    retractions: list[Retraction]
    unread_messages: int
    has_withdrawn_message: bool
    """One that she had opened, and may have acted on."""
    withdrawn_prescriptions: list[Prescription]
    new_prescriptions: int
    visit: Visit | None
    is_newly_bereaved: bool
    discharges: list[Discharge]
    """The newest first, with the withdrawn ones."""

    @property
    def has_withdrawn_discharge(self) -> bool:
        withdrawn_at = self.discharges[0].withdrawn_at if self.discharges else None
        return withdrawn_at is not None and withdrawn_at > timezone.now() - NEW_FOR


@portal_of(MemberRole.PATIENT)
@kept_fresh
def home(request: HttpRequest) -> HttpResponse:
    user = user_of(request)
    records = Patient.objects.owned_by(user).order_by("-created_at").prefetch_related("pathways")
    days = [_day(due) for due in due_days(records)]
    log.record_list(user, "patient.listed", Patient, [day.patient.pk for day in days])
    return render(request, "patient/home.html", {"days": days})


def _day(due: Due) -> Day:
    patient, now = due.patient, timezone.now()
    pregnancy = patient.latest_pregnancy
    ended_on = None if may_be_pregnant(patient) or pregnancy is None else pregnancy.ended_on
    waiting = (
        Recording.objects.filter(patient=patient, awaits_review=True).with_status().order_by("-created_at")
    )
    awaiting = review_statuses([patient], (r for r in waiting[:MOST_AWAITING] if _is_after(r, ended_on)))
    just_in = patient.readings.filter(created_at__gt=now - JUST_NOW)
    readings = list(
        just_in.filter(Q(cuff_import=None) | Q(taken_at__gt=now - checks.SAME_SITTING)).order_by("-taken_at")
    )
    visits = patient.visits.filter(state=VisitState.PLANNED, starts_at__gt=now - timedelta(days=1))
    birth = birth_of(pregnancy) if (patient.postnatal_day or 0) < CONDOLENCES_FOR_DAYS else None
    return Day(
        patient=patient,
        due=due,
        speaks_of_baby=may_be_pregnant(patient),
        reading=readings[0] if readings else None,
        symptom_check=patient.symptom_checks.filter(created_at__gt=now - JUST_NOW)
        .exclude(symptoms=[])
        .order_by("created_at")
        .last(),
        pressure_advice=_pressure_advice(patient),
        is_otherwise_outside_limits=any(checks.vital_signs(r) or checks.urine_protein(r) for r in readings),
        awaiting=awaiting,
        unreadable_advice=next(filter(None, map(after_unreadable, awaiting)), None),
        reports=_reports(patient, ended_on),
        retractions=list(retractions_of([patient]).filter(retracted_at__gt=now - NEW_FOR)),
        unread_messages=unopened(patient).count(),
        has_withdrawn_message=patient.notes.filter(
            is_from_patient=False, read_at__isnull=False, withdrawn_at__gt=now - NEW_FOR
        ).exists(),
        withdrawn_prescriptions=list(
            patient.prescriptions.filter(withdrawn_at__gt=now - NEW_FOR).order_by("name")
        ),
        new_prescriptions=patient.prescriptions.not_over().filter(created_at__gt=now - NEW_FOR).count(),
        is_newly_bereaved=bool(birth and birth.is_bereaved),
        discharges=list(patient.discharges.defer("letter").order_by("-created_at")),
        visit=next(
            (v for v in visits.select_related("doctor").order_by("starts_at") if v.ends_at > now), None
        ),
    )


def _is_after(recording: Recording, ended_on: date | None) -> bool:
    """Recordings of a pregnancy that has ended stay in her list, but are not put before her."""
    return ended_on is None or timezone.localdate(recording.taken_at) > ended_on


def _reports(patient: Patient, ended_on: date | None) -> list[Report]:
    """The newest, after any of the last day that told her to call or to come: it must not bury those."""
    current = with_advice(Report.objects.for_patient(patient).current()).select_related("recording")
    pressing = current.filter(next_step__in=PRESSING_STEPS, signed_at__gt=timezone.now() - PRESSING_FOR)
    reports = list(pressing.filter(is_past=False))
    newest = None if patient.is_discharged else current.first()  # It would tell her to carry on.
    if newest and newest not in reports and not newest.is_past and _is_after(newest.recording, ended_on):
        reports.append(newest)
    return reports


def _pressure_advice(patient: Patient) -> Literal["repeat", "call"] | None:
    """A very high pressure gets none here: every page says "call now", and a repeat must not delay that."""
    pressures = patient.readings.filter(systolic_mmhg__isnull=False).order_by("-taken_at")
    sitting = list(pressures.filter(taken_at__gt=timezone.now() - checks.SAME_SITTING))
    if not sitting or not checks.is_high(sitting[0]) or checks.very_high_pressure(sitting[0]):
        return None
    return "call" if any(map(checks.is_high, sitting[1:])) else "repeat"
