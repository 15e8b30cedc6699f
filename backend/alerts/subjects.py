"""What rules are asked about, besides a Reading and a SymptomCheck."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta

from django.utils import timezone

from backend.patients.models import Patient
from backend.recordings.models import Recording
from processing.messages import Message
from processing.review.reviewed import Reviewed
from processing.rhythm.babies import Baby, babies_of
from processing.rhythm.result import Trace

RETRY_WITHIN = timedelta(minutes=30)


def is_past_retry(arrived_at: datetime) -> bool:
    return timezone.now() >= arrived_at + RETRY_WITHIN


@dataclass(frozen=True)
class OfRecording:
    recording: Recording

    @property
    def patient(self) -> Patient:
        return self.recording.patient


@dataclass(frozen=True)
class Analysed(OfRecording):
    """Its analysis has ended, or it is still being recorded."""

    result: Reviewed
    baby_number: int = 1
    """The rules on a trace are asked once for each of a monitor's traces."""
    live_from_s: int | None = None
    """Where a live trace's samples begin: it holds its last hour. Its events have the stream's times."""

    @property
    def baby(self) -> Baby:
        babies = babies_of(self.result)
        return babies[self.baby_number - 1] if babies else Baby(1, Trace.blank(), None, None)

    @property
    def trace(self) -> Trace:
        return self.baby.trace


@dataclass(frozen=True)
class Unread(OfRecording):
    """It says nothing about the baby."""


@dataclass(frozen=True)
class Waiting(OfRecording):
    """It has no result yet."""


@dataclass(frozen=True)
class OfUnit:
    """Word about a unit that she holds. Engineers do not know who she is, so it goes to her care team."""

    patient: Patient
    reason: Message


@dataclass(frozen=True)
class UnitUnfit(OfUnit):
    """It is quarantined or recalled, or can no longer send."""


@dataclass(frozen=True)
class HolderWanted(OfUnit):
    """An engineer needs something of her."""


@dataclass(frozen=True)
class Missed:
    """The last day on which each was due and did not come, if it is overdue."""

    patient: Patient
    recording_on: date | None
    pressure_on: date | None
    glucose_on: date | None = None
    lacks_second_pressure: bool = False
    """This and the next are what she has left out for some days, while she sent the rest."""
    lacks_meals: tuple[str, ...] = ()


@dataclass(frozen=True)
class RuleMatch:
    """A stretch of a recording on which a rule fires. Each in a recording is an event of its own."""

    start_s: float
    end_s: float
    reason: Message
    severity: float | None = None
    """Higher is worse, and a rise of 1 is news."""
