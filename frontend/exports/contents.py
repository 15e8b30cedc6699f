"""What is exported of one recording. The commands use it too, so it needs no Django."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

from processing.fetal.result import FetalStatus
from processing.formats.edf_writing import Subject
from processing.maternal.result import Method
from processing.review.figures import UNREAD, reported_figures
from processing.review.reviewed import Reviewed
from processing.review.warnings import dangers_of, warnings_of
from processing.signals import Channel, Floats, SignalSource

TWINS = "Twins: the fetal beats and trace may be either baby's, or each one's in turn, and get no verdict."
DOUBTED_UNIT = "The unit that made this recording is in doubt."
WITHDRAWN = "A doctor has withdrawn this recording. It may not be this patient's, and must not be relied on."


@dataclass(frozen=True)
class Export:
    name: str
    """The stem of its files."""
    source: SignalSource
    result: Reviewed
    subject: Subject | None = None
    started_at: datetime | None = None
    is_deidentified: bool = False
    is_withdrawn: bool = False
    notes: Sequence[str] = ()

    def about(self) -> list[str]:
        """Return what every format says of itself."""
        subject, start, result = self.subject, self.started_at, self.result
        lines = [
            "Exported by Duocor. Automatic results can be wrong, and never show that all is well.",
            self.is_withdrawn and WITHDRAWN,
            self.is_deidentified
            and "De-identified: no name, date, free text or channel without a role is kept.",
            subject and f"Patient: {subject.name}, born {subject.born_on}, id {subject.code}",
            start and f"Start: {start.isoformat(' ', 'seconds')}",
            "Roles: " + ", ".join(f"{channel.name}={channel.role}" for channel in self.source.channels),
            not result.has_verdict and TWINS,
            result.review.unit_doubts and DOUBTED_UNIT,
            result.fetus_is_readable is False and UNREAD,
            *dangers_of(result),
            *warnings_of(result),
            _fetal_finding(result),
            *_methods(result),
            result.review.exclusions
            and "Where a doctor marked the rate as the mother's or as noise, fetal beats and "
            "rate are left out.",
            result.review.relabels
            and "A doctor gave some of the mother's beats another class. Those called artefacts "
            "are left out.",
            *(
                f"A doctor corrected {figure.code} to {figure.value:g}."
                if figure.correction
                else f"From a doctor's correction it follows that {figure.code} is {figure.value:g}."
                for figure in reported_figures(result)
                if figure.value is not None and (figure.correction or figure.is_derived)
            ),
            *(f"Note: {note}" for note in (*self.notes, *result.notes) if note),
        ]
        return [line for line in lines if line and isinstance(line, str)]


def _fetal_finding(result: Reviewed) -> str:
    if "beats" in result.failed:
        return "The search for heartbeats failed."
    if not result.fetal:
        return "No fetal beats were looked for, since there is no abdominal lead."
    if result.fetal.status is not FetalStatus.FOUND:
        return "No fetal heartbeat was found. That is not proof that there is none."
    return "Fetal beats are not classed, and none is interpolated: an interval across a loss is not a heart rate."


def _methods(result: Reviewed) -> Iterator[str]:
    for heart, whose in ((result.fetal, "The fetal"), (result.maternal, "The mother's")):
        if heart and heart.method not in (None, Method.DEFAULT):
            yield f"{whose} beats are by the {heart.method} method, for comparison."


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
