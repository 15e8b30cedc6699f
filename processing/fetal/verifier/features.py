"""What the verifier is told about the two trains of a window.

No feature depends on the leads' order, sign or unit. After any change here, train the verifier again.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from processing.dsp.leads import RATE_HZ as LEADS_RATE_HZ
from processing.dsp.series import (
    TINY,
    Indices,
    Mask,
    in_any_lead,
    median,
    median_where,
    moving_quantile,
    nearest,
    snippets,
)
from processing.fetal.bands import Bands
from processing.fetal.locking import predicted_by_itself, predicted_by_other
from processing.fetal.matching import CLEAR, Match, rhythm_scores
from processing.fetal.residual import RATE_HZ
from processing.fetal.search import SHAPE_REACH, Candidate
from processing.fetal.shape import likeness, mean_beat, whole
from processing.maternal.detection import MotherInWindow
from processing.signals import Floats

Features = NDArray[np.float32]

SPECTRUM_EDGES_HZ = (0, 8, 14, 20, 28, 38, 52, 70, 95, 250)
WHOLE_REACH = 150
"""300 ms to either side takes in the P and T waves, or shows that a test wave stays where it stepped to."""
SHAPE_BEATS = 40
FEWEST_CLEAR = 12
MANY_LEADS = 16
CLOCK_SPANS = (1, 2, 4, 16)
"""In beats. A machine's beats keep time over any span; a heart's stray further, the longer it is."""
TRAIN_FEATURES = 40


@dataclass(frozen=True, eq=False)
class Described:
    window: Features
    first: Features
    """(beat, feature) for the train that is taken for the mother's."""
    second: Features | None


def describe(mother: MotherInWindow, candidate: Candidate | None, bands: Bands) -> Described:
    duration_s = bands.whole.valid.shape[-1] / LEADS_RATE_HZ
    first_s = mother.beats_s
    first_clear = _clearest(np.where(mother.typical, mother.clarity * mother.likeness**2, 0), 3)
    first_shape = mean_beat(
        bands.fetal.samples, bands.fetal.calm, first_s[first_clear] * LEADS_RATE_HZ, SHAPE_REACH
    )
    window = [
        np.log([duration_s, min(len(bands.abdominal), MANY_LEADS) + 0.5]),
        [bool(bands.chest), candidate is not None, in_any_lead(bands.whole.calm).mean()],
        _train(first_s, first_clear, first_shape, bands),
        [
            np.log(median(mother.clarity[mother.typical])),
            np.log(1.001 - median(mother.likeness[mother.typical]).clip(max=1)),
            mother.typical.sum() / max(mother.calm.sum(), 1),
        ],
    ]
    if candidate is None:
        window.append(np.zeros(TRAIN_FEATURES + 17))
        return Described(_joined(window), _first_beats(mother, None, duration_s), None)
    match = candidate.match
    clear = _clearest(np.where(match.calm, match.rewards, -np.inf), 0)
    window += [
        _train(match.times_s, clear, candidate.shape, bands),
        _second(match, clear),
        _between(first_s, match.times_s[clear], first_shape[bands.abdominal], candidate.shape),
    ]
    return Described(
        _joined(window),
        _first_beats(mother, match.times_s, duration_s),
        _second_beats(candidate, mother, duration_s),
    )


def _joined(parts: list) -> Features:
    return np.nan_to_num(np.concatenate(parts)).astype(np.float32)


def _clearest(clarity: Floats, least: float) -> Mask:
    """Return the beats that pass a limit, or failing enough of those the clearest few."""
    return clarity >= min(least, np.sort(clarity)[-min(FEWEST_CLEAR, len(clarity))])


