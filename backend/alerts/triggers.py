"""The moments at which the rules are asked."""

from datetime import datetime

from backend.alerts.checks.readings import is_high
from backend.alerts.checks.recordings import TWICE_WITHIN
from backend.alerts.models import Alert, SecondLook
from backend.alerts.raising import note_review, run_rules
from backend.alerts.rules import RULES, TRACE_RULES
from backend.alerts.subjects import RETRY_WITHIN, Analysed, Unread
from backend.audit import log
from backend.care.models.measurements import Entry
from backend.care.models.observations import Reading
from backend.jobs.kinds import Commit, JobKind
from backend.jobs.models import Job, JobStatus
from backend.jobs.queue import enqueue
from backend.patients.models import Patient
from backend.recordings.models import Recording
from processing.result import Analysis, RecordingFacts
from processing.review.reviewed import Reviewed, as_reviewed
from processing.rhythm.babies import babies_of
from processing.signals import Progress


def cause_of(row: Recording | Entry) -> str:
    return f"{row._meta.model_name}:{row.pk}"


def on_analysis(recording: Recording, result: Reviewed | None) -> list[Alert]:
    """``result`` is None if the analysis failed."""
    nothing = as_reviewed(Analysis(RecordingFacts(0, ()), failed=("all",)))
    alerts = run_rules(Analysed(recording, result or nothing), cause_of(recording))
    if result is None:
        return alerts
    for baby in babies_of(result)[1:]:
        alerts += run_rules(Analysed(recording, result, baby.number), cause_of(recording), TRACE_RULES)
    alerts += _on_unread(recording)
    note_review(recording, result, cause_of(recording))
    return alerts


def on_review(recording: Recording, before: Reviewed, after: Reviewed) -> list[Alert]:
    """Only the rules whose answer has changed are run: today's limits and gestation are no news of an old trace."""
    alerts = []
    for number in range(1, max(len(after.traces), 1) + 1):
        was, now = (Analysed(recording, result, number) for result in (before, after))
        asked = [rule for rule in RULES.values() if rule.subject is Analysed]
        changed = {rule.code for rule in asked if rule.check(was) != rule.check(now)}
        changed.discard("criteria_unfinished")  # It only asks for the review that is going on.
        alerts += run_rules(now, cause_of(recording), changed if number == 1 else changed & TRACE_RULES)
    if before.fetus_is_readable:
        alerts += _on_unread(recording)
    note_review(recording, after, cause_of(recording))
    return alerts


def _on_unread(recording: Recording) -> list[Alert]:
    if not recording.could_not_be_read:
        return []
    if not SecondLook.objects.filter(cause=cause_of(recording), job__status=JobStatus.QUEUED).exists():
        _look_again(recording, recording.created_at)
    return run_rules(Unread(recording), cause_of(recording))


def on_recording_gone(patient: Patient, arrived_at: datetime) -> None:
    """One that was moved or withdrawn may have passed for the readable retry of an unreadable one."""
    before = patient.recordings.filter(
        awaits_review=True, created_at__range=(arrived_at - TWICE_WITHIN, arrived_at)
    )
    for recording in before.filter(analysis__fetus_is_readable=False).with_status():
        run_rules(Unread(recording), cause_of(recording))


def on_reading(reading: Reading) -> list[Alert]:
    if is_high(reading):
        _look_again(reading, reading.created_at)
    return run_rules(reading, cause_of(reading))


def _look_again(row: Recording | Reading, arrived_at: datetime) -> None:
    job = enqueue("second_look", time_limit_s=120, due_at=arrived_at + RETRY_WITHIN)
    SecondLook.objects.create(job=job, cause=cause_of(row))


def _second_look(job: Job, progress: Progress) -> Commit:
    def commit() -> None:
        cause = SecondLook.objects.get(job=job).cause
        kind, _, pk = cause.partition(":")
        if kind == "reading":
            reading = Reading.with_withdrawn.get(pk=pk)
            reading.patient.lock()
            if Reading.objects.contains(reading):
                run_rules(reading, cause)
        elif (recording := Recording.objects.get(pk=pk)).could_not_be_read:
            run_rules(Unread(recording), cause)

    return commit


def _on_failure(job: Job) -> None:
    log.record(None, "second_look.failed", job)


# It shares the pages' queue: it is as short, and may be as urgent.
SECOND_LOOK = JobKind("pages", _second_look, _on_failure, retry_after_s=(5, 30, *[300] * 100))
