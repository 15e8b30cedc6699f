"""What the rhythm analyses found. Field names are the result's keys; docs/science/rhythm.md defines them.

``None`` is "could not be measured" and an empty tuple is "looked, and found none". Gaps in a series are NaN.
"""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from processing.messages import Message
from processing.signals import Floats, Stretch


class Origin(StrEnum):
    ECG = "ecg"
    MONITOR = "monitor"
    """A rate channel from a conventional monitor, which has no true beat times."""


@dataclass(frozen=True, eq=False)
class RateTrace:
    rate_hz: int
    bpm: Floats


class UterineOrigin(StrEnum):
    TOCO = "toco"
    ENVELOPE = "envelope"


@dataclass(frozen=True)
class Contraction:
    start_s: float
    end_s: float
    peak_s: float
    height: float
    """Above the resting level, in the activity's unit."""


@dataclass(frozen=True, eq=False)
class UterineActivity:
    origin: UterineOrigin
    rate_hz: int
    values: Floats
    unit: str
    contractions: tuple[Contraction, ...] | None
    contractions_per_10_min: float | None
    note: Message | None
    """That an envelope is unvalidated."""
    reason: Message | None
    """Why ``contractions`` is null."""


@dataclass(frozen=True)
class Acceleration:
    start_s: float
    end_s: float
    peak_s: float
    height_bpm: float


class DecelerationTiming(StrEnum):
    EARLY = "early"
    LATE = "late"
    VARIABLE = "variable"


@dataclass(frozen=True)
class Deceleration:
    start_s: float
    end_s: float
    nadir_s: float
    nadir_bpm: float
    depth_bpm: float
    duration_s: float
    lost_beats: float
    prolonged: bool
    """Longer than 3 minutes."""
    timing: DecelerationTiming | None
    """Given only against a real tocogram."""
    signal_loss: float


class EpisodeKind(StrEnum):
    TACHYCARDIA = "tachycardia"
    """Over 160 bpm for 10 minutes."""
    BRADYCARDIA = "bradycardia"
    """Under 110 bpm for 10 minutes."""
    SEVERE_TACHYCARDIA = "severe_tachycardia"
    """Over 180 bpm for 10 minutes."""
    SEVERE_BRADYCARDIA = "severe_bradycardia"
    """Under 100 bpm for 3 minutes."""
    SINUSOIDAL = "sinusoidal"
    REPEATED_DECELERATIONS = "repeated_decelerations"
    LOSS_AFTER_FALL = "loss_after_fall"
    """From the start of a fall in rate to the end of the loss of signal that followed it."""
    HIGH_VARIATION = "high_variation"
    LOW_VARIATION = "low_variation"
    PROLONGED_DECELERATION = "prolonged_deceleration"
    """This kind and those below are episodes only with a ``doubt``; otherwise they are events or findings."""
    SLOW_RUN = "slow_run"
    FAST_RUN = "fast_run"


@dataclass(frozen=True)
class Episode:
    kind: EpisodeKind
    start_s: float
    end_s: float
    bpm: float | None
    """The median rate; for a loss after a fall, the last rate seen."""
    doubt: Message | None = None
    """Why this may be a false signal. It alerts all the same."""


class FalseCause(StrEnum):
    MOTHER = "mother"
    DOUBLE = "double"
    """Twice the mother's rate."""
    HALF = "half"
    """Half the mother's rate."""
    OTHER = "other"
    HELD = "held"
    RULED = "ruled"
    STUCK = "stuck"


@dataclass(frozen=True)
class TraceLoss:
    start_s: float
    end_s: float
    cause: FalseCause | None = None
    """Null where there was no rate at all."""
    reason: Message | None = None


class VariabilityBand(StrEnum):
    REDUCED = "reduced"
    NORMAL = "normal"
    INCREASED = "increased"


class NonStressOutcome(StrEnum):
    REACTIVE = "reactive"
    NOT_REACTIVE = "not_reactive"
    TOO_SHORT = "too_short"
    UNREADABLE = "unreadable"


