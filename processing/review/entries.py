"""What has been learnt of a recording beside its analysis. Signed reports store these fields by name."""

from dataclasses import dataclass
from datetime import datetime

from processing.messages import Message
from processing.rhythm.intervals import Span

# The kinds of mark that say that a stretch is not the baby's. The third kind is "note".
NOT_FETAL = {"maternal": Message("Maternal"), "noise": Message("Noise")}


@dataclass(frozen=True, kw_only=True)
class Entry:
    id: str = ""
    text: str = ""
    by: str = ""
    at: str = ""
    """In ISO 8601, in UTC."""

    @property
    def made_at(self) -> datetime:
        return datetime.fromisoformat(self.at)


@dataclass(frozen=True)
class Mark(Entry):
    kind: str
    start_s: float
    end_s: float


@dataclass(frozen=True)
class Correction(Entry):
    measure: str
    value: float


@dataclass(frozen=True)
class Relabel(Entry):
    group: int
    """Its place in ``maternal.groups.shapes``."""
    beat_class: str


@dataclass(frozen=True)
class Review:
    marks: tuple[Mark, ...] = ()
    corrections: tuple[Correction, ...] = ()
    relabels: tuple[Relabel, ...] = ()
    is_multiple: bool | None = None
    """Whether the patient carries more than one baby. None where nothing is known of the pregnancy."""
    unit_doubts: tuple[Message, ...] = ()
    """Recalls and other reasons to doubt the unit that made the recording."""
    is_calibration_withdrawn: bool = False

    @property
    def exclusions(self) -> tuple[Mark, ...]:
        return tuple(mark for mark in self.marks if mark.kind in NOT_FETAL)

    def excludes_part_of(self, span: Span) -> bool:
        return any(mark.start_s < span.end_s and span.start_s < mark.end_s for mark in self.exclusions)

    def correction_of(self, code: str) -> Correction | None:
        return next((one for one in self.corrections if one.measure == code), None)
