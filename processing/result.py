"""The one result of analysing a recording, and its JSON form."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

from processing.fetal.morphology import Morphology
from processing.fetal.result import FetalBeats
from processing.maternal.result import MaternalBeats
from processing.messages import Message
from processing.pressure.result import Pressure
from processing.rhythm.result import HeartRhythm, RateTrace, Trace, UterineActivity
from processing.signals import Channel
from processing.stored import loaded, plain

FORMAT = 1


@dataclass(frozen=True)
class RecordingFacts:
    duration_s: float
    channels: tuple[Channel, ...]


@dataclass(frozen=True, eq=False)
class Analysis:
    """A section is None where the channels cannot give it, or where it is named in ``failed``."""

    recording: RecordingFacts
    notes: tuple[Message, ...] = ()
    failed: tuple[str, ...] = ()
    fetal: FetalBeats | None = None
    trace: Trace | None = None
    fetal_rhythm: HeartRhythm | None = None
    morphology: Morphology | None = None
    maternal: MaternalBeats | None = None
    maternal_trace: RateTrace | None = None
    maternal_rhythm: HeartRhythm | None = None
    uterine: UterineActivity | None = None
    pressure: Pressure | None = None
    second_trace: Trace | None = None
    """A second baby's, from a monitor."""
    further_traces: tuple[Trace, ...] = ()
    movements_s: tuple[float, ...] = ()
    """When the mother marked a movement of the baby, in order."""

    @property
    def traces(self) -> list[Trace]:
        return [trace for trace in (self.trace, self.second_trace, *self.further_traces) if trace]

    def with_traces(self, traces: Sequence[Trace]) -> Self:
        first, second = (*traces, None, None)[:2]
        return replace(self, trace=first, second_trace=second, further_traces=tuple(traces[2:]))

    def to_dict(self) -> dict[str, Any]:
        """Return the result as plain JSON values, with NaN as None.

        ``wording`` maps each English sentence in it to its template and values, for translation.
        """
        wording: dict[str, Any] = {}
        sections = {field.name: plain(getattr(self, field.name), wording) for field in fields(Analysis)}
        return {"format": FORMAT, **sections, "wording": wording}

    @staticmethod
    def from_dict(stored: Mapping[str, Any]) -> "Analysis":
        return loaded(stored, Analysis)