@dataclass(frozen=True)
class NonStressTest:
    outcome: NonStressOutcome
    reasons: tuple[Message, ...]
    reactive_at_s: float | None


class CriteriaOutcome(StrEnum):
    MET = "met"
    NOT_MET = "not_met"
    TOO_SHORT = "too_short"
    UNREADABLE = "unreadable"
    NOT_APPLICABLE = "not_applicable"


class Unmet(StrEnum):
    """The antenatal criteria, each named for how it fails. The gravest come first."""

    DANGEROUS_EPISODE = "dangerous_episode"
    SINUSOIDAL = "sinusoidal"
    LARGE_DECELERATIONS = "large_decelerations"
    LOW_STV = "low_stv"
    BASAL_RATE = "basal_rate"
    DECELERATION_AT_END = "deceleration_at_end"
    DOUBTED_SIGNAL = "doubted_signal"
    SUSPECTED_SINUSOID = "suspected_sinusoid"
    BORDERLINE_STV = "borderline_stv"
    NO_HIGH_VARIATION = "no_high_variation"
    NO_ACCELERATIONS = "no_accelerations"
    NO_MOVEMENTS = "no_movements"
    UNCERTAIN_BASELINE = "uncertain_baseline"
    SIGNAL_LOSS = "signal_loss"
    ERROR_AT_END = "error_at_end"


@dataclass(frozen=True)
class Criteria:
    """Our antenatal criteria, after Dawes and Redman, as they stand at the end of the trace."""

    outcome: CriteriaOutcome
    met_at_s: float | None = None
    """When they were first met. Null unless they still are."""
    unmet: tuple[Unmet, ...] = ()


@dataclass(frozen=True, eq=False)
class Trace:
    """The cardiotocogram."""

    rate_hz: int
    bpm: Floats
    baseline_bpm: Floats
    origin: Origin
    gestation_days: int | None
    signal_loss: float
    loss: tuple[TraceLoss, ...]
    valid_minutes: float
    """How much signal there is in all."""
    non_stress_test: NonStressTest
    notes: tuple[Message, ...] = ()
    reason: Message | None = None
    """Why the baseline and the events are null."""
    median_bpm: float | None = None
    basal_bpm: float | None = None
    """The baseline as one number: its median."""
    variability_bpm: float | None = None
    variability_band: VariabilityBand | None = None
    accelerations: tuple[Acceleration, ...] | None = None
    decelerations: tuple[Deceleration, ...] | None = None
    episodes: tuple[Episode, ...] | None = None
    stv_ms: float | None = None
    stv_minutes: int = 0
    """The valid minutes behind ``stv_ms`` and ``ltv_ms``."""
    stv_reason: Message | None = None
    """Why ``stv_ms`` is null."""
    ltv_ms: float | None = None
    stv_by_minute_ms: Floats | None = None
    range_by_minute_ms: Floats | None = None
    channel: str | None = None
    """This key and those below are for a monitor's trace."""
    false_bpm: Floats | None = None
    """What the monitor wrote where it is not believed, or where an ECG's beats lack it; otherwise null."""
    false_share: float = 0.0
    """The share of what the monitor wrote that is not believed."""
    runs: "tuple[Finding, ...]" = ()
    """Fast and slow runs, as in ``fetal_rhythm``, which only the first trace has."""
    same_heart: tuple[Stretch, ...] = ()
    """Where it seems to follow the same heart as an earlier trace."""
    may_be_same_baby: bool = False
    """It has such stretches, or never has a rate at the same time as an earlier trace."""
    warnings: tuple[Message, ...] = ()
    """What must be read before its figures."""
    criteria: Criteria | None = None
    """Null in the result of a release that did not judge them."""
    epoch_ms: Floats | None = None
    """The mean normal interval of each 3.75 s, on which the criteria are judged."""

    @staticmethod
    def blank() -> "Trace":
        """A trace with no samples, in which nothing was measured."""
        untested = NonStressTest(NonStressOutcome.UNREADABLE, (), None)
        return Trace(4, np.empty(0), np.empty(0), Origin.ECG, None, 1.0, (), 0.0, untested)


