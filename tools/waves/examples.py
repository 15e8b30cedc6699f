"""Make training beats from the labelled records: as recorded, and at other rates, in noise or less a wave."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d, map_coordinates

from processing.dsp.series import median, snippets
from processing.maternal.waves_beats import BEFORE, LENGTH, RATE_HZ, SLACK, STEP_MS, average, read_lead
from processing.maternal.waves_intervals import (
    P_END,
    P_ONSET,
    P_PEAK,
    QRS_END,
    QRS_ONSET,
    QRS_PEAK,
    T_END,
    T_ONSET,
    T_PEAK,
)
from processing.signals import Floats
from tools.waves.records import Delineated

VARIANTS = 10
AS_RECORDED = 2
"""Of the variants. They differ in the beats that are drawn."""
BEATS_DRAWN = 4
"""From each variant of a lead, beside its median beat."""
REACH = (BEFORE + SLACK, LENGTH - BEFORE - 1 + SLACK)


@dataclass(frozen=True, eq=False)
class Examples:
    beats: NDArray[np.float32]
    """(example, sample), with ``SLACK``."""
    marks_ms: NDArray[np.float32]
    presence: NDArray[np.float32]
    """(example, 2): 1 or 0 for P and for T; NaN at the ends of the labelled span."""
    folds: NDArray[np.int64]
    weights: Floats
    """How often each is to be drawn."""


def make_examples(records: Sequence[Delineated], noise: Floats, rng: np.random.Generator) -> Examples:
    """``noise`` is (recording, sample) at ``RATE_HZ``."""
    parts = []
    for record in records:
        source = record.source()
        for channel, lead in enumerate(record.leads):
            samples, marks = (
                read_lead(source, channel, 0, source.duration_s)[0],
                record.marks_s(lead) * RATE_HZ,
            )
            if len(marks) < 3:
                continue
            for variant in range(VARIANTS * (3 if lead == "ii" else 1)):
                is_varied = variant % VARIANTS >= AS_RECORDED
                varied = _varied(samples, marks, noise, rng) if is_varied else (samples, marks)
                beats, marks_ms, presence, weights = _cut(*varied, rng)
                parts.append((beats, marks_ms, presence, np.full(len(beats), record.fold), weights))
    return Examples(*map(np.concatenate, zip(*parts, strict=True)))


def _cut(samples: Floats, marks: Floats, rng: np.random.Generator) -> tuple[NDArray, ...]:
    at = np.round(marks[:, QRS_PEAK]).astype(np.intp)
    beats, marks_ms = snippets(samples, at, *REACH), (marks - at[:, None]) * STEP_MS
    presence = np.isfinite(marks[:, [P_PEAK, T_PEAK]]).astype(float)
    presence[0, 0], presence[-1, 1] = presence[0, 0] or np.nan, presence[-1, 1] or np.nan
    drawn = rng.permutation(len(at))[:BEATS_DRAWN]
    rows = [beats[drawn], marks_ms[drawn], presence[drawn], np.ones(len(drawn))]
    if (usual := average(beats)) and usual.members.sum() >= 3:
        own_ms = np.sort(marks_ms[usual.members] - STEP_MS * usual.shifts[:, None], axis=0)
        count, columns = np.isfinite(own_ms).sum(axis=0), np.arange(own_ms.shape[1])
        middle_ms = (own_ms[(count - 1) // 2, columns] + own_ms[count // 2, columns]) / 2
        is_set = 2 * count >= len(own_ms) - 1
        extra = np.pad(usual.samples, SLACK, "edge"), np.where(is_set, middle_ms, np.nan)
        whole = *extra, is_set[[P_PEAK, T_PEAK]], BEATS_DRAWN / 2
        rows = [np.concatenate([row, [more]]) for row, more in zip(rows, whole, strict=True)]
    return *(row.astype(np.float32) for row in rows[:3]), rows[3]


def _varied(samples: Floats, marks: Floats, noise: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    samples, marks = samples.copy(), marks.copy()
    for onset, end, share in ((P_ONSET, P_END, 0.06), (T_ONSET, T_END, 0.03)):
        if rng.random() < share:
            for first, last in marks[np.isfinite(marks[:, onset] + marks[:, end])][:, [onset, end]].astype(
                int
            ):
                samples[first : last + 1] = np.linspace(samples[first], samples[last], last + 1 - first)
            marks[:, onset : end + 1] = np.nan
    samples, marks = _warped(_rescaled(samples, marks, rng), marks, rng)
    if rng.random() < 0.15:  # a slow recorder
        samples = gaussian_filter1d(samples, rng.uniform(0.5, 1.3))
    size = median(np.ptp(snippets(samples, marks[:, QRS_PEAK].astype(np.intp), 25, 25), axis=-1))
    if rng.random() < 0.5:
        first = rng.integers(noise.shape[-1] - len(samples))
        added = noise[rng.integers(len(noise)), first : first + len(samples)]
        samples = samples + size * 10 ** rng.uniform(-2.3, -1) * added / added.std()
    if rng.random() < 0.3:
        samples = samples + size * 10 ** rng.uniform(-2.5, -1.5) * gaussian_filter1d(
            rng.standard_normal(len(samples)), 0.6
        )
    return samples, marks


def _rescaled(samples: Floats, marks: Floats, rng: np.random.Generator) -> Floats:
    """Return the lead with its P and T waves larger or smaller beside the QRS complex."""
    bounds = marks[np.isfinite(marks[:, QRS_ONSET] + marks[:, QRS_END])][:, [QRS_ONSET, QRS_END]].astype(int)
    samples, gain = samples.copy(), np.exp(rng.normal(0, 0.3))
    for first, last in bounds:
        chord = np.linspace(samples[first], samples[last], last + 1 - first)
        samples[first : last + 1] = chord + gain * (samples[first : last + 1] - chord)
    return samples


def _warped(samples: Floats, marks: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Return the lead with each part of the cycle stretched by itself: often to the fast rates of pregnancy."""
    haste = rng.uniform(0, 1) * (rng.random() < 0.5)
    stretch = np.full(len(samples), np.exp(rng.normal(0, 0.1)) * (1 - 0.8 * haste))
    for first, last, factor in (
        (QRS_END, T_END, np.exp(rng.normal(0, 0.07)) * (1 - 0.3 * haste)),
        (P_ONSET, P_END, np.exp(rng.normal(0, 0.08))),
        (P_END, QRS_ONSET, np.exp(rng.normal(0, 0.3)) * (1 - 0.4 * haste)),
        (QRS_ONSET, QRS_END, np.exp(rng.normal(0, 0.1))),
    ):
        # The margin keeps a change of pace from giving a mark away.
        margin = rng.integers(3, 10) * np.array([first == P_ONSET, last == T_END]) * [-1, 1]
        for start, stop in marks[np.isfinite(marks[:, first] + marks[:, last])][:, [first, last]] + margin:
            stretch[max(int(start), 0) : int(stop)] = factor
    old, new = np.arange(len(samples)), np.cumsum(gaussian_filter1d(stretch, 3))
    places = np.interp(np.arange(new[-1]), new, old)
    return map_coordinates(samples, [places], mode="nearest"), np.interp(marks, old, new)
