"""Minutes at home with known truth: the simulator's home mode, with real hearts and real noise mixed in."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from scipy import signal

from processing.dsp.series import laid_out
from processing.fetal.shape import slope, whole
from processing.signals import ArraySource, Floats, Stretch
from processing.simulation.beats import Beats, simulate_beats
from processing.simulation.curves import hump, wander
from processing.simulation.home import FASTEST_MOTHER_BPM, home_scenario
from processing.simulation.recording import heard_beats, simulate
from processing.simulation.scenario import NO_NOISE, Amplifier, Rhythm, Scenario
from tools.fetal import mixtures
from tools.fetal.ingredients import BEFORE, Ingredients, Labelled
from tools.fetal.mixtures import RATE_HZ, Adult, Belly

MOTHERS = {"simulated": 0.3, "mitdb": 0.37, "ludb": 0.18, "set A": 0.15}
MOVEMENT_S, MOVEMENT_SIZE = (15.0, 45.0), (0.2, 1.0)


@dataclass(frozen=True, eq=False)
class Minute:
    name: str
    source: ArraySource
    maternal_s: Floats | None
    """None if her beats are not labelled."""
    babies: tuple[Beats, ...]
    movement: Stretch | None = None


def at_home(real: Ingredients, scenario: Scenario, *, keep_disturbances: bool = False) -> Minute:
    """Return a home scenario in which the mother, the fetus and the noise may each be real."""
    rng, duration_s = np.random.default_rng([scenario.seed, 2]), scenario.duration_s
    kind = str(rng.choice(list(MOTHERS), p=list(MOTHERS.values())))
    if kind == "simulated" and rng.random() < 0.6:
        made = simulate(scenario)
        return Minute(kind, made.source, made.truth.maternal.times_s, (made.truth.fetal, made.truth.twin))
    scenario = replace(scenario, rate_hz=RATE_HZ, chest_lead=scenario.chest_lead and kind == "simulated")
    if rng.random() < 0.5 and not keep_disturbances:
        scenario = replace(scenario, noise=replace(scenario.noise, disturbances=()))
    shape = scenario.abdominal_leads, round(duration_s * RATE_HZ)
    recorded, maternal_s, babies = _real_noise(real, shape, rng), None, []
    if kind != "simulated":
        belly = _real_mother(real, kind, scenario, rng)
        is_absent = not scenario.fetus and rng.random() < 0.04
        recorded += belly.samples * scenario.mother.amplitude_uv * (not is_absent)
        maternal_s = belly.mother_s[:0] if is_absent else belly.mother_s
        scenario = replace(scenario, mother=replace(scenario.mother, amplitude_uv=0))
    if scenario.fetus and rng.random() < 0.6:
        beats = heard_beats(scenario.fetus, duration_s, rng)
        if rng.random() < 0.3:  # Real intervals can be rougher than the simulator's.
            slips_s = rng.normal(0, 10 ** rng.uniform(-3, -2), len(beats.times_s))
            beats = replace(
                beats, times_s=beats.times_s + (slips_s.cumsum() if rng.random() < 0.7 else slips_s / 2)
            )
        babies.append(beats)
        recorded += scenario.fetus.amplitude_uv * _other_fetus(real, beats, shape, rng)
        scenario = replace(scenario, fetus=None)
    made = simulate(scenario, recorded)
    maternal_s = made.truth.maternal.times_s if maternal_s is None else maternal_s
    return Minute(kind, made.source, maternal_s, (*babies, made.truth.fetal, made.truth.twin))


def at_rest(real: Ingredients, seed: int, duration_s: float) -> Minute:
    """Return a real adult in quiet noise, with a plain fetus whose rate or rhythm is odd: it must not be refused."""
    rng = np.random.default_rng([seed, 9])
    bpm = rng.uniform(50, 105) if rng.random() < 0.55 else rng.uniform(105, 250)
    rhythm = Rhythm(bpm, stv_ms=rng.uniform(200, 1300) / bpm)
    if rng.random() < (0.15 if bpm < 105 else 0.7):
        early = rng.choice([0.04, rng.uniform(0, 0.4), 0.5], p=[0.5, 0.3, 0.2])
        rhythm = replace(rhythm, premature_share=early, dropped_share=min(rng.uniform(0, 0.06), 0.5 - early))
    beats = simulate_beats(rhythm, duration_s, rng)
    belly = mixtures.excerpt(real.adults[rng.integers(len(real.adults))], duration_s, rng)
    belly = mixtures.with_hiss(mixtures.spread(belly, int(rng.choice([2, 3, 4, 4])), rng), 0.01, rng)
    for noise in real.noises.values():
        belly = mixtures.with_noise(belly, Adult(noise, RATE_HZ, np.empty(0)), rng.uniform(0.01, 0.04), rng)
    belly = mixtures.with_fetus(belly, beats, rng.uniform(4.5, 12), rng)
    return Minute("at rest", belly.source(), belly.mother_s, (beats,))


def disturbed_record(real: Ingredients, seed: int, duration_s: float) -> Minute:
    """Return some leads of a labelled record, a little faster or slower, and most often disturbed."""
    rng = np.random.default_rng([seed, 3])
    record, scenario = real.records[rng.integers(len(real.records))], home_scenario(seed, has_fetus=False)
    up = int(rng.integers(17, 25))
    leads = record.samples[rng.permutation(4)[: scenario.abdominal_leads]]
    if rng.random() < 0.25:
        leads = leads - record.samples[rng.integers(4)] * rng.uniform(0, 0.9)
    leads = signal.resample_poly(leads, up, 20, axis=-1, padtype="line")
    length = min(round(duration_s * RATE_HZ), leads.shape[-1])
    first = rng.integers(leads.shape[-1] - length + 1)
    leads, duration_s = leads[:, first : first + length], length / RATE_HZ
    scenario = replace(
        home_scenario(seed, duration_s=duration_s, has_fetus=False),
        rate_hz=RATE_HZ,
        chest_lead=False,
        mother=replace(scenario.mother, amplitude_uv=0),
    )
    if rng.random() < 0.65:
        scenario = replace(scenario, noise=NO_NOISE, amplifier=Amplifier(), bystander=None, contractions=())
    if rng.random() < 0.6:
        leads = leads + _real_noise(real, leads.shape, rng)
    maternal_s, fetal_s = (
        times_s * up / 20 - first / RATE_HZ for times_s in (record.maternal_s, record.fetal_s)
    )
    return Minute(record.name, simulate(scenario, leads).source, maternal_s, (Beats.normal(fetal_s),))


def intensive_care(real: Ingredients, seed: int, duration_s: float) -> Minute:
    rng = np.random.default_rng([seed, 4])
    lead, length = real.intensive_care[rng.integers(len(real.intensive_care))], round(duration_s * RATE_HZ)
    first = rng.integers(len(lead) - length)
    return Minute(
        "intensive care", Belly(lead[None, first : first + length] / 100, lead[:0]).source(), None, ()
    )


def record_with_movement(real: Ingredients, record: Labelled, seed: int) -> Minute:
    """Return a whole record with 15-45 s of real electrode motion, at 0.2-1 of its recorded size."""
    rng = np.random.default_rng([seed, 5, int(record.name[1:])])
    length_s = rng.uniform(*MOVEMENT_S)
    start_s = rng.uniform(0, 60 - length_s)
    first, length = round(start_s * RATE_HZ), round(length_s * RATE_HZ)
    samples = record.samples.copy()
    samples[:, first : first + length] += rng.uniform(*MOVEMENT_SIZE) * _excerpts(
        real.noises["em"], (4, length), rng
    )
    return Minute(
        record.name,
        Belly(samples / 100, record.maternal_s).source(),
        record.maternal_s,
        (Beats.normal(record.fetal_s),),
        Stretch(start_s, start_s + length_s),
    )


def _excerpts(noise: Floats, shape: tuple[int, ...], rng: Generator) -> Floats:
    firsts = rng.integers(noise.shape[-1] - shape[1], size=shape[0])
    rows = np.array([noise[rng.integers(2), first : first + shape[1]] for first in firsts])
    return rows - np.median(rows, axis=-1, keepdims=True)


def _real_noise(real: Ingredients, shape: tuple[int, ...], rng: Generator) -> Floats:
    """Return faint real noise throughout, and most often bouts of it at up to its recorded size."""
    times_s, total = np.arange(shape[1]) / RATE_HZ, np.zeros(shape)
    for noise in real.noises.values():
        if rng.random() < 0.4:
            total += 10 ** rng.uniform(-2.5, -1) * _excerpts(noise, shape, rng)
    for _ in range(rng.choice([0, 1, 2, 4], p=[0.3, 0.5, 0.15, 0.05])):
        rows = _excerpts(real.noises[rng.choice(["em", "em", "em", "ma"])], shape, rng)
        if rng.random() < 0.3:
            rows = rng.normal(0, 0.7, (shape[0], 2))[:, : shape[0]] @ rows[:2]
        elif rng.random() < 0.3:
            rows *= rng.random((shape[0], 1)) < 0.5
        length_s = times_s[-1] * rng.choice(
            [rng.uniform(0.03, 0.25), rng.uniform(0.25, 0.8), 1], p=[0.3, 0.6, 0.1]
        )
        start_s = np.clip(rng.uniform(-0.1, 1.1), 0, 1) * (times_s[-1] - length_s)
        size = rng.uniform(*MOVEMENT_SIZE) if rng.random() < 0.5 else 10 ** rng.uniform(-1.7, -0.6)
        total += size * rows * hump(times_s, start_s, start_s + length_s, rng.choice([0.002, 0.5]))
    return total


def _real_mother(real: Ingredients, kind: str, scenario: Scenario, rng: Generator) -> Belly:
    """Return leads in which her QRS complex is about 1 high."""
    leads, duration_s = scenario.abdominal_leads, scenario.duration_s
    rhythm = scenario.mother.rhythm
    if kind == "mitdb":
        adult = real.adults[rng.integers(len(real.adults))]
        speed = rng.uniform(110, FASTEST_MOTHER_BPM) * np.median(np.diff(adult.beats_s)) / 60
        belly = mixtures.excerpt(adult, duration_s, rng, min(speed, 2.0) if rng.random() < 0.25 else 1.0)
        belly = mixtures.spread(belly, leads, rng)
    else:
        if kind == "ludb":
            beat = rng.normal(size=(leads, 12)) @ real.adult_beats[rng.integers(len(real.adult_beats))]
        else:
            beat = _some_leads(real.records[rng.integers(len(real.records))].maternal_beat, leads, rng)
        beats = simulate_beats(replace(rhythm, ventricular_share=0), duration_s, rng)
        squeeze = np.sqrt(max(rhythm.baseline_bpm / 75, 1))
        shape = leads, round(duration_s * RATE_HZ)
        belly = Belly(_laid(beat, beats.times_s, shape, rng.uniform(0.9, 1.15), squeeze, rng), beats.times_s)
    if len(belly.mother_s) and rng.random() < 0.08:
        belly = mixtures.with_waves(belly, rng.uniform(0.2, 0.3), rng.uniform(0.02, 0.05), 1.2, rng)
    if len(belly.mother_s) and rng.random() < 0.08:
        belly = mixtures.with_waves(belly, -rng.uniform(0.04, 0.18), 0.002, rng.uniform(0.5, 3), rng)
    return belly


def _other_fetus(real: Ingredients, beats: Beats, shape: tuple[int, int], rng: Generator) -> Floats:
    """Return a real fetus's median beat, or three Gaussians, laid at these times and about 1 high."""
    if rng.random() < 0.6:
        beat = _some_leads(real.records[rng.integers(len(real.records))].fetal_beat, shape[0], rng)
    else:
        lags_s, width_s = (np.arange(2 * BEFORE + 1) - BEFORE) / RATE_HZ, rng.uniform(0.003, 0.009)
        waves = [
            (-2.2 * width_s, width_s, rng.uniform(-0.4, 0)),
            (0, width_s, 1),
            (2.2 * width_s, width_s, rng.uniform(-0.8, 0)),
            (0.16, 0.025, rng.uniform(0, 0.2)),
        ]
        beat = rng.normal(size=(shape[0], 1)) * sum(
            size * np.exp(-0.5 * ((lags_s - lag_s) / spread_s) ** 2) for lag_s, spread_s, size in waves
        )
    return _laid(beat, beats.times_s, shape, rng.uniform(0.9, 1.3), 1.0, rng)


