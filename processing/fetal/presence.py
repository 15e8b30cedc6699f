"""Decide whether a tracked train is a fetal heart, and which of its beats to stand behind.

A tracker finds a train in anything. Its evidence is a log-likelihood ratio against noise, so chance alone
reaches S about once in exp(S) tries; the limits here leave a wide margin for noise that is not as modelled.
What the mother's heart, a tremor or another adult repeats is no matter of chance, and has tests of its own.
"""

import numpy as np

from processing.dsp import leads
from processing.dsp.filters import centroid_hz
from processing.dsp.series import TINY, Mask, median, moving_quantile, moving_sum, nearest, runs
from processing.fetal.locking import ignores_refractory_time, keeps_step, stands_in
from processing.fetal.loss import Cause
from processing.fetal.matching import ABSENT, CLEAR, RHYTHM, Match, unseen
from processing.fetal.residual import RATE_HZ
from processing.fetal.search import Candidate
from processing.signals import Floats

NEARBY_S, NEARBY_SCORE = 1.3, 12.0
"""A beat is sure if the beats this near to it have this much evidence."""
BRIDGE_S = ((-15.0, 15.0), (3.0, 10.0))
"""How long fainter beats between sure ones are kept, by their evidence in all."""
END_S = 2.0
"""The same for beats between a sure one and the end of the window."""
STRAY_REACH_S, USUAL_STRAYS_HZ, STRAY_COST = 6.0, 0.08, 3.0
"""Beat-like peaks off the train cost this much evidence for each factor of e above their usual rate."""
IN_STEP_S, IN_STEP_COST = 0.03, 10.0
"""Two beats whose lags to hers differ by less keep step with her."""
RUN_BEATS, RUN_SCORE = 5, 30.0
"""What each unbroken run of beats needs."""
LENIENCY = 2.0
"""Between sure beats, one that noise would hide does not count against the train."""
WINDOW_SCORE = 120.0
"""What the window needs: six clear beats' worth, or a minute of beats 3 SD high."""
MOST_ECHO = 0.45
"""An oscillation, or a heart read at half its rate, has as much between its beats as on them."""
SLOW_BPM, SLOW_SCORE = 105.0, 200.0
"""Below this rate a train could be an adult's, and needs this much evidence in all."""
STEADY = 0.06
"""An interval within this share of an earlier one repeats it."""
ORDER_NEEDS = ((WINDOW_SCORE, 600.0), (0.8, 0.67))
"""The order that a train needs, by its evidence in all."""
STEADY_ORDER = 0.9
CHAOTIC_ORDER, CHAOTIC_BEATS = 0.35, 50
"""What a heart with very many ectopic beats needs instead. Spikes at random have an order near 0.2."""
# The mean evidence that a beat needs, by its spectral centroid in Hz. Fetal beats have 25 to 45 Hz and
# adults' mostly 12 to 25, so the wider, slower and less orderly a train, the clearer it must be.
FAST_NEEDS = ((18.0, 23.0), (10.0, 0.0))
STEADY_SLOW_NEEDS = ((18.0, 22.0), (10.0, 4.0))
SLOW_NEEDS = ((18.0, 25.0), (14.0, 6.5))
CHAOTIC_NEEDS = ((18.0, 24.0), (14.0, 8.0))
HIDDEN_HEIGHT = 0.8
"""A beat expected to stand lower than this could only be placed by rhythm, so it is not reported."""
CLEAR_HEIGHT = 6.0
"""A beat expected to stand this high is not overlooked."""
LONGEST_PAUSE = 2.3
"""In usual intervals: one dropped beat."""
STRAGGLER_PAUSE = 1.75
"""In usual intervals: a beat this far from any other is alone."""


def supported(match: Match, mother_s: Floats) -> Mask:
    """Return which beats have enough evidence within a few seconds of them."""
    times_s, evidence = match.times_s, _evidence(match)
    evidence -= np.minimum(_impostors(match, mother_s), np.maximum(evidence, 0))
    total = np.append(0, np.cumsum(evidence))
    first, stop = np.searchsorted(times_s, [times_s - NEARBY_S, times_s + NEARBY_S])
    kept = _bridged(
        total[stop] - total[first] >= NEARBY_SCORE, match, evidence + LENIENCY * unseen(match.expected)
    )
    sure = np.zeros_like(kept)
    for start, last in runs(kept[:-1] & kept[1:] & (np.diff(times_s) < 2 * NEARBY_S)):
        run = slice(start, last + 1)
        sure[run] = len(evidence[run]) >= RUN_BEATS and evidence[run].sum() >= RUN_SCORE
    sure &= match.present & (match.expected > HIDDEN_HEIGHT) & ~_doubled(match)
    sure[sure] = ~_stragglers(times_s[sure], len(match.noise) / RATE_HZ)
    return sure


def _stragglers(times_s: Floats, duration_s: float) -> Mask:
    """Return the beats that stand alone beside a silence. Their neighbours' evidence does not speak for them."""
    if len(times_s) < RUN_BEATS:
        return np.zeros(len(times_s), dtype=bool)
    pauses_s = np.diff(times_s, prepend=0, append=duration_s)
    around_s = np.array([pauses_s[:-1], pauses_s[1:]])
    usual_s = moving_quantile(pauses_s[1:], 5)
    return (around_s.min(axis=0) > STRAGGLER_PAUSE * usual_s) & (around_s.max(axis=0) > 2 * NEARBY_S)


def _evidence(match: Match) -> Floats:
    """Return each beat's reward, plus the score of the two intervals that meet at it."""
    return np.maximum(match.rewards, ABSENT) + np.pad(
        match.rhythm.scores(np.diff(np.log(np.diff(match.beats)))), 1
    )


