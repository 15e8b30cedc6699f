"""What must be noticed although nothing happened. These are periodic tasks."""

from django.db import transaction
from django.db.models import Q
from django.utils import timezone

from backend.alerts.checks.recordings import STALLED_AFTER
from backend.alerts.models import Firing
from backend.alerts.raising import run_rules
from backend.alerts.subjects import Missed, Waiting
from backend.alerts.triggers import cause_of
from backend.base.periodic import for_each
from backend.notifications.models import Notice
from backend.notifications.notify import notify_patient
from backend.pathways.due import SHORT_FOR_DAYS, Due, due_days
from backend.pathways.models import DAY, Schedule
from backend.patients.models import Patient
from backend.recordings.models import Recording

REMIND_FROM_HOUR, REMIND_UNTIL_HOUR = 14, 20


def notice_stalled_recordings() -> None:
    unanalysed = Q(analysis=None) | Q(analysis__job__status__in=["queued", "running"])
    waiting = Recording.objects.filter(
        unanalysed, awaits_review=True, is_receiving=False, created_at__lte=timezone.now() - STALLED_AFTER
    )
    told = Firing.objects.filter(alert__rule="analysis_stalled", recording__in=waiting, withdrawn_at=None)
    untold = waiting.exclude(pk__in=told.values("recording")).with_status()
    for_each(untold, lambda recording: run_rules(Waiting(recording), cause_of(recording)))


def follow_schedules() -> None:
    scheduled = Schedule.objects.filter(stopped_on=None).values("patient")
    for_each(due_days(Patient.objects.in_care().filter(pk__in=scheduled)), _follow)


def _follow(due: Due) -> None:
    patient = due.patient
    if day := due.recording.missed_on:
        _raise_once(Missed(patient, day, None), f"missed-recording:{patient.pk}:{day}")
    if day := due.pressure.missed_on:
        _raise_once(Missed(patient, None, day), f"missed-pressure:{patient.pk}:{day}")
    if day := due.glucose.missed_on:
        _raise_once(Missed(patient, None, None, day), f"missed-glucose:{patient.pk}:{day}")
    if due.pressure.lacks_second:
        _raise_lack(Missed(patient, None, None, lacks_second_pressure=True), "lacking-pressure")
    if meals := due.glucose.lacks_meals:
        _raise_lack(Missed(patient, None, None, lacks_meals=meals), "lacking-glucose")
    _remind(due)


def _raise_lack(missed: Missed, name: str) -> None:
    """Once for the days that it tells of."""
    patient = missed.patient
    causes = [f"{name}:{patient.pk}:{patient.today - back * DAY}" for back in range(1, SHORT_FOR_DAYS + 1)]
    if not Firing.objects.filter(cause__in=causes).exists():
        run_rules(missed, causes[0])


def _raise_once(missed: Missed, cause: str) -> None:
    if not Firing.objects.filter(cause=cause).exists():  # run_rules would see that too, but under a lock.
        run_rules(missed, cause)


def _remind(due: Due) -> None:
    patient, today = due.patient, due.patient.today
    is_due = any(each.calls_for_reminder(today) for each in (due.recording, due.pressure, due.glucose))
    is_time = REMIND_FROM_HOUR <= timezone.localtime(timezone=patient.clinic.zone).hour < REMIND_UNTIL_HOUR
    if is_due and is_time and patient.reminded_on != today:
        with transaction.atomic():
            if Patient.objects.filter(pk=patient.pk).exclude(reminded_on=today).update(reminded_on=today):
                notify_patient(patient, Notice.REMINDER, stopped_by_loss=True)
