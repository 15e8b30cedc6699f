"""The ``pressure`` section. Field names are the result's keys."""

from dataclasses import dataclass
from enum import StrEnum

from processing.dsp.calibration_signal import CalibrationSignal
from processing.messages import Message
from processing.pressure.models.estimates import Estimation
from processing.signals import Floats, Stretch


@dataclass(frozen=True, eq=False)
class Quality:
    index: Floats
    """From 0 (clean) to 1, for each ``step_s`` from the start; NaN in a gap."""
    step_s: float
    good_share: float
    """Of the recording's length, the share outside ``bad``."""
    bad: tuple[Stretch, ...]
    """Gaps included. No timing and no estimate comes from them."""
    best: Stretch | None
    """The cleanest half minute that has no bad stretch."""


class TimingKind(StrEnum):
    ARRIVAL = "arrival"
    """No aortic opening was measured, so the time still holds the pre-ejection period."""
    TRANSIT = "transit"


@dataclass(frozen=True, eq=False)
class Timing:
    """One value for each good pulse that has its R peak."""

    kind: TimingKind
    beats_s: Floats
    measured_ms: Floats
    """From the R peak to the pulse's foot, unfiltered."""
    arrival_ms: Floats
    transit_ms: Floats | None
    pre_ejection_ms: Floats | None
    median_arrival_ms: float
    median_transit_ms: float | None
    median_pre_ejection_ms: float | None


@dataclass(frozen=True, eq=False)
class Arterial:
    """Measured by a catheter, in mmHg: one value for each clean cycle."""

    channel: str
    times_s: Floats
    """The systolic peaks."""
    systolic: Floats
    diastolic: Floats
    mean: Floats
    median_systolic: float
    median_diastolic: float
    median_mean: float
    loss: tuple[Stretch, ...]


@dataclass(frozen=True, eq=False, kw_only=True)
class Pressure(Estimation):
    """Each part that is None has a reason."""

    channel: str | None = None
    """The pulse channel that was read."""
    is_inverted: bool = False
    """That channel has systole downwards, and was turned over."""
    pulses_s: Floats | None = None
    """The feet. None is interpolated, and none lies in a bad stretch."""
    median_bpm: float | None = None
    pulse_reason: Message | None = None
    quality: Quality | None = None
    timing: Timing | None = None
    timing_reason: Message | None = None
    """Also why the timing is arrival and not transit."""
    arterial: Arterial | None = None
    arterial_reason: Message | None = None
    """None if the recording has no arterial channel."""
    calibration_signals: tuple[CalibrationSignal, ...] = ()
    """Where a pulse or arterial channel held a test signal, and was left out."""
