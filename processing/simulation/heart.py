"""A heart as a moving current dipole, seen from electrodes on the skin.

The idea is that of Sameni, Clifford, Jutten and Shamsollahi (EURASIP J Adv Signal Process, 2007). Unlike
their Gaussians, each wave here is a raised cosine along a direction of its own, so it has a true onset and
offset. The body is a uniform conductor. Lengths are metres: x to the mother's left, y forwards, z to her
head, from the middle of the womb.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from processing.signals import Floats
from processing.simulation.beats import Beats
from processing.simulation.curves import wander
from processing.simulation.scenario import Fetus, Mother, Waves

Leads = NDArray[np.float32]
"""One row for each lead, in µV."""

BELLY_RADIUS_M = 0.15
REFERENCE_ELECTRODE = np.array([0.0, 0.10, -0.13])  # above the pubic bone
CHEST_LEAD = np.array([0.5, 0.1, -0.86])  # along limb lead II
CHEST_QRS_UV = 1200.0
MATERNAL_HEART = np.array([0.03, 0.03, 0.33])
QRS_BEFORE_R = 0.45  # the share of the QRS that precedes the beat's time
T_SHARE_OF_QT = 0.52
VENTRICULAR_WIDENING = 1.7
BEATS_AT_ONCE = 2000
DIRECTIONS = {
    "P": (0.55, 0.15, -0.82),
    "Q": (-0.55, 0.75, 0.35),
    "R": (0.62, -0.10, -0.78),
    "S": (-0.35, -0.70, 0.62),
    "T": (0.62, 0.40, -0.67),
    "V": (-0.45, 0.55, 0.70),
}


@dataclass(frozen=True)
class Marks:
    """The bounds of a normal beat's waves, in ms from the beat's time."""

    p_onset_ms: float
    p_offset_ms: float
    qrs_onset_ms: float
    qrs_offset_ms: float
    t_onset_ms: float
    t_offset_ms: float


@dataclass(frozen=True, eq=False)
class _Lobe:
    """One wave of every beat."""

    direction: str
    height: Floats
    onset_s: Floats
    offset_s: Floats


def marks(waves: Waves, bpm: float) -> Marks:
    """Return the true bounds of a normal beat at a steady rate."""
    onset_ms = -QRS_BEFORE_R * waves.qrs_ms
    qt_ms = waves.qt_ms * (waves.qt_at_bpm / bpm) ** 0.5
    return Marks(
        p_onset_ms=onset_ms - waves.pr_ms,
        p_offset_ms=onset_ms - waves.pr_ms + waves.p_ms,
        qrs_onset_ms=onset_ms,
        qrs_offset_ms=onset_ms + waves.qrs_ms,
        t_onset_ms=onset_ms + (1 - T_SHARE_OF_QT) * qt_ms,
        t_offset_ms=onset_ms + qt_ms,
    )


def render_fetus(
    fetus: Fetus,
    beats: Beats,
    *,
    leads: int,
    rate_hz: float,
    duration_s: float,
    seed: int | np.random.Generator = 0,
) -> Leads:
    """Return a fetal heart alone on abdominal leads. The seed picks how the fetus lies and moves.

    Every beat given is drawn: the fetus's rhythm and silences play no part here.
    """
    rng = np.random.default_rng(seed)
    place = rng.uniform([-0.04, 0.02, -0.04], [0.04, 0.06, 0.02])
    lie = np.linalg.qr(rng.standard_normal((3, 3)))[0]
    turn = np.radians(fetus.movement_deg) * _wander_3d(rng, beats.times_s, 0.002, 0.02)
    # The heart shifts by about a centimetre when the body turns by ten degrees.
    views = _rotated(_lead_vectors(place + 0.05 * np.clip(turn, -0.5, 0.5), leads), turn) @ lie
    views *= fetus.amplitude_uv / _median_qrs(_lead_vectors(place[None], leads)[0] @ lie, fetus.waves)
    return _draw(fetus.waves, beats, views, rate_hz, duration_s, rng)


def render_mother(
    mother: Mother,
    beats: Beats,
    *,
    leads: int,
    rate_hz: float,
    duration_s: float,
    chest_lead: bool = False,
    seed: int | np.random.Generator = 0,
) -> Leads:
    """Return the mother's heart alone on abdominal leads, and then on a chest lead if asked."""
    rng = np.random.default_rng(seed)
    axis = np.radians(12) * rng.standard_normal((1, 3))
    breath_hz = mother.breaths_per_min / 60
    breath = np.sin(2 * np.pi * breath_hz * beats.times_s + 1.5 * wander(rng, beats.times_s, 0.005, 0.03))
    turn = axis + np.outer(breath, np.radians([3, 4, 2])) + 0.02 * _wander_3d(rng, beats.times_s, 0.002, 0.02)
    views = _lead_vectors(MATERNAL_HEART + np.outer(breath, [0, 0, -0.006]), leads)
    at_rest = _rotated(_lead_vectors(MATERNAL_HEART[None], leads), axis)[0]
    views *= mother.amplitude_uv / _median_qrs(at_rest, mother.waves)
    if chest_lead:
        chest = CHEST_LEAD * CHEST_QRS_UV / _median_qrs(CHEST_LEAD[None], mother.waves)
        views = np.concatenate([views, np.broadcast_to(chest, (len(views), 1, 3))], axis=1)
    return _draw(mother.waves, beats, _rotated(views, turn), rate_hz, duration_s, rng)