def _impostors(match: Match, mother_s: Floats) -> Floats:
    """Return how much of each beat's evidence something else nearby could account for.

    Where the train passes over many beat-like peaks, such peaks are cheap. And where it leaves its usual
    rate to keep step with her, it may have lost the fetus and be following what is left of her beats.
    """
    times_s = match.times_s
    near = np.abs(times_s[:, None] - match.strays / RATE_HZ) < STRAY_REACH_S
    strays_hz = near @ np.minimum(match.stray_rewards / CLEAR, 1) / (2 * STRAY_REACH_S)
    intervals_s = np.diff(times_s)
    lags_s = times_s - mother_s[nearest(mother_s, times_s)]
    follows_her = (np.abs(np.diff(lags_s)) < IN_STEP_S) & (
        np.abs(np.log(intervals_s / median(intervals_s))) > 0.15
    )
    in_step = np.append(follows_her, False) | np.append(False, follows_her)
    return STRAY_COST * np.log(np.maximum(strays_hz / USUAL_STRAYS_HZ, 1)) + IN_STEP_COST * in_step


def _bridged(sure: Mask, match: Match, evidence: Floats) -> Mask:
    kept = sure.copy()
    bounds_s = np.concatenate([[0], match.times_s, [len(match.noise) / RATE_HZ]])
    joined = np.diff(match.beats) <= RHYTHM.longest
    for start, stop in runs(~sure):
        longest_s = np.interp(evidence[start:stop].sum(), *BRIDGE_S)
        if start == 0 or stop == len(sure):
            longest_s = END_S
        kept[start:stop] = (
            joined[max(start - 1, 0) : stop].all() and bounds_s[stop + 1] - bounds_s[start] <= longest_s
        )
    return kept


def _doubled(match: Match) -> Mask:
    """Return the faint beats where every other beat is likelier absent than present: a rate read double."""
    for_beat = np.clip(match.odds, -10, 10)
    doubled = np.zeros(len(for_beat), dtype=bool)
    for parity in (0, 1):
        doubled[parity::2] = moving_sum(for_beat[parity::2], 3) < 0
    return doubled & (match.rewards < 0)


def is_strong(match: Match) -> bool:
    return bool(_evidence(match).sum() >= WINDOW_SCORE)


def objection(candidate: Candidate, mother_s: Floats) -> Cause | None:
    """Return why the supported beats cannot be taken for a second heart, if they cannot."""
    match = candidate.match
    kept = supported(match, candidate.residual.mother / RATE_HZ)
    times_s, evidence = match.times_s[kept], _evidence(match)[kept]
    if len(times_s) < RUN_BEATS or evidence.sum() < WINDOW_SCORE or match.echo > MOST_ECHO:
        return Cause.FAINT
    if keeps_step(times_s, mother_s) or stands_in(times_s, mother_s):
        return Cause.IN_STEP
    order, centroid = _order(match), centroid_hz(candidate.shape, leads.RATE_HZ)
    is_slow = 60 / median(np.diff(times_s)) < SLOW_BPM
    if order < np.interp(evidence.sum(), *ORDER_NEEDS):
        is_heart = order >= CHAOTIC_ORDER and len(times_s) >= CHAOTIC_BEATS
        if not (is_heart and ignores_refractory_time(times_s, mother_s)):
            return Cause.FAINT
        needs = CHAOTIC_NEEDS
    elif is_slow:
        needs = STEADY_SLOW_NEEDS if order >= STEADY_ORDER else SLOW_NEEDS
    else:
        needs = FAST_NEEDS
    if evidence.mean() < np.interp(centroid, *needs, left=np.inf) or (
        is_slow and evidence.sum() < SLOW_SCORE
    ):
        return Cause.FAINT
    return None


def _order(match: Match) -> float:
    """Return the share of all beat-like peaks that lie in a rhythm: steady, or repeating in twos or threes.

    Spikes of muscle or a loose electrode can look like beats one by one. The tracker can string them
    together, but only by odd intervals, by filling in faint peaks, or by passing many over.
    """
    logs = np.log(np.diff(match.beats))
    weights = np.clip(match.rewards, 0, CLEAR)
    in_rhythm = []
    for period in (1, 2, 3):
        repeats = np.abs(logs[period:] - logs[:-period]) < STEADY
        in_rhythm.append(repeats @ weights[1:-period] / (weights[1:-period].sum() + TINY))
    return (
        max(in_rhythm) * weights.sum() / (weights.sum() + np.minimum(match.stray_rewards, CLEAR).sum() + TINY)
    )


def unbroken(match: Match, kept: Mask, heard: Mask) -> Mask:
    """Return for each kept beat whether it is known to be the next after the kept beat before it."""
    beats = match.beats[kept]
    intervals = np.diff(beats)
    usual = moving_quantile(intervals, 3)
    follows = np.diff(np.cumsum(match.present)[kept]) == 1
    follows &= intervals <= np.maximum(LONGEST_PAUSE * usual, RHYTHM.longest)
    follows &= np.diff(np.cumsum(~heard)[beats]) == 0
    skips = (np.diff(np.flatnonzero(kept)) > 1) | (intervals > 1.5 * usual)
    for index in np.flatnonzero(follows & skips):
        between = match.noise[
            beats[index] + RHYTHM.shortest // 2 : beats[index + 1] - RHYTHM.shortest // 2 + 1
        ]
        due = between[max(len(between) // 2 - 2, 0) : len(between) // 2 + 3]
        follows[index] = max(np.quantile(between, 0.7), due.mean()) * CLEAR_HEIGHT < 1
    return np.append(False, follows)
