"""Mark P, QRS and T on an averaged fetal beat sampled at 1 kHz, where they stand clear of the noise.

The QRS ends where its slope dies away. P and T end where their steepest tangent meets the level of the PR
segment (Lepeschkin and Surawicz's tangent method), which falls a little inside the true bounds. Every mark is
measured again with each group of beats left out, and is withheld if it moves.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from processing.messages import Message
from processing.signals import Floats

QRS_REACH_MS = 55
QRS_CORE_MS = 30
QRS_SLOPE_SHARE = 0.07  # of the steepest slope: lower, and the ST segment counts as QRS
QRS_LULL_MS = 7  # the slope passes through zero at each of Q, R and S, but not for this long
QRS_CLEAR = 8.0  # noise alone spans about 5 standard errors
SLOPE_CLEAR = 3.0
WAVE_CLEAR = 5.0  # P or T, in standard errors: it is the largest of several candidates
SMALLEST_WAVE = 0.02  # of the QRS: anything less may be the ringing of a filter
MAX_NOISY_SLOPE_SHARE = 0.14  # of the steepest slope: above it, noise would hide Q and S
SMOOTHING_MS = {"qrs": 1.5, "p": 5.0, "t": 10.0}
MAX_ERROR_MS = {"qrs": 4.0, "p": 6.0, "t": 10.0}  # a mark's standard error
LEVEL_MS = (18, 4)  # before the QRS's onset
EARLIEST_P_MS = 150  # before the QRS's onset: a PR this long is already a first-degree block
ST_MS = 20
T_END_MS = 200  # after its beat, at the earliest
NEXT_P_MS = 125  # before the next beat
SHORTEST_INTERVAL_MS = 333  # faster, and T runs into the next P
RETURN_SHARE = 0.5  # a wave must come at least this far back to the level on both sides
RIVAL_SHARE = 0.6  # a second lobe this tall makes the choice between them arbitrary

Marks = tuple[float, float, float, float]
"""Onset, peak and offset as sample numbers, and the amplitude."""
UNSEEN: Marks = (np.nan,) * 4


@dataclass(frozen=True)
class Wave:
    onset_ms: float | None
    peak_ms: float | None
    offset_ms: float | None
    amplitude: float | None
    """From the PR segment's level, with its sign; for the QRS, from peak to trough."""
    reason: Message | None
    """Why any of these is missing."""


@dataclass(frozen=True)
class Delineation:
    p: Wave
    qrs: Wave
    t: Wave
    level: float
    noise: float


def unmeasured(reason: Message) -> Wave:
    return Wave(None, None, None, None, reason)


def delineate(versions: Floats, centre: int, interval_ms: int) -> Delineation:
    """``versions`` is the average and then its jackknife; ``centre`` is the sample of the beat's time."""
    noise = _noise(versions)
    level = float(np.median(versions[0]))
    core = slice(centre - QRS_CORE_MS, centre + QRS_CORE_MS + 1)
    if np.ptp(versions[0, core]) < QRS_CLEAR * noise:
        wave = unmeasured(Message("The wave does not stand clear of the noise."))
        return Delineation(wave, wave, wave, level, noise)

    slopes = np.gradient(_smooth(versions, SMOOTHING_MS["qrs"]), axis=1)
    floor = SLOPE_CLEAR * _noise(slopes)
    found = [_qrs(beat, np.abs(slope), centre, floor) for beat, slope in zip(versions, slopes, strict=True)]
    qrs = _wave(found, centre, MAX_ERROR_MS["qrs"])
    if not np.isfinite(found[0]).all():
        wave = unmeasured(Message("It is measured from the bounds of the QRS, which are not clear."))
        return Delineation(wave, qrs, wave, level, noise)

    onset, offset = int(found[0][0]), int(found[0][2])
    levels = versions[:, onset - LEVEL_MS[0] : onset - LEVEL_MS[1]].mean(axis=1, keepdims=True)
    if interval_ms < SHORTEST_INTERVAL_MS:
        wave = unmeasured(Message("At this heart rate the T wave runs into the next P wave."))
        return Delineation(wave, qrs, wave, float(levels[0, 0]), noise)
    levelled, smallest = versions - levels, SMALLEST_WAVE * found[0][3]
    p_first = max(onset - EARLIEST_P_MS, centre - interval_ms + T_END_MS, 0)
    p = _slow_wave("p", levelled, slice(p_first, onset - LEVEL_MS[1]), centre, smallest)
    t = _slow_wave("t", levelled, slice(offset + ST_MS, centre + interval_ms - NEXT_P_MS), centre, smallest)
    return Delineation(p, qrs, t, float(levels[0, 0]), noise)


