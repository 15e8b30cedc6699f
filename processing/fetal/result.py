"""What the search for the fetal heart found. Field names are the result's keys."""

from dataclasses import dataclass
from enum import StrEnum

from processing.maternal.result import Method
from processing.messages import Message
from processing.signals import Floats, Stretch


class FetalStatus(StrEnum):
    FOUND = "found"
    NOT_FOUND = "not_found"


@dataclass(frozen=True)
class Loss:
    """A stretch with no beat that we stand behind. No interval spans it."""

    start_s: float
    end_s: float
    reason: Message
    advice: Message | None


class Grade(StrEnum):
    GOOD = "good"
    WEAK = "weak"
    LOST = "lost"


@dataclass(frozen=True)
class LeadQuality:
    name: str
    snr: float | None
    """The fetal beat's height in this lead alone, in standard deviations of the lead's noise."""
    usable_share: float
    faults: tuple[Loss, ...]
    """Where this lead was left out. The other leads may still give beats there."""


@dataclass(frozen=True)
class StretchQuality:
    start_s: float
    end_s: float
    snr: float | None
    """The median of ``beat_snr`` in the stretch."""
    grade: Grade


@dataclass(frozen=True, eq=False)
class FetalBeats:
    status: FetalStatus
    beats_s: Floats
    median_bpm: float | None
    signal_loss: float
    beat_snr: Floats
    """Each beat's height in standard deviations of the noise around it."""
    beat_error_ms: Floats
    """Standard deviation of each beat's timing error."""
    loss: tuple[Loss, ...]
    coincidence: tuple[Stretch, ...]
    """Where the fetal beats keep step with the mother's, so that they could be hers."""
    leads: tuple[LeadQuality, ...] = ()
    quality: tuple[StretchQuality, ...] = ()
    """The whole recording, in order, cut where the grade changes."""
    method: Method = Method.DEFAULT
    """The chain that found the beats."""
