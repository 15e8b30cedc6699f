"""Draw the network's training examples: real leads, stretched, mixed, broken and buried in noise."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from processing.dsp.series import TINY, blocks, median, nearest, snippets
from processing.maternal.chest import network
from processing.maternal.chest.network import Output
from processing.maternal.chest.window import RATE_HZ, read_window
from processing.signals import ArraySource, Channel, Floats, Role
from tools.maternal.records import CLASS_OF, Record, read_record, read_signals, record_names

LENGTH = 1024
TIMES_S = np.arange(LENGTH) / network.RATE_HZ
FRAMES_S = TIMES_S[:: network.STRIDE]
NOISES = (("em", 1), ("ma", 0), ("ma", 1), ("bw", 1))
"""Records of nstdb and their channels. The first channel of ``em`` is kept for scoring."""
UNKNOWN = np.nan
TARGETS = {"N": (0, 0), "S": (0, 1), "V": (1, 0), "F": (0.5, 0), "Q": (UNKNOWN, UNKNOWN)}
"""How ventricular and how supraventricular a beat of each class is."""


@dataclass(frozen=True, eq=False)
class Patient:
    name: str
    leads: NDArray[np.float32]
    """At ``RATE_HZ``, each with QRS complexes about 1 from peak to peak."""
    beats_s: Floats
    targets: Floats
    labelled_s: tuple[float, float]


def holter_patient(record: Record) -> Patient:
    """Flutter waves count as ventricular beats, so that flutter shows as a run and not as lost signal."""
    classes = CLASS_OF | {"!": "V"}
    is_beat = np.isin(record.symbols, list(classes))
    targets = np.array([TARGETS[classes[symbol]] for symbol in record.symbols[is_beat]])
    return _patient(record, record.marks_s[is_beat], targets, (0, np.inf))


def resting_patients(folder: Path) -> Iterator[Patient]:
    """Read ludb, whose first and last beats have no label, and whose ectopic beats are not told apart."""
    for name in record_names(folder):
        record = read_record(folder / name, "ii")
        beats_s = record.marks_s[record.symbols == "N"]
        header = (folder / f"{name}.hea").read_text().lower()
        target = TARGETS["Q" if "extrasystole" in header or "pacing" in header else "N"]
        if len(beats_s) > 3:
            span_s = (beats_s[0] - 0.2, beats_s[-1] + 0.3)
            yield _patient(record, beats_s, np.tile(target, (len(beats_s), 1)), span_s)


def read_noises(folder: Path, seed: int) -> list[NDArray[np.float32]]:
    """Return the recorded noises, the motion again with its peaks drawn out, and simulated knocks."""
    recorded = []
    for name, channel in NOISES:
        signals, rate_hz = read_signals(folder / name)
        recorded.append(_filtered(signals[[channel]], rate_hz)[0])
    motion, random = recorded[0], np.random.default_rng(seed)
    peaked = motion * np.sqrt(np.abs(motion))
    knocks = [_knocks(random, len(motion)) + share * motion for share in (0.3, 0.4, 0.5, 0.6, 0.7)]
    return [*recorded, motion, *_filtered(np.array([peaked, *knocks]), RATE_HZ)]


def _knocks(random: np.random.Generator, length: int) -> Floats:
    """An electrode tugged at every step: pulses that rise, hold and fall, in a shape that lasts a while."""
    noise, start = np.zeros(length + 3000), 0.0
    times_s = np.arange(-100, 400) / RATE_HZ
    while start < length:
        usual_s = np.exp(random.uniform(np.log([0.008, 0.02, 0.015, 0.4]), np.log([0.05, 0.4, 0.2, 1.8])))
        size, wander = random.choice([-1, 1]) * random.uniform(2, 5), random.uniform(0.1, 0.6)
        for _ in range(random.integers(3, 12)):
            rise_s, hold_s, fall_s, every_s = usual_s * np.exp(wander * random.normal(size=4).clip(-2, 2))
            pulse = (1 + np.tanh(times_s / rise_s)) * (1 - np.tanh((times_s - hold_s) / fall_s)) / 4
            at = min(int(start), length)
            noise[at : at + len(pulse)] += size * random.uniform(0.4, 1.3) * pulse / pulse.max()
            start += every_s * RATE_HZ
    return noise[:length]


def _patient(record: Record, beats_s: Floats, targets: Floats, labelled_s: tuple[float, float]) -> Patient:
    leads = _filtered(record.leads_mv, record.rate_hz)
    at = np.minimum(beats_s * RATE_HZ, leads.shape[-1] - 1).astype(int)
    heights = median(np.ptp(snippets(leads, at, 15, 15), axis=-1))
    return Patient(record.name, leads / heights[:, None], beats_s, targets, labelled_s)


def _filtered(signals: Floats, rate_hz: float) -> NDArray[np.float32]:
    source = ArraySource([Channel("ECG", Role.CHEST, "mV", rate_hz)] * len(signals), list(signals))
    return read_window(source, range(len(signals)), 0, source.duration_s).samples.astype(np.float32)


def example(
    random: np.random.Generator,
    holter: Sequence[Patient],
    resting: Sequence[Patient],
    noises: Sequence[NDArray],
) -> tuple[NDArray[np.float32], Floats]:
    """Return the network's input, and its (``Output``, frame) targets, NaN where there is none."""
    patients = holter if random.random() < 0.75 else resting
    lead, targets = _heart(random, patients[int(random.integers(len(patients)))])
    if random.random() < 0.7:
        noise = _noise(random, noises) * np.sqrt(1 / 8) * 10 ** (-random.triangular(3, 7, 26) / 20)
        lead += noise * (_stretch(random) if random.random() < 0.3 else 1)
    fate = random.random()
    if fate < 0.14:  # The electrode comes off.
        gone = _stretch(random) if fate < 0.08 else np.ones(LENGTH, dtype=bool)
        level = 0 if fate < 0.015 else np.exp(random.uniform(-4, 0.5))
        lead = np.where(gone, level * _noise(random, noises), lead)
        targets[:, gone[:: network.STRIDE]] = np.array([[0], [0], [UNKNOWN], [UNKNOWN]])
    size = np.sqrt(median((blocks(lead, 128) ** 2).mean(axis=-1)))
    size = max(size, 0.3 * lead.std()) * np.exp(
        random.normal(0, 0.3) + (random.random() < 0.15) * random.normal()
    )
    return network.compressed(lead * random.choice([-1, 1]) / (size + TINY)), targets


