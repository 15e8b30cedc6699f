"""Runs the rules on a subject. Alerts and their notifications commit with the caller's transaction."""

from collections.abc import Container
from datetime import datetime, timedelta
from typing import Any

from django.db import transaction
from django.utils import timezone

from backend.accounts.models import User
from backend.alerts.models import Alert, Firing, Level
from backend.alerts.rules import RULES, Rule
from backend.audit import log
from backend.clinics import hours
from backend.clinics.models import Clinic, Role
from backend.notifications.models import Notice
from backend.notifications.notify import notify_patient, notify_staff, page_on_call
from backend.patients.cover import grant_cover
from backend.patients.models import Patient
from processing.messages import Message

ANSWER_WITHIN = {Level.IMMEDIATE: timedelta(minutes=10), Level.WITHIN_THE_HOUR: timedelta(hours=1)}


def path_of(alert: Alert) -> str:
    return f"/alerts/{alert.pk}/"


def deadline(level: int, clinic: Clinic) -> datetime:
    now = timezone.now()
    if level == Level.SAME_DAY:
        # What comes in the last hour of the day goes to the next.
        return hours.end_of_working_day(clinic, now + timedelta(hours=1))
    return now + ANSWER_WITHIN[Level(level)]


def on_call(clinic: Clinic) -> list[User]:
    return [doctor for doctor in clinic.members(Role.DOCTOR) if doctor.pk == clinic.on_call_doctor_id]


@transaction.atomic
def run_rules(subject: Any, cause: str, codes: Container[str] = RULES) -> list[Alert]:
    """Return the alerts that fired. ``cause`` names the subject: a rule fires once on each, however often asked."""
    patient = subject.patient.lock()
    firings = Firing.objects.filter(cause=cause, alert__patient=patient, withdrawn_at=None)
    fired = set(firings.values_list("alert__rule", flat=True))
    # A patient with no pregnancy on record may yet be pregnant.
    has_ended = patient.latest_pregnancy is not None and not patient.is_expecting
    return [
        _fire(rule, patient, reason, cause, subject)
        for rule in RULES.values()
        if rule.subject is type(subject)
        and rule.code in codes
        and rule.code not in fired
        and not (rule.is_about_the_baby and has_ended)
        and (reason := rule.check(subject))
    ]


def _fire(rule: Rule, patient: Patient, reason: Message, cause: str, subject: Any) -> Alert:
    level = rule.level_in(patient.clinic)
    due_at = deadline(level, patient.clinic)
    alert = patient.alerts.open().filter(rule=rule.code).first()
    needs_telling = alert is None or alert.is_acknowledged or level < alert.level
    is_sounding = level == Level.IMMEDIATE and rule.is_about_the_baby and _is_sounding(patient, cause)
    if alert is None:
        alert = Alert(
            patient=patient, rule=rule.code, level=level, due_at=due_at, owner=_owner(patient, level)
        )
    # A repeat after the acknowledgement is news: it needs an answer of its own, and may escalate.
    alert.escalates_at = min(alert.escalates_at or due_at, due_at)
    alert.level, alert.due_at = min(alert.level, level), min(alert.due_at, due_at)
    alert.save_next_version()
    Firing.objects.create(
        alert=alert, cause=cause, reason=reason.to_json(), recording=getattr(subject, "recording", None)
    )
    if needs_telling:
        _tell(alert, rule, is_sounding=is_sounding)
    log.record(None, "alert.raised", alert)
    return alert


def _is_sounding(patient: Patient, cause: str) -> bool:
    """Whether an immediate alert on the same cause is still unanswered, so that a second page would add nothing."""
    unanswered = patient.alerts.calling_her_now().exclude(escalates_at=None)
    return unanswered.filter(firings__cause=cause, firings__withdrawn_at=None).exists()


def _owner(patient: Patient, level: Level) -> User | None:
    clinic, team = patient.clinic, list(patient.doctors())
    cannot_wait = level != Level.SAME_DAY and not hours.is_open(clinic, timezone.now())
    candidates = on_call(clinic) + team if cannot_wait else team + on_call(clinic)
    return candidates[0] if candidates else clinic.members(Role.DOCTOR).first()


def _tell(alert: Alert, rule: Rule, *, is_sounding: bool) -> None:
    patient, clinic, path = alert.patient, alert.patient.clinic, path_of(alert)
    doctors = [alert.owner] if alert.owner else []
    if alert.level == Level.IMMEDIATE:
        doctors += [*on_call(clinic), *patient.doctors()]
        if not is_sounding:
            page_on_call(clinic, Notice.IMMEDIATE_ALERT, path, matter_id=alert.pk)
            notify_patient(
                patient, Notice.CALL_NOW, stopped_by_loss=rule.is_about_the_baby, matter_id=alert.pk
            )
        notify_staff(clinic, doctors, Notice.IMMEDIATE_ALERT, path, matter_id=alert.pk)
    elif alert.level == Level.WITHIN_THE_HOUR:
        notify_staff(clinic, doctors, Notice.URGENT_ALERT, path, matter_id=alert.pk)
    grant_cover(patient, doctors, alert.pk)
