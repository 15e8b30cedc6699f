"""When a recording was made: what is refused, what is queried, and how the time is changed."""

from datetime import datetime, timedelta

from django.utils import formats, timezone
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.audit import log
from backend.base.errors import RefusedError, query_unlikely
from backend.patients.models import Patient
from backend.recordings.models import Recording, RecordingChange, RecordingChangeKind, is_before_pregnancy
from backend.recordings.requests import queue_same_analysis
from backend.recordings.source import link_to_unit

CLOCK_LEEWAY = timedelta(minutes=10)


def check_capture_time(patient: Patient, captured_at: datetime, *, confirmed: bool) -> None:
    """A time before her pregnancy is taken once ``confirmed``, and her doctors are shown the doubt."""
    now = timezone.now()
    if captured_at > now + CLOCK_LEEWAY:
        raise RefusedError(_("The time of recording is in the future. Check the date and the time zone."))
    if captured_at.date() < patient.born_on:
        raise RefusedError(_("The time of recording is before the patient was born. Check the year."))
    if is_before_pregnancy(patient, captured_at, now):
        day = formats.date_format(captured_at.astimezone(patient.clinic.zone), "j M Y")
        doubt = _(
            "The date of recording, %(day)s, is before this pregnancy began. Check the month and the year."
        )
        query_unlikely([doubt % {"day": day}], confirmed=confirmed)


def is_same_time(one: datetime | None, other: datetime) -> bool:
    return one is not None and abs(one - other) <= CLOCK_LEEWAY


def set_time(actor: User, recording: Recording, captured_at: datetime) -> None:
    """A step of an action that holds the patient's lock. The earlier time is kept on her timeline."""
    patient = recording.patient
    RecordingChange.note(recording, RecordingChangeKind.DATED, actor, given_at=captured_at)
    recording.captured_at, recording.other_captured_at = captured_at, None
    recording.pregnancy = patient.pregnancy_on(captured_at.astimezone(patient.clinic.zone).date())
    recording.save(update_fields=["captured_at", "other_captured_at", "pregnancy"])
    log.record(actor, "recording.dated", recording)


def take_time_sent_again(actor: User, recording: Recording, captured_at: datetime) -> None:
    """The time that came with the same files fills a gap. It never overwrites one: a doctor decides between two.

    A time after the files first came cannot be true. Taken, it would let an old recording meet today's schedule.
    """
    if is_same_time(recording.captured_at, captured_at) or is_same_time(
        recording.other_captured_at, captured_at
    ):
        return
    if recording.captured_at or captured_at > recording.created_at + CLOCK_LEEWAY:
        RecordingChange.note(recording, RecordingChangeKind.OTHER_TIME, actor, given_at=captured_at)
        recording.other_captured_at = captured_at
        recording.save(update_fields=["other_captured_at"])
        return
    gestation_days = recording.gestation_days
    set_time(actor, recording, captured_at)
    link_to_unit(recording)
    # A signed report goes back for review only if it names another gestation.
    if recording.awaits_review or recording.gestation_days != gestation_days:
        queue_same_analysis(recording)