def _heart(random: np.random.Generator, patient: Patient) -> tuple[Floats, Floats]:
    speed = np.exp(random.uniform(-0.2, 0.25) if random.random() < 0.85 else random.uniform(-0.35, 0.6))
    rare = np.flatnonzero(patient.targets[:, random.integers(2)] > 0)
    # A patient's few ectopic beats are drawn often, but not so often that they are learnt by heart.
    among = rare if random.random() < min(0.5, len(rare) / 40) else np.arange(len(patient.beats_s))
    spare_s = patient.leads.shape[-1] / RATE_HZ - speed * TIMES_S[-1]
    start_s = np.clip(
        patient.beats_s[random.choice(among)] - speed * random.uniform(0, TIMES_S[-1]), 0, max(spare_s, 0)
    )
    first, second = _cut(patient.leads, start_s, speed)[random.permutation(len(patient.leads))[:2]]
    lead = first + second * (random.uniform(-0.6, 0.6) if random.random() < 0.4 else 0)
    if random.random() < 0.3:  # Taller or flatter P and T waves.
        lead += random.uniform(-0.7, 1.5) * np.convolve(lead, np.hanning(21) / 10, "same")
    lead *= np.exp(random.uniform(0, 0.4) * np.sin(random.uniform(0.3, 2.5) * TIMES_S + random.uniform(0, 7)))

    frames_s = start_s + speed * FRAMES_S
    beat = nearest(patient.beats_s, frames_s)
    away_s = np.abs(frames_s - patient.beats_s[beat]) / speed
    targets = np.ones((len(Output), len(FRAMES_S)))
    targets[Output.BEAT] = np.clip((0.08 - away_s) / 0.05, 0, 1)
    targets[Output.VENTRICULAR :] = np.where(away_s < 0.05, patient.targets[beat].T, UNKNOWN)
    if random.random() < 0.07:  # Heart block: P waves that no complex follows.
        first_beat = beat[random.integers(len(beat))]
        dropped = first_beat + np.arange(random.integers(1, 4)) * random.integers(1, 3)
        kept = np.ones(LENGTH)
        for index in dropped[dropped < len(patient.beats_s) - 1]:
            from_s, to_s = (patient.beats_s[index : index + 2] - start_s) / speed
            kept *= np.clip(
                np.maximum(from_s - 0.08 - TIMES_S, TIMES_S - max(to_s - 0.28, from_s + 0.3)) / 0.04, 0, 1
            )
            targets[Output.BEAT, beat == index] = 0
            targets[Output.VENTRICULAR :] = UNKNOWN
        lead *= kept
    targets[:, (frames_s < patient.labelled_s[0]) | (frames_s > patient.labelled_s[1])] = UNKNOWN
    return lead, targets


def _cut(signals: NDArray, start_s: float, speed: float) -> Floats:
    places = np.minimum((start_s + speed * TIMES_S) * RATE_HZ, signals.shape[-1] - 2)
    before = places.astype(int)
    share = places - before
    return signals[..., before] * (1 - share) + signals[..., before + 1] * share


def _noise(random: np.random.Generator, noises: Sequence[NDArray]) -> Floats:
    """Return noise with a typical size of 1: recorded, coloured, or sparse spikes."""
    kind = random.random()
    if kind < 0.88:
        noise = np.zeros(LENGTH)
        for share in (1, random.uniform(-0.5, 0.5)):
            recorded = noises[int(random.integers(len(noises)))]
            start_s = random.uniform(0, len(recorded) / RATE_HZ - 20)
            piece = _cut(recorded, start_s, np.exp(random.uniform(-0.4, 0.5)))
            noise += share * piece[:: random.choice([-1, 1], p=[0.2, 0.8])]
        return noise * random.choice([-0.8, 0.8])
    seeds = random.normal(size=LENGTH)
    if kind > 0.96:
        seeds *= 0.05 + (random.random(LENGTH) < 0.006)
    frequency_hz = np.fft.rfftfreq(LENGTH, 1 / network.RATE_HZ)
    gains = (
        (frequency_hz > 1) * (frequency_hz + 1) ** random.uniform(-1.5, 0.3) / (1 + (frequency_hz / 42) ** 12)
    )
    noise = np.fft.irfft(np.fft.rfft(seeds) * gains)
    return noise / noise.std() * (0.4 if kind > 0.96 else 0.8)


def _stretch(random: np.random.Generator) -> NDArray[np.bool_]:
    return np.abs(TIMES_S - random.uniform(0, TIMES_S[-1])) < random.uniform(0.7, 3.5)