class FindingKind(StrEnum):
    PREMATURE_BEAT = "premature_beat"
    PAUSE = "pause"
    FAST_RUN = "fast_run"
    """Fetus: over 180 bpm. Mother: over 120 bpm."""
    SLOW_RUN = "slow_run"
    """Fetus: under 100 bpm. Mother: under 50 bpm."""
    IRREGULAR_RUN = "irregular_run"
    """Frequent premature beats or pauses."""
    VENTRICULAR_RUN = "ventricular_run"
    """Three or more such beats in a row. This kind and those below are only in ``maternal.findings``."""
    SUPRAVENTRICULAR_RUN = "supraventricular_run"
    IRREGULAR_RHYTHM = "irregular_rhythm"
    """Intervals with no pattern, as in atrial fibrillation."""


@dataclass(frozen=True)
class Finding:
    kind: FindingKind
    start_s: float
    end_s: float
    bpm: float | None
    """A run's median rate."""
    interval_ms: float | None
    """The interval before a premature beat, or the length of a pause."""
    sustained: bool


@dataclass(frozen=True)
class TimeDomain:
    mean_bpm: float
    mean_nn_ms: float
    sdnn_ms: float
    sdann_ms: float | None
    rmssd_ms: float | None
    pnn50_percent: float | None
    triangular_index: float | None
    sd1_ms: float | None
    sd2_ms: float | None


class BandName(StrEnum):
    VERY_LOW = "very_low"
    LOW = "low"
    MIDDLE = "middle"
    HIGH = "high"


@dataclass(frozen=True)
class Band:
    name: BandName
    low_hz: float
    high_hz: float
    power_ms2: float | None


@dataclass(frozen=True, eq=False)
class Spectrum:
    frequency_hz: Floats
    density_ms2_per_hz: Floats
    bands: tuple[Band, ...]
    low_to_high: float | None
    minutes: float


@dataclass(frozen=True, eq=False)
class Histogram:
    edges_bpm: Floats
    """One more than there are shares."""
    percent: Floats


@dataclass(frozen=True, eq=False)
class PhaseRectified:
    acceleration_capacity_ms: float | None
    deceleration_capacity_ms: float | None
    offsets: Floats
    """From the anchor, in steps."""
    acceleration_curve_ms: Floats | None
    deceleration_curve_ms: Floats | None
    acceleration_anchors: int
    deceleration_anchors: int
    step_s: float | None
    """The length of a step, or null where a step is one beat."""
    anchor_steps: int
    """T of Bauer 2006."""
    scale_steps: int
    """s of Bauer 2006."""
    jump_limit: float


@dataclass(frozen=True, eq=False)
class BispectralMap:
    time_s: Floats
    cycles_per_beat: Floats
    magnitude_ms: tuple[Floats, ...]
    """A row for each frequency and a column for each time: the cube root of the bispectrum's magnitude."""


@dataclass(frozen=True, eq=False)
class Research:
    """Values that raise no alert."""

    p_rad: float
    s: float
    windows: int
    window_beats: int
    map: BispectralMap
    changes_s: Floats
    note: Message


@dataclass(frozen=True, eq=False)
class HeartRhythm:
    origin: Origin
    reasons: tuple[Message, ...]
    """Why parts are null."""
    intervals: int | None = None
    accepted_share: float | None = None
    """The share of the intervals that count as normal-to-normal."""
    findings: tuple[Finding, ...] | None = None
    """Every run, and at most a few hundred single events; the counts are complete."""
    premature_beats: int | None = None
    pauses: int | None = None
    judged_share: float | None = None
    """The share of the intervals clear enough to tell a premature beat or a pause from a detector error."""
    time_domain: TimeDomain | None = None
    spectrum: Spectrum | None = None
    histogram: Histogram | None = None
    deviation_by_minute_ms: Floats | None = None
    phase_rectified: PhaseRectified | None = None
    research: Research | None = None
