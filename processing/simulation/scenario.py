"""What to simulate. The defaults make a decent recording of two healthy hearts."""

from dataclasses import dataclass
from enum import StrEnum

from processing.signals import Stretch


@dataclass(frozen=True)
class Excursion:
    """An acceleration (``change_bpm`` above 0) or a deceleration, from baseline to baseline."""

    start_s: float
    end_s: float
    change_bpm: float
    ramp_share: float = 0.35
    """The share of the length spent getting to the peak, and again coming back: 0.5 leaves no plateau."""


@dataclass(frozen=True)
class Shift:
    """The baseline moves to another rate between these times, and stays there."""

    start_s: float
    end_s: float
    to_bpm: float


@dataclass(frozen=True)
class Sinusoid:
    """A sinusoidal pattern, which replaces most of the usual variability. Defaults are within FIGO 2015's."""

    start_s: float
    end_s: float
    amplitude_bpm: float = 10.0
    """From the baseline to a crest."""
    cycles_per_min: float = 4.0


@dataclass(frozen=True)
class Rhythm:
    baseline_bpm: float = 140.0
    stv_ms: float = 8.0
    """Mean change of the pulse interval from one 3.75 s epoch to the next, before any event is added."""
    excursions: tuple[Excursion, ...] = ()
    shifts: tuple[Shift, ...] = ()
    sinusoids: tuple[Sinusoid, ...] = ()
    premature_share: float = 0.0
    """Of all beats, those that come early from the atria, with the usual QRS."""
    ventricular_share: float = 0.0
    """Those that come early and wide, followed by a full pause."""
    dropped_share: float = 0.0


@dataclass(frozen=True)
class Waves:
    """The shape of a normal beat. QT follows the square root of the interval; the rest is fixed."""

    p_ms: float
    pr_ms: float
    qrs_ms: float
    qt_ms: float
    qt_at_bpm: float
    p_to_r: float
    t_to_r: float
    """Length of the T vector over that of the R vector. Each lead sees its own ratio."""


FETAL_WAVES = Waves(p_ms=50, pr_ms=106, qrs_ms=52, qt_ms=250, qt_at_bpm=140, p_to_r=0.1, t_to_r=0.1)
ADULT_WAVES = Waves(p_ms=96, pr_ms=150, qrs_ms=88, qt_ms=364, qt_at_bpm=80, p_to_r=0.08, t_to_r=0.18)


@dataclass(frozen=True)
class Fetus:
    rhythm: Rhythm = Rhythm()
    amplitude_uv: float = 25.0
    """The QRS from peak to trough, in the median abdominal lead."""
    waves: Waves = FETAL_WAVES
    movement_deg: float = 8.0
    """Standard deviation of the heart's slow turning about each axis."""
    silences: tuple[Stretch, ...] = ()
    """Where no fetal signal reaches the electrodes."""


@dataclass(frozen=True)
class Mother:
    rhythm: Rhythm = Rhythm(baseline_bpm=80.0, stv_ms=14.0)
    amplitude_uv: float = 120.0
    """The QRS from peak to trough, in the median abdominal lead."""
    waves: Waves = ADULT_WAVES
    breaths_per_min: float = 16.0


@dataclass(frozen=True)
class ElectrodeLoss:
    """An electrode is off: its lead shows hum and drift, and neither heart."""

    lead: int
    """Counted from 0 among the abdominal leads."""
    start_s: float
    end_s: float
    pickup: float = 1.0
    """Scales what the open input picks up. Near 0 the lead is quieter than a working one."""


class DisturbanceKind(StrEnum):
    SWAY = "sway"
    """The electrodes swing, in fits."""
    MUSCLE = "muscle"
    JOLTS = "jolts"
    """Knocks and electrode pops, at random times."""
    STEPS = "steps"
    """Knocks in a loose rhythm: walking, rocking, tapping."""
    TREMOR = "tremor"
    SQUARE = "square"
    """This and the rest are a machine's: a test wave, a pump, a nerve stimulator."""
    SINE = "sine"
    TRIANGLE = "triangle"
    SAWTOOTH = "sawtooth"
    PULSES = "pulses"
    SPIKES = "spikes"
    BURSTS = "bursts"