def _train(times_s: Floats, clear: Mask, shape: Floats, bands: Bands) -> Floats:
    """Return a train's rate and regularity, and the look of its beat."""
    intervals_s = np.diff(times_s)
    usual_s = median(intervals_s[clear[1:]])
    wanders = []
    for span in CLOCK_SPANS:
        span = max(min(span, len(times_s) // 3), 1)
        spans_s = (times_s[span:] - times_s[:-span])[_clear_pairs(clear, span)]
        wanders.append(np.quantile(np.abs(spans_s - median(spans_s)), 0.35))
    at = whole(times_s[clear] * LEADS_RATE_HZ, bands.whole.valid.shape[-1])
    at = at[:: -(-len(at) // SHAPE_BEATS)]
    return np.concatenate(
        [
            np.log([usual_s, clear.sum()]),
            np.log(np.array(wanders) + 2e-4),
            [predicted_by_itself(times_s[clear]), clear.mean()],
            _narrow_shape(shape),
            _whole_shape(bands, at),
        ]
    )


def _clear_pairs(clear: Mask, span: int) -> Mask:
    both = clear[span:] & clear[:-span]
    return both if both.any() else ~both


def _narrow_shape(shape: Floats) -> Floats:
    """Return the spectrum of a (lead, lag) beat, how short it is, and how far its leads differ."""
    energy = (shape**2).sum(axis=0)
    away = np.abs(np.arange(len(energy)) - energy.argmax())
    outside = [energy[away > reach].sum() / (energy.sum() + TINY) for reach in (5, 10, 20, 35)]
    strengths = np.linalg.eigvalsh(shape @ shape.T)
    other_axes = strengths[:-1].sum() / (strengths[-1] + TINY) if len(shape) > 1 else 0.05
    return np.log(np.concatenate([_spectrum(shape)[1:-1], outside, [max(other_axes, 0)]]) + 2e-3)


def _whole_shape(bands: Bands, at: Indices) -> Floats:
    """Return what the unfiltered beat shows: slow waves, steps, sharp edges, and its height on the chest."""
    pieces = snippets(bands.whole.samples, at, WHOLE_REACH, WHOLE_REACH).astype(np.float32).transpose(0, 2, 1)
    beat = median_where(pieces, bands.whole.calm[:, None, at])
    lags = np.arange(-WHOLE_REACH, WHOLE_REACH + 1)
    qrs = beat[:, np.abs(lags) <= 30]
    scatter = median(
        np.abs(
            pieces[:, WHOLE_REACH - 1 : WHOLE_REACH + 2] - beat[:, WHOLE_REACH - 1 : WHOLE_REACH + 2, None]
        )
    ).mean(axis=-1)
    heights = np.ptp(qrs, axis=-1) / (scatter + 1e-3)
    weighted = beat * (heights / (np.ptp(qrs, axis=-1) + TINY))[:, None]
    height = np.linalg.norm(heights) + TINY

    def level(first: int, last: int) -> Floats:
        return weighted[:, (lags >= first) & (lags <= last)].mean(axis=-1)

    steps = [np.linalg.norm(level(near, far) - level(-far, -near)) for near, far in ((8, 16), (22, 36))]
    swings = [
        np.linalg.norm(np.ptp(weighted[:, (lags >= first) & (lags <= last)], axis=-1))
        for first, last in ((-110, -40), (20, 40), (40, 90), (90, 150))
    ]
    slopes = np.diff(weighted[:, np.abs(lags) <= 40], axis=-1)
    steepest = np.linalg.norm(np.abs(slopes).max(axis=-1))
    both_ways = np.linalg.norm(np.minimum(slopes.max(axis=-1), -slopes.min(axis=-1)))
    on_chest = heights[bands.chest].max() if bands.chest else 0.0
    return np.concatenate(
        [
            np.log(_spectrum(weighted[:, np.abs(lags) <= 60] * np.hanning(121)) + 1e-3),
            np.log(np.array([*steps, *swings, steepest]) / height + 0.01),
            [both_ways / (steepest + TINY)],
            np.log([heights.max() + 0.5, on_chest + 0.5, len(at)]),
        ]
    )


def _spectrum(shape: Floats) -> Floats:
    power = (np.abs(np.fft.rfft(shape, 256)) ** 2).sum(axis=0)
    return np.add.reduceat(power, _spectrum_bins()) / (power.sum() + TINY)


@cache
def _spectrum_bins() -> Indices:
    return np.searchsorted(np.fft.rfftfreq(256, 1 / LEADS_RATE_HZ), SPECTRUM_EDGES_HZ[:-1])


def _second(match: Match, clear: Mask) -> Floats:
    """Return the strength of the second train, and what else recurs between its beats."""
    between = match.cycle[22:-22]
    evidence = np.maximum(match.rewards, 0)[match.calm]
    return np.array(
        [
            np.log(median(match.heights[clear]).clip(0.5)),
            np.log1p(evidence.sum()),
            np.log1p(np.minimum(match.stray_rewards, CLEAR).sum()),
            np.log(np.std(match.heights[clear] / match.expected[clear]) + 0.02),
            np.log(median(match.misfits[clear]).clip(0.3)),
            np.log(match.sharpness),
            between.max(),
            between.min(),
            match.cycle[2:22].min(),
        ]
    )


def _between(first_s: Floats, second_s: Floats, first_shape: Floats, second_shape: Floats) -> Floats:
    """Return how the second train's times and shape are tied to the first's."""
    lags_s = np.abs(second_s - first_s[nearest(first_s, second_s)])
    cycle_s = median(np.diff(first_s))
    first_sizes, second_sizes = (
        np.linalg.norm(shape, axis=-1) + TINY for shape in (first_shape, second_shape)
    )
    return np.array(
        [
            predicted_by_other(second_s, first_s),
            np.log(median(lags_s) / cycle_s + 0.02),
            np.mean(lags_s < 0.05) * cycle_s,
            np.mean((lags_s > 0.05) & (lags_s < 0.15)) * cycle_s,
            np.log(np.linalg.norm(second_sizes) / np.linalg.norm(first_sizes)),
            np.log((second_sizes / first_sizes).max()),
            likeness(first_shape, second_shape),
            np.log(median(np.diff(second_s)) / cycle_s),
        ]
    )


def _first_beats(mother: MotherInWindow, second_s: Floats | None, duration_s: float) -> Features:
    beats = whole(mother.beats_s * RATE_HZ, len(mother.fit))
    columns = [
        mother.usual,
        mother.calm,
        np.log(mother.clarity + 0.1),
        mother.likeness,
        np.log(1.001 - mother.likeness.clip(max=1)),
        mother.fit[beats],
        *(np.log(values[beats] + 0.01) for values in (mother.envelope, mother.background)),
        _most_before(mother.fit, beats, 40),
        *(np.log(_most_before(values, beats, 40) + 0.01) for values in (mother.envelope, mother.background)),
        *_timing(mother.beats_s, second_s, duration_s),
    ]
    return np.nan_to_num(np.array(columns, dtype=np.float32).T)


def _second_beats(candidate: Candidate, mother: MotherInWindow, duration_s: float) -> Features:
    match, left = candidate.match, candidate.residual
    beats, hers = match.beats, nearest(mother.beats_s, match.times_s)
    heights = match.size / (match.noise + TINY)
    strays = np.bincount(
        np.searchsorted(beats, match.strays), np.minimum(match.stray_rewards, 15), len(beats) + 1
    )
    rivals = snippets(match.size, beats, 24, 24)[:, np.abs(np.arange(-24, 25)) > 5].max(axis=-1)
    halfway = (beats + np.append(0, beats[:-1])) // 2
    columns = [
        match.calm,
        left.calm[:, beats].mean(axis=0),
        np.arcsinh(match.heights / 2),
        np.log(match.expected + 0.1),
        np.clip(match.heights / match.expected, -1, 3),
        np.clip(match.rewards, -15, 15),
        np.arcsinh(match.odds / 3),
        np.log(match.misfits.clip(0.3, 100)),
        rhythm_scores(beats, match.rhythm),
        np.clip(rivals, 0, 3),
        left.spared_at(beats),
        np.log1p(strays[:-1]),
        np.arcsinh(_most_before(heights, beats, 22) / 2),
        np.clip(_most_before(match.size, beats, 22), 0, 3),
        np.clip(_most_before(-match.size, beats, 22), 0, 3),
        np.log(_most_before(match.noise, beats, 22) + 0.01).clip(max=3),
        np.log(match.noise[halfway] + 0.01).clip(max=3),
        np.clip(snippets(match.size, halfway, 4, 4).max(axis=-1), -1, 2),
        mother.usual[hers],
        np.log(mother.clarity[hers] + 0.1),
        np.log(mother.envelope[beats] + 0.01),
        np.clip(mother.fit[beats], -1, 1),
        *_timing(match.times_s, mother.beats_s, duration_s),
    ]
    return np.nan_to_num(np.array(columns, dtype=np.float32).T)


def _most_before(values: Floats, beats: Indices, clearance: int) -> Floats:
    """Return the greatest value between each beat and the one before it, away from both."""
    starts = np.append(0, beats[:-1] + clearance).clip(max=len(values) - 1)
    bounds = np.column_stack([starts, (beats - clearance).clip(0)]).ravel()
    return np.maximum.reduceat(values, bounds)[::2]


def _timing(times_s: Floats, others_s: Floats | None, duration_s: float) -> list[Floats]:
    """Return how each beat lies in its own train's rhythm, and against the other train."""
    logs = np.log(np.diff(times_s))
    logs = np.append(logs[0], logs)
    columns = [
        logs.clip(max=1.5),
        np.arcsinh((logs - moving_quantile(logs, 5)) / 0.05),
        np.arcsinh((logs - median(logs)) / 0.1),
        *(np.arcsinh(np.abs(logs - np.roll(logs, period)) / 0.005) for period in (1, 2, 3)),
        np.log(np.abs(np.roll(times_s, 6) + np.roll(times_s, -6) - 2 * times_s).clip(5e-4, 0.3)),
        np.minimum(times_s, 2),
        np.minimum(duration_s - times_s, 2),
    ]
    if others_s is None:
        return [*columns, *np.zeros((4, len(times_s)))]
    closest = nearest(others_s, times_s)
    lags_s = times_s - others_s[closest]
    their_logs = np.log(np.diff(others_s))[np.maximum(closest - 1, 0)]
    return [
        *columns,
        np.clip(lags_s, -0.5, 0.5),
        np.log(np.abs(lags_s).clip(0.005, 1)),
        np.log(np.abs(np.diff(lags_s, prepend=1)).clip(0.002, 0.3)),
        np.clip(logs - their_logs, -2, 2),
    ]