def _qrs(beat: Floats, slope: Floats, centre: int, floor: float) -> Marks:
    first = centre - QRS_CORE_MS
    core = beat[first : centre + QRS_CORE_MS + 1]
    peak = first + int(np.argmax(np.abs(core - np.median(beat))))
    steepest = first + int(np.argmax(slope[first : centre + QRS_CORE_MS + 1]))
    onset = offset = np.nan
    if floor < MAX_NOISY_SLOPE_SHARE * slope[steepest]:
        least = max(QRS_SLOPE_SHARE * slope[steepest], floor)
        steep = np.flatnonzero(slope >= least)
        runs = np.split(steep, np.flatnonzero(np.diff(steep) > QRS_LULL_MS) + 1)
        run = next(run for run in runs if run[-1] >= steepest)
        if run[0] > centre - QRS_REACH_MS and run[-1] < centre + QRS_REACH_MS:
            # Whole samples would jump between the versions, which the jackknife takes for a large error.
            onset = run[0] - (slope[run[0]] - least) / (slope[run[0]] - slope[run[0] - 1])
            offset = run[-1] + (slope[run[-1]] - least) / (slope[run[-1]] - slope[run[-1] + 1])
    return onset, peak, offset, float(np.ptp(core))


def _slow_wave(name: str, levelled: Floats, window: slice, centre: int, smallest: float) -> Wave:
    smooth = _smooth(levelled[:, window], SMOOTHING_MS[name])
    if np.abs(smooth[0]).max() < max(WAVE_CLEAR * _noise(smooth), smallest):
        return unmeasured(Message("The wave does not stand clear of the noise."))
    found = [_tangents(version) for version in smooth]
    if any(marks is UNSEEN for marks in found):
        return unmeasured(Message("The wave has no single clear peak."))
    return _wave(found, centre - window.start, MAX_ERROR_MS[name])


def _tangents(smooth: Floats) -> Marks:
    peak = int(np.argmax(np.abs(smooth)))
    shape = smooth / smooth[peak]
    low = np.flatnonzero(shape < 1 - RETURN_SHARE)
    before, after = low[low < peak], low[low > peak]
    if not len(before) or not len(after) or np.abs(shape[low]).max() > RIVAL_SHARE:
        return UNSEEN
    if max(shape[: before[-1] + 1].max(), shape[after[0] :].max()) > RIVAL_SHARE:
        return UNSEEN
    slope = np.gradient(shape)
    # Each flank is searched as far beyond half height as that is from the peak.
    first = max(2 * before[-1] - peak, 0)
    rising = first + int(np.argmax(slope[first:peak]))
    falling = peak + int(np.argmin(slope[peak : 2 * after[0] - peak]))
    onset, offset = (at - shape[at] / slope[at] for at in (rising, falling))
    return onset if onset >= 0 else np.nan, peak, offset if offset < len(shape) else np.nan, smooth[peak]


def _wave(found: Sequence[Marks], centre: int, max_error_ms: float) -> Wave:
    marks = np.array(found)
    steady = _error(marks[:, :3]) <= max_error_ms
    onset, peak, offset = (
        round(float(at)) - centre if ok else None for at, ok in zip(marks[0], steady, strict=False)
    )
    reason = None if steady.all() else Message("Not all of the wave's marks could be placed reliably.")
    return Wave(onset, peak, offset, float(f"{marks[0, 3]:.3g}"), reason)


def _error(versions: Floats) -> Floats:
    """Return the jackknife's standard error of each column."""
    return np.std(versions[1:], axis=0) * np.sqrt(len(versions) - 2)


def _noise(versions: Floats) -> float:
    return float(np.sqrt(np.mean(_error(versions) ** 2)))


def _smooth(versions: Floats, sigma_ms: float) -> Floats:
    reach = round(3 * sigma_ms)
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma_ms) ** 2)
    padded = np.pad(versions, ((0, 0), (reach, reach)), "reflect")
    return np.array([np.convolve(row, kernel / kernel.sum(), "valid") for row in padded])