def _some_leads(beat: Floats, count: int, rng: Generator) -> Floats:
    if count > len(beat):
        return rng.normal(size=(count, len(beat))) @ beat
    return beat[rng.permutation(len(beat))[:count]]


def _laid(
    beat: Floats, times_s: Floats, shape: tuple[int, int], narrowing: float, squeeze: float, rng: Generator
) -> Floats:
    """Repeat a (lead, lag) beat, which breathes and turns. Away from the QRS, time runs ``squeeze`` times as fast."""
    times_s = times_s[(times_s > 0) & (times_s < (shape[1] - 1) / RATE_HZ)]
    if not len(times_s):
        return np.zeros(shape)
    lags = np.arange(beat.shape[-1]) - BEFORE
    warped = narrowing * (lags + (squeeze - 1) * (lags - lags.clip(-30, 30)))
    beat = np.array([np.interp(warped, lags, lead, left=0, right=0) for lead in beat])
    beat /= np.median(np.ptp(beat, axis=-1))
    breath = np.sin(2 * np.pi * rng.uniform(0.15, 0.45) * times_s) + 0.7 * wander(rng, times_s, 0.01, 0.2)
    change = rng.normal(0, rng.uniform(0.01, 0.08), (shape[0], shape[0])) @ beat
    pieces = (
        beat[:, None] * rng.normal(1, rng.uniform(0, 0.06), (len(times_s), 1))
        + change[:, None] * breath[:, None]
    )
    at = whole(times_s * RATE_HZ, shape[1])
    return laid_out(pieces - (times_s * RATE_HZ - at)[:, None] * slope(pieces), at, BEFORE, shape[1])
