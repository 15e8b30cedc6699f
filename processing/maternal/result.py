"""The mother's beats. Field names are the result's keys."""

from dataclasses import dataclass
from enum import StrEnum

from processing.dsp.calibration_signal import CalibrationSignal
from processing.dsp.series import Indices
from processing.maternal.waves_result import Waves
from processing.rhythm.result import Finding
from processing.signals import Floats, Stretch

NO_GROUP = -1


class Method(StrEnum):
    """The default chains, or a published one in place of one of them."""

    DEFAULT = "default"
    KWTA = "kwta"
    """For her chest leads."""
    BISPECTRAL = "bispectral"
    CLASSIC = "classic"
    """These two are for the fetal beats."""


@dataclass(frozen=True, eq=False)
class ShapeGroup:
    """Beats of one shape and one class."""

    count: int
    beat_class: str
    lead: str
    """The name of the channel in which they were compared."""
    unit: str
    """That channel's."""
    shape: Floats
    """Their mean, above 1.5 Hz: for telling groups apart, not for reading the ST segment."""
    mixed: bool
    """These are the beats of the class that fitted no group, so they need not be alike."""


@dataclass(frozen=True, eq=False)
class Groups:
    numbers: Indices
    """For each beat, its place in ``shapes``; ``NO_GROUP`` if only the abdominal leads showed it."""
    shapes: tuple[ShapeGroup, ...]
    """The largest first."""
    rate_hz: float
    start_ms: float
    """The time of a shape's first sample, from the beat's."""


@dataclass(frozen=True, eq=False)
class MaternalBeats:
    beats_s: Floats
    median_bpm: float | None
    loss: tuple[Stretch, ...]
    """Where her beats could not be read. No interval spans it."""
    classes: tuple[str, ...] | None = None
    """An AAMI letter for each beat. Q is also a beat that only the abdominal leads showed."""
    intervals_ms: dict[str, float | None] | None = None
    method: Method | None = None
    """None if the beats come from abdominal leads alone."""
    groups: Groups | None = None
    findings: tuple[Finding, ...] | None = None
    """Runs, pauses and irregular stretches, in order of time. None if too few beats were read."""
    waves: Waves | None = None
    open_pauses: tuple[Stretch, ...] = ()
    """The pauses that lack a beat at one end, where the recording or its signal ends. They may be longer."""
    flutter: tuple[Stretch, ...] = ()
    """Where a chest lead swings as in ventricular flutter or fibrillation. These are in ``loss`` too."""
    calibration_signals: tuple[CalibrationSignal, ...] = ()
    """Where a chest lead held one, and was left out."""
