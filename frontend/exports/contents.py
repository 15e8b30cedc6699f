"""What is exported of one recording. Here only ``records``, ``views`` and ``urls`` need Django."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from backend.reports.paper import NOT_FETAL
from backend.reports.trace_warnings import dangers_of, warnings_of
from processing.formats.edf_writing import Subject
from processing.maternal.result import Method
from processing.signals import Channel, Floats, SignalSource

Result = Mapping[str, Any]

TWINS = "Twins: the fetal beats and trace may be either baby's, or each one's in turn, and get no verdict."
DOUBTED_UNIT = "The unit that made this recording is in doubt."


@dataclass(frozen=True)
class Review:
    """What doctors added, as ``backend.reports.annotations`` gives it."""

    marks: Sequence[Result] = ()
    corrections: Mapping[str, Result] = field(default_factory=dict)
    relabels: Sequence[Result] = ()

    @property
    def disowning(self) -> list[Result]:
        return [mark for mark in self.marks if mark["kind"] in NOT_FETAL]


@dataclass(frozen=True)
class Export:
    name: str
    """The stem of its files."""
    source: SignalSource
    result: Result
    """With its sentences as Messages."""
    review: Review = Review()
    cautions: Sequence[str] = ()
    """Fixed sentences, which say nothing of who or when."""
    subject: Subject | None = None
    started_at: datetime | None = None
    is_deidentified: bool = False

    def about(self) -> list[str]:
        """Return what every format says of itself."""
        subject, start = self.subject, self.started_at
        lines = [
            "Exported by Duocor. Automatic results can be wrong, and never show that all is well.",
            self.is_deidentified
            and "De-identified: no name, date, free text or channel without a role is kept.",
            subject and f"Patient: {subject.name}, born {subject.born_on}, id {subject.code}",
            start and f"Start: {start.isoformat(' ', 'seconds')}",
            "Roles: " + ", ".join(f"{channel.name}={channel.role}" for channel in self.source.channels),
            *self.cautions,
            *dangers_of(self.result),
            *warnings_of(self.result),
            _fetal_finding(self.result),
            *_methods(self.result),
            self.review.disowning
            and "Where a doctor marked the rate as the mother's or as noise, fetal beats and "
            "rate are left out.",
            self.review.relabels
            and "A doctor gave some of the mother's beats another class. Those called artefacts "
            "are left out.",
            *(
                f"A doctor corrected {name} to {row['value']:g}."
                for name, row in self.review.corrections.items()
            ),
            *(f"Note: {note}" for note in self.result["notes"] if note),
        ]
        return [line for line in lines if line and isinstance(line, str)]


def _fetal_finding(result: Result) -> str:
    if "beats" in result["failed"]:
        return "The search for heartbeats failed."
    if not result["fetal"]:
        return "No fetal beats were looked for, since there is no abdominal lead."
    if result["fetal"]["status"] != "found":
        return "No fetal heartbeat was found. That is not proof that there is none."
    return "Fetal beats are not classed, and none is interpolated: an interval across a loss is not a heart rate."


def _methods(result: Result) -> Iterator[str]:
    for section, whose in (("fetal", "The fetal"), ("maternal", "The mother's")):
        if (method := (result[section] or {}).get("method")) not in (None, Method.DEFAULT):
            yield f"{whose} beats are by the {method} method, for comparison."


@dataclass(frozen=True)
class Relabelled:
    """A source with some of another's channels, under other names."""

    channels: Sequence[Channel]
    _source: SignalSource
    _indices: Sequence[int]

    @property
    def duration_s(self) -> float:
        return self._source.duration_s

    def read(self, channel: int, start_s: float, end_s: float) -> Floats:
        return self._source.read(self._indices[channel], start_s, end_s)
