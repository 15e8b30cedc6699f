"""Decide whether a tracked train is a fetal heart, and which of its beats to stand behind.

A tracker finds a train in anything. Its scores are log-likelihood ratios against noise, so chance alone
reaches a score of S about once in exp(S) tries; the limits here leave a wide margin for noise that is
not as modelled. What is left of the mother's beats is no matter of chance, and has tests of its own.
"""

import numpy as np

from processing.dsp import leads
from processing.dsp.filters import centroid_hz
from processing.dsp.series import Mask, moving_quantile, nearest, runs
from processing.fetal.loss import Cause
from processing.fetal.matching import RHYTHM, Match
from processing.fetal.residual import RATE_HZ
from processing.fetal.search import Candidate
from processing.signals import Floats

NEARBY_S = 1.3
NEARBY_SCORE = 12.0
BRIDGE_S = 3.0
RUN_SCORE = 30.0
RUN_BEATS = 5
WINDOW_SCORE = 150.0
LEAST_CENTROID_HZ = 19.0
CLEAR_HEIGHT = 6.0
"""A beat expected to stand this high is not overlooked."""
LONGEST_PAUSE = 2.3
"""In usual intervals: one dropped beat."""
LOCKED = 1.0
LAG_SPREAD_S = 0.015


def supported(match: Match) -> Mask:
    """Return which beats have enough evidence within a few seconds of them."""
    times_s, evidence = match.times_s, _evidence(match)
    total = np.append(0, np.cumsum(evidence))
    nearby = (
        total[np.searchsorted(times_s, times_s + NEARBY_S)]
        - total[np.searchsorted(times_s, times_s - NEARBY_S)]
    )
    kept = nearby >= NEARBY_SCORE
    joined = np.diff(match.beats) <= RHYTHM.longest
    for start, stop in runs(~kept):
        inside = start > 0 and stop < len(kept) and joined[start - 1 : stop].all()
        if inside and times_s[stop] - times_s[start - 1] <= BRIDGE_S:
            kept[start:stop] = True
    linked = kept[:-1] & kept[1:] & (np.diff(times_s) < 2 * NEARBY_S)
    sure = np.zeros_like(kept)
    for start, stop in runs(linked):
        sure[start : stop + 1] = (
            stop + 1 - start >= RUN_BEATS and evidence[start : stop + 1].sum() >= RUN_SCORE
        )
    return sure


def _evidence(match: Match) -> Floats:
    """Return each beat's reward, plus the score of the two intervals that meet at it."""
    return match.rewards + np.pad(RHYTHM.scores(np.diff(np.log(np.diff(match.beats)))), 1)


def features(candidate: Candidate, kept: Mask, mother_s: Floats) -> dict[str, float]:
    match = candidate.match
    locking, own = _locking(match.times_s[kept], mother_s)
    return dict(
        score=float(_evidence(match)[kept].sum()),
        n=kept.sum(),
        z=np.median(match.heights[kept]),
        cf=centroid_hz(candidate.shape, leads.RATE_HZ),
        cm=centroid_hz(candidate.maternal_shape, leads.RATE_HZ),
        lock=locking,
        own=own,
        sharp=match.sharpness * RATE_HZ / 2 / np.pi,
    )


def objection(candidate: Candidate, kept: Mask, mother_s: Floats) -> Cause | None:
    """Return why the kept beats cannot be taken for a fetal heart, if they cannot."""
    if not kept.any():
        return Cause.FAINT
    f = features(candidate, kept, mother_s)
    if f["score"] < WINDOW_SCORE or f["cf"] < LEAST_CENTROID_HZ:
        return Cause.FAINT
    if f["lock"] > max(0.35, f["own"] - 1):
        return Cause.IN_STEP
    return None


def _locking(times_s: Floats, mother_s: Floats) -> tuple[float, float]:
    """Return how well her beats foretell the train's, and how well its own do, in nats a beat above chance."""
    after = np.clip(np.searchsorted(mother_s, times_s), 1, len(mother_s) - 1)
    cycle_s = np.diff(mother_s)
    scores = []
    for lag_s in (times_s - mother_s[after - 1], mother_s[after] - times_s):
        near = np.exp(-0.5 * ((lag_s[:, None] - lag_s) / LAG_SPREAD_S) ** 2).sum(axis=-1) - 1
        density = near / (len(lag_s) * LAG_SPREAD_S * np.sqrt(2 * np.pi))
        chance = np.maximum((cycle_s >= lag_s[:, None]).sum(axis=-1), 1) / cycle_s.sum()
        scores.append(density / chance)
    locking = np.log(0.2 + 0.4 * (scores[0] + scores[1])).mean()
    intervals_s = np.diff(times_s)
    miss_s = np.abs(np.diff(intervals_s))
    density = np.exp(-0.5 * (miss_s / LAG_SPREAD_S / 2**0.5) ** 2) / (LAG_SPREAD_S * 2 * np.sqrt(np.pi))
    own = np.log(0.2 + 0.8 * density * np.median(intervals_s)).mean()
    return float(locking), float(own)


def unbroken(match: Match, kept: Mask, heard: Mask) -> Mask:
    """Return for each kept beat whether it is known to be the next after the kept beat before it."""
    beats = match.beats[kept]
    intervals = np.diff(beats)
    usual = np.maximum(moving_quantile(intervals, 3), moving_quantile(intervals, 1, 0))
    follows = (np.diff(np.flatnonzero(kept)) == 1) & (
        intervals <= np.maximum(LONGEST_PAUSE * usual, RHYTHM.longest)
    )
    follows &= np.diff(np.cumsum(~heard)[beats]) == 0
    for index in np.flatnonzero(follows & (intervals > 1.5 * usual)):
        between = match.noise[beats[index] + RHYTHM.shortest : beats[index + 1] - RHYTHM.shortest + 1]
        follows[index] = len(between) == 0 or np.quantile(between, 0.8) * CLEAR_HEIGHT < 1
    return np.append(False, follows)
