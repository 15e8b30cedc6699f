"""Stretches of the trace that a clinician names. Limits are FIGO 2015's unless a comment says otherwise."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from processing.dsp.series import Mask
from processing.rhythm.baseline import BASELINE_CHANGE_S, NORMAL_BPM
from processing.rhythm.result import Deceleration, DecelerationTiming, Episode, EpisodeKind
from processing.rhythm.series import (
    filled,
    rounded,
    running_median,
    runs,
    smoothed,
    with_gaps_of,
)
from processing.signals import Floats

SEVERE_BPM = (100, 180)
SEVERE_BRADYCARDIA_S = 180
# An episode outlasts a brief return across its limit, and a longer loss of signal.
RETURN_S = 20
GAP_S = 90

# Modanlou and Freeman 1982: 2-5 cycles a minute and 5-15 bpm, which some read as the whole swing.
SINUSOID_HZ = (1.8 / 60, 5.4 / 60)
SINUSOID_AMPLITUDE_BPM = (2.3, 25)
SINUSOID_WINDOW_S = 180
SINUSOID_STEP_S = 30
SINUSOID_PURITY = 0.7
# Half of NICHD's 20 minutes, so that it fits in a home recording.
SINUSOID_S = 600

REPEAT_WITHIN_S = 1800
# Dawes and Redman let a fall of up to this many lost beats pass.
SMALL_LOST_BEATS = 20
# Our own: a swing is under this deep, and under this many times the median dip of the trace around it.
# For normally distributed variation that is four standard deviations.
SWING_BPM, SWING_TO_USUAL, SWING_AROUND_S = 25, 6, 300
FALL_BPM = 20
LOSS_AFTER_FALL_S = 60
LOSS_AT_END_S = 15

# Pardey 2002: in five of six minutes running.
HIGH_RANGE_MS = 32
LOW_RANGE_MS = 30


def sustained(
    beyond: Mask, known: Mask, min_s: float, return_s: float = RETURN_S
) -> Iterator[tuple[int, int]]:
    """Yield the stretches of a 1 Hz series that stay beyond a limit for ``min_s``, seen for half of it."""
    held = np.zeros(len(beyond), dtype=bool)
    for start, stop in runs(beyond, bridge=GAP_S):
        held[start:stop] = True
    for start, stop in runs(~beyond):
        if known[start:stop].sum() > return_s:
            held[start:stop] = False
    for start, stop in runs(held):
        seen_s = beyond[start:stop].sum()
        if stop - start >= min_s and seen_s >= min_s / 2 and seen_s >= known[start:stop].sum() * 2 / 3:
            yield start, stop


def rate_episodes(bpm: Floats, baseline: Floats) -> Iterator[Episode]:
    """Both series are at 1 Hz, as in the other functions here."""
    known = np.isfinite(bpm)
    level = with_gaps_of(bpm, running_median(bpm, 61))
    # By the baseline too, so that decelerations do not cut a tachycardia into pieces.
    high = with_gaps_of(bpm, np.fmax(level, baseline))
    low = with_gaps_of(bpm, np.fmin(level, baseline))
    for kind, beyond, min_s in (
        (EpisodeKind.TACHYCARDIA, high > NORMAL_BPM[1], BASELINE_CHANGE_S),
        (EpisodeKind.SEVERE_TACHYCARDIA, high > SEVERE_BPM[1], BASELINE_CHANGE_S),
        (EpisodeKind.BRADYCARDIA, low < NORMAL_BPM[0], BASELINE_CHANGE_S),
        (EpisodeKind.SEVERE_BRADYCARDIA, bpm < SEVERE_BPM[0], SEVERE_BRADYCARDIA_S),
    ):
        # The first and last second of a recording may hold no whole interval.
        for start, stop in sustained(beyond, known, min_s - 2):
            yield _episode(kind, bpm, start, stop)


def sinusoidal_episodes(bpm: Floats, min_s: float = SINUSOID_S) -> Iterator[Episode]:
    """Find where one narrow spectral peak of the right rate and size holds most of the variation."""
    if len(bpm) < min_s or np.isnan(bpm).all():
        return
    whole = filled(bpm)
    windows = sliding_window_view(whole - smoothed(whole, 61), SINUSOID_WINDOW_S)[::SINUSOID_STEP_S]
    seen = sliding_window_view(np.isfinite(bpm), SINUSOID_WINDOW_S)[::SINUSOID_STEP_S].mean(axis=1)
    taper = np.hanning(SINUSOID_WINDOW_S)
    power = 2 * np.abs(np.fft.rfft(windows * taper)) ** 2 / (SINUSOID_WINDOW_S * np.sum(taper**2))
    frequency_hz = np.fft.rfftfreq(SINUSOID_WINDOW_S)
    peak = power.argmax(axis=1)
    in_peak = (power * (np.abs(np.arange(len(frequency_hz)) - peak[:, None]) <= 2)).sum(axis=1)
    amplitude_bpm = np.sqrt(2 * in_peak)
    wavy = (seen >= 0.7) & (in_peak >= SINUSOID_PURITY * power.sum(axis=1))
    wavy &= (frequency_hz[peak] >= SINUSOID_HZ[0]) & (frequency_hz[peak] <= SINUSOID_HZ[1])
    wavy &= (amplitude_bpm >= SINUSOID_AMPLITUDE_BPM[0]) & (amplitude_bpm <= SINUSOID_AMPLITUDE_BPM[1])
    for first, last in runs(wavy, bridge=4):
        start, stop = first * SINUSOID_STEP_S, (last - 1) * SINUSOID_STEP_S + SINUSOID_WINDOW_S
        # A window passes when about two thirds of it are in the pattern.
        start += SINUSOID_WINDOW_S // 3 if first else 0
        stop = stop - SINUSOID_WINDOW_S // 3 if last < len(wavy) else len(bpm)
        if stop - start >= min_s and wavy[first:last].mean() >= 0.75:
            yield _episode(EpisodeKind.SINUSOIDAL, bpm, start, stop)


def without_swings(
    decelerations: Sequence[Deceleration], bpm: Floats, baseline: Floats
) -> list[Deceleration]:
    """Leave out the small falls that a lively trace makes by chance. On a calm trace the same fall stays."""
    below_bpm = baseline - bpm
    for fall in decelerations:
        below_bpm[int(fall.start_s) : int(fall.end_s)] = np.nan

    def is_swing(fall: Deceleration) -> bool:
        around_bpm = below_bpm[max(int(fall.start_s) - SWING_AROUND_S, 0) : int(fall.end_s) + SWING_AROUND_S]
        dips_bpm = around_bpm[around_bpm > 0]
        if fall.lost_beats > SMALL_LOST_BEATS or fall.nadir_bpm < SEVERE_BPM[0] or len(dips_bpm) < 60:
            return False
        return fall.depth_bpm < min(SWING_BPM, SWING_TO_USUAL * float(np.median(dips_bpm)))

    return [fall for fall in decelerations if fall.timing is DecelerationTiming.LATE or not is_swing(fall)]


def repeated_decelerations(decelerations: Sequence[Deceleration]) -> Iterator[Episode]:
    """Two or more, each within half an hour of the last: our rule, for a woman who is not in labour."""
    close = np.diff([deceleration.start_s for deceleration in decelerations]) <= REPEAT_WITHIN_S
    for first, last in runs(close):
        start_s, end_s = decelerations[first].start_s, decelerations[last].end_s
        yield Episode(EpisodeKind.REPEATED_DECELERATIONS, start_s, end_s, None)


def losses_after_fall(bpm: Floats, baseline: Floats) -> Iterator[Episode]:
    """Find where the signal went while the rate was down, which may hide a bradycardia: our rule."""
    for start, stop in runs(np.isnan(bpm), bridge=5):
        before = bpm[max(0, start - BASELINE_CHANGE_S) : start]
        seen = np.flatnonzero(np.isfinite(before))
        if len(seen) < 10 or stop - start < (LOSS_AT_END_S if stop == len(bpm) else LOSS_AFTER_FALL_S):
            continue
        last_bpm = float(np.median(before[seen[-5:]]))
        usual_bpm = float(baseline[start - 1])
        if last_bpm < NORMAL_BPM[0]:
            # The baseline follows a slow fall down.
            usual_bpm = max(usual_bpm, float(np.percentile(before[seen], 75)))
        if usual_bpm - last_bpm >= FALL_BPM:
            still_up = np.flatnonzero(before >= usual_bpm - FALL_BPM / 4)
            began = start - len(before) + (still_up[-1] if len(still_up) else seen[0])
            yield Episode(EpisodeKind.LOSS_AFTER_FALL, float(began), float(stop), round(last_bpm, 1))


def variation_episodes(bpm: Floats, range_by_minute_ms: Floats) -> Iterator[Episode]:
    for kind, meets in (
        (EpisodeKind.HIGH_VARIATION, range_by_minute_ms >= HIGH_RANGE_MS),
        (EpisodeKind.LOW_VARIATION, range_by_minute_ms <= LOW_RANGE_MS),
    ):
        inside = np.zeros(len(meets), dtype=bool)
        for first in range(len(meets) - 5):
            minutes = first + np.flatnonzero(meets[first : first + 6])
            if len(minutes) >= 5:
                inside[minutes[0] : minutes[-1] + 1] = True
        for first, last in runs(inside):
            yield _episode(kind, bpm, 60 * first, min(60 * last, len(bpm)))


def _episode(kind: EpisodeKind, bpm: Floats, start: int, stop: int) -> Episode:
    return Episode(kind, float(start), float(stop), rounded(np.nanmedian(bpm[start:stop]), 1))