@dataclass(frozen=True)
class Disturbance:
    kind: DisturbanceKind
    start_s: float
    end_s: float
    size_uv: float
    """The root mean square of a continuous one; otherwise the height."""
    rate_hz: float = 2.0
    width_ms: float = 20.0
    """Of each knock, pulse, spike or burst."""
    gains: tuple[float, ...] = ()
    """Its share in each lead, in turn. Without them it is the same in all."""


@dataclass(frozen=True)
class Amplifier:
    """What a recorder does to its leads. None leaves a step out."""

    high_pass_hz: float | None = None
    low_pass_hz: float | None = None
    limit_uv: float | None = None
    step_uv: float | None = None


@dataclass(frozen=True)
class Noise:
    """Levels are root mean squares in a typical lead, unless said otherwise."""

    amplifier_uv: float = 0.8
    muscle_uv: float = 2.0
    baseline_uv: float = 15.0
    mains_uv: float = 1.5
    mains_hz: float = 50.0
    motion_uv: float = 60.0
    """While the mother moves."""
    motions_per_min: float = 0.2
    """Movements of a few seconds, at random times."""
    motions: tuple[Stretch, ...] = ()
    """Movements at set times."""
    electrode_losses: tuple[ElectrodeLoss, ...] = ()
    disturbances: tuple[Disturbance, ...] = ()


NO_NOISE = Noise(amplifier_uv=0, muscle_uv=0, baseline_uv=0, mains_uv=0, motions_per_min=0)


@dataclass(frozen=True)
class Contraction:
    start_s: float
    end_s: float
    ehg_uv: float = 60.0
    """Root mean square of the uterine burst at its height."""
    toco: float = 50.0
    """Rise of the tocogram at its height, in its arbitrary units."""


@dataclass(frozen=True)
class TransitStep:
    """From this time on the transit time is longer, and the pressure lower; or the reverse, below 0."""

    time_s: float
    change_ms: float


@dataclass(frozen=True)
class Pulse:
    """The mother's circulation. Sizes are in heights of her usual pulse."""

    ppg_channel: bool = True
    scg_channel: bool = False
    arterial_channel: bool = False
    transit_ms: float = 200.0
    transit_sd_ms: float = 6.0
    """The size of its slow wandering, like ``pre_ejection_sd_ms``."""
    steps: tuple[TransitStep, ...] = ()
    pre_ejection_ms: float = 100.0
    pre_ejection_sd_ms: float = 5.0
    systolic: float = 116.0
    diastolic: float = 72.0
    """In mmHg, at ``transit_ms``."""
    delay_ms: float = 0.0
    jitter_ms: float = 0.0
    """What a monitor adds to the pulse wave's timing: always, and at random from beat to beat."""
    reflection: float = 0.15
    """The height of the diastolic wave."""
    noise: float = 0.02
    drift: float = 0.2
    """The amplitude of the breathing's wave."""
    motion: float = 1.0
    bursts_per_min: float = 0.0
    """Knocks of 0.5-2 s that only the pulse and vibration sensors feel. They feel her movements too."""


@dataclass(frozen=True)
class Scenario:
    seed: int = 0
    duration_s: float = 60.0
    rate_hz: float = 500.0
    abdominal_leads: int = 4
    chest_lead: bool = False
    toco_channel: bool = False
    fetus: Fetus | None = Fetus()
    mother: Mother = Mother()
    noise: Noise = Noise()
    contractions: tuple[Contraction, ...] = ()
    pulse: Pulse | None = None
    twin: Fetus | None = None
    bystander: Mother | None = None
    """Another adult, who touches an electrode."""
    amplifier: Amplifier = Amplifier()
