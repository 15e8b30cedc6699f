"""The one result of analysing a recording, and its JSON form."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, is_dataclass
from enum import Enum
from typing import Any

import numpy as np

from processing.fetal.morphology import Morphology
from processing.fetal.result import FetalBeats
from processing.maternal.result import MaternalBeats
from processing.messages import Message
from processing.pressure.result import Pressure
from processing.rhythm.result import HeartRhythm, RateTrace, Trace, UterineActivity
from processing.signals import Channel

FORMAT = 1


@dataclass(frozen=True)
class RecordingFacts:
    duration_s: float
    channels: tuple[Channel, ...]


@dataclass(frozen=True, eq=False)
class Analysis:
    """A section is None where the channels cannot give it, or where it is named in ``failed``."""

    recording: RecordingFacts
    notes: tuple[Message, ...]
    failed: tuple[str, ...]
    fetal: FetalBeats | None
    trace: Trace | None
    fetal_rhythm: HeartRhythm | None
    morphology: Morphology | None
    maternal: MaternalBeats | None
    maternal_trace: RateTrace | None
    maternal_rhythm: HeartRhythm | None
    uterine: UterineActivity | None
    pressure: Pressure | None = None
    second_trace: Trace | None = None
    """A second baby's, from a monitor."""
    further_traces: tuple[Trace, ...] = ()

    @property
    def traces(self) -> list[Trace]:
        return [trace for trace in (self.trace, self.second_trace, *self.further_traces) if trace]

    def to_dict(self) -> dict[str, Any]:
        """Return the result as plain JSON values, with NaN as None.

        ``wording`` maps each English sentence in it to its template and values, for translation.
        """
        wording: dict[str, Any] = {}
        return {"format": FORMAT, **plain(self, wording), "wording": wording}


def plain(value: Any, wording: dict[str, Any]) -> Any:
    if isinstance(value, np.ndarray):
        if value.dtype.kind == "f":
            return np.where(np.isfinite(value), value, None).tolist()  # type: ignore[call-overload]
        return value.tolist()
    if isinstance(value, np.generic):
        return plain(value.item(), wording)
    if isinstance(value, Message):
        wording[str(value)] = plain(value.to_json(), wording)
        return str(value)
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if is_dataclass(value):
        return {field.name: plain(getattr(value, field.name), wording) for field in fields(value)}
    if isinstance(value, Mapping):
        return {key: plain(item, wording) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, wording) for item in value]
    return value