def _wander_3d(rng: np.random.Generator, times_s: Floats, low_hz: float, high_hz: float) -> Floats:
    return np.stack([wander(rng, times_s, low_hz, high_hz) for _ in range(3)], axis=1)


def _electrodes(count: int) -> Floats:
    """Return places on the belly, in a sunflower spiral around the navel, so that any count covers it."""
    number = np.arange(count)
    from_navel = 0.45 + 0.55 * np.sqrt((number + 0.5) / count)
    around = 0.4 + number * np.pi * (3 - np.sqrt(5))
    x, z = np.sin(from_navel) * np.cos(around), np.sin(from_navel) * np.sin(around)
    return BELLY_RADIUS_M * np.stack([x, np.cos(from_navel), 0.6 * z + 0.15], axis=1)


def _lead_vectors(places: Floats, leads: int) -> Floats:
    """Return (place, lead, 3): what each lead reads of a unit dipole along each axis."""
    away = np.vstack([_electrodes(leads), REFERENCE_ELECTRODE])[None] - places[:, None]
    potential = away / np.linalg.norm(away, axis=2, keepdims=True) ** 3
    return potential[:, :-1] - potential[:, -1:]


def _rotated(views: Floats, turn: Floats) -> Floats:
    """Apply Rodrigues' formula, with one rotation vector for each beat."""
    angle = np.linalg.norm(turn, axis=1)[:, None, None] + 1e-12
    axis = turn[:, None] / angle
    along = axis * np.sum(axis * views, axis=2, keepdims=True)
    return along + (views - along) * np.cos(angle) + np.cross(axis, views) * np.sin(angle)


def _median_qrs(views: Floats, waves: Waves) -> float:
    """Return the QRS's span from peak to trough in the median of these leads."""
    beat = _draw(waves, Beats.normal(np.array([0.1])), views[None], 2000, 0.1 + waves.qrs_ms / 1000, None)
    return float(np.median(np.ptp(beat[:, round(2 * (100 - waves.qrs_ms / 2)) :], axis=1)))


def _lobes(waves: Waves, beats: Beats) -> Iterator[_Lobe]:
    wide = beats.kinds == "V"
    normal = 1.0 - wide
    qrs_s = waves.qrs_ms / 1000 * np.where(wide, VENTRICULAR_WIDENING, 1)
    onset_s = -QRS_BEFORE_R * qrs_s
    qt_s = waves.qt_ms / 1000 * np.sqrt(_settled_interval_s(beats.times_s, waves) * waves.qt_at_bpm / 60)
    t_offset_s = onset_s + qt_s + (qrs_s - waves.qrs_ms / 1000)
    t_onset_s = t_offset_s - T_SHARE_OF_QT * qt_s
    p_onset_s = onset_s - waves.pr_ms / 1000
    p_height = waves.p_to_r * normal * np.where(beats.kinds == "S", -0.7, 1)
    yield _Lobe("P", p_height, p_onset_s, p_onset_s + waves.p_ms / 1000)
    yield _Lobe("Q", 0.28 * normal, onset_s, -0.05 * qrs_s)
    yield _Lobe("R", normal, -0.28 * qrs_s, 0.28 * qrs_s)
    yield _Lobe("S", 0.5 * normal, 0.03 * qrs_s, onset_s + qrs_s)
    yield _Lobe("T", waves.t_to_r * normal, t_onset_s, t_offset_s)
    if wide.any():
        yield _Lobe("V", 1.5 * wide, onset_s, -onset_s)
        yield _Lobe("R", 0.4 * wide, 0 * qrs_s, onset_s + qrs_s)
        yield _Lobe("V", -0.45 * wide, t_onset_s, t_offset_s)


def _settled_interval_s(times_s: Floats, waves: Waves) -> Floats:
    """Return the median of the intervals around each beat: QT follows the rate, not one odd interval."""
    if len(times_s) < 2:
        return np.full(len(times_s), 60 / waves.qt_at_bpm)
    around = np.lib.stride_tricks.sliding_window_view(np.pad(np.diff(times_s), (5, 4), "symmetric"), 9)
    return np.minimum(np.median(around, axis=1), 2.0)


def _draw(
    waves: Waves,
    beats: Beats,
    views: Floats,
    rate_hz: float,
    duration_s: float,
    rng: np.random.Generator | None,
) -> Leads:
    """Sum the waves, each evaluated at the exact sample times, so that beats fall between samples."""
    signal = np.zeros((views.shape[1], round(duration_s * rate_hz)), dtype=np.float32)
    for lobe in _lobes(waves, beats):
        height = lobe.height * (1 + 0.015 * rng.standard_normal(len(views))) if rng else lobe.height
        gains = (views @ np.array(DIRECTIONS[lobe.direction])) * height[:, None]
        first = (beats.times_s + lobe.onset_s) * rate_hz
        width = (lobe.offset_s - lobe.onset_s) * rate_hz
        for start in range(0, len(first), BEATS_AT_ONCE):
            part = slice(start, start + BEATS_AT_ONCE)
            samples = np.ceil(first[part, None]).astype(int) + np.arange(int(width[part].max()) + 1)
            phase = (samples - first[part, None]) / width[part, None]
            inside = (phase < 1) & (samples >= 0) & (samples < signal.shape[1])
            shape = np.sin(np.pi * phase[inside]) ** 2
            beat, where = np.nonzero(inside)[0], samples[inside]
            for lead, gain in zip(signal, gains[part].T, strict=True):
                np.add.at(lead, where, (gain[beat] * shape).astype(np.float32))
    return signal
