"""Tells where a monitor's "fetal" rate is not the baby's, and why.

Boosted trees judge each piece of the trace. They learnt from the stretches that experts marked in FHRMA
(Boudet, Houzé de l'Aulnoit et al., Biosensors 12:691, 2022); ``tools/false_signals`` trains and scores them.
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from processing.dsp.series import Mask
from processing.messages import Message
from processing.pressure.forest import Forest
from processing.rhythm import findings
from processing.rhythm.episodes import SEVERE_BPM, SEVERE_BRADYCARDIA_S, sustained
from processing.rhythm.false_signal_features import Pieces, bridged, pieces_of, seconds_to_nearest
from processing.rhythm.frozen import frozen_stretches
from processing.rhythm.result import FalseCause, FindingKind
from processing.rhythm.series import running_mean, runs
from processing.rhythm.trace import TRACE_RATE_HZ, by_second
from processing.signals import Floats

WEIGHTS = Path(__file__).with_name("false_signal_trees.npz")
ROWS_AT_ONCE = 250
SMOOTHING_PIECES = 15
# Pieces within this time and rate of one another are likely to be one heart, and have this share in its verdict.
ALIKE_S, ALIKE_BPM, ALIKE_SHARE = 1800, 8, 0.3
# She can reach the baby's rate, so they may clear a piece by no more than this, in log odds.
CLEARED_AT_MOST = 0.5
# In log odds, chosen by cross-validation. Her channel often drops out just as the sensor picks her up, so less is
# asked in its gaps. With no channel of hers, a deceleration can look like her rate, so more is asked.
FALSE_ABOVE, FALSE_ABOVE_IN_HER_GAPS, FALSE_ABOVE_WITHOUT_HER = 0.5, -1.25, 1.5
# The first two again, for a piece that is judged with its neighbours alone.
NEARBY_ABOVE, NEARBY_ABOVE_IN_HER_GAPS = 0.4, -1.0
# Her rate says something about the trace for this long before and after it was measured.
MOTHER_KNOWN_S = 600
HERS_WITHIN = 0.15
MULTIPLES = {FalseCause.MOTHER: 1, FalseCause.DOUBLE: 2, FalseCause.HALF: 0.5}
REASONS = {
    FalseCause.MOTHER: Message("The rate follows the mother's."),
    FalseCause.DOUBLE: Message("The rate is twice the mother's."),
    FalseCause.HALF: Message("The rate is half the mother's."),
    FalseCause.OTHER: Message("The rate does not fit the baby's: it may be the mother's, or a miscount."),
    FalseCause.HELD: Message("The monitor repeated its last value."),
    FalseCause.RULED: Message("A straight line was drawn across a gap."),
    FalseCause.STUCK: Message("The monitor was stuck at one value."),
}


@dataclass(frozen=True, eq=False)
class MonitorRate:
    """A fetal channel at 4 Hz."""

    name: str
    written_bpm: Floats
    cause: NDArray[np.str_]
    """A FalseCause for each sample that is not believed, and otherwise empty."""
    suspect: Mask
    """A dangerous rate that is kept, though nothing shows that it is not the mother's."""
    second_opinion_bpm: Floats
    """What is believed from the neighbours alone. A few seconds make or break an episode, so this is searched too."""
    mother_bpm: Floats
    """Her rate, which it was checked against."""

    @property
    def believed_bpm(self) -> Floats:
        return np.where(self.cause == "", self.written_bpm, np.nan)


@cache
def trees() -> Forest:
    return Forest.load(WEIGHTS)


def checked(name: str, bpm: Floats, own_rate_hz: float, mother_bpm: Floats) -> MonitorRate:
    """Both rates are at 4 Hz. ``own_rate_hz`` is the channel's, before that."""
    frozen = frozen_causes(bpm, own_rate_hz)
    measured_bpm = np.where(frozen == "", bpm, np.nan)
    if np.isnan(measured_bpm).all():
        return MonitorRate(name, bpm, frozen, np.zeros(len(bpm), bool), measured_bpm, mother_bpm)
    pieces = pieces_of(measured_bpm, mother_bpm)
    hers_bpm = across_her_gaps(mother_bpm)
    is_known = [np.isfinite(mother_bpm[pieces.middles]), np.isfinite(hers_bpm[pieces.middles])]

    def causes(log_odds: Floats, *limits: float) -> NDArray[np.str_]:
        is_false, found = np.zeros(len(bpm), bool), frozen.copy()
        is_false[pieces.samples] = (log_odds > np.select(is_known, limits, FALSE_ABOVE_WITHOUT_HER))[
            pieces.piece
        ]
        for start, stop in runs(is_false, bridge=2 * TRACE_RATE_HZ):
            part = start + np.flatnonzero(is_false[start:stop])
            found[part] = _cause(bpm[part] / hers_bpm[part])
        return found

    nearby, with_alike = _log_odds(pieces)
    # Without her rate no place is plain enough to speak for another.
    cause = causes(np.where(is_known[1], with_alike, nearby), FALSE_ABOVE, FALSE_ABOVE_IN_HER_GAPS)
    second = causes(nearby, NEARBY_ABOVE, NEARBY_ABOVE_IN_HER_GAPS)
    # A heart block fits as ill as her rate does. So a danger stays where her rate is another, or says nothing.
    is_dangerous, is_not_hers = _dangerous(measured_bpm), np.abs(bpm / mother_bpm - 1) > HERS_WITHIN
    kept = (cause == FalseCause.OTHER) & is_dangerous & (is_not_hers | np.isnan(hers_bpm))
    cause[kept] = second[(second == FalseCause.OTHER) & is_dangerous] = ""
    suspect = (kept | (bpm < SEVERE_BPM[0])) & ~is_not_hers
    return MonitorRate(name, bpm, cause, suspect, np.where(second == "", bpm, np.nan), mother_bpm)


def across_her_gaps(mother_bpm: Floats) -> Floats:
    return np.where(seconds_to_nearest(mother_bpm) <= MOTHER_KNOWN_S, bridged(mother_bpm), np.nan)


def frozen_causes(bpm: Floats, own_rate_hz: float) -> NDArray[np.str_]:
    cause = np.full(len(bpm), "", dtype=f"U{max(map(len, FalseCause))}")
    repeats = max(TRACE_RATE_HZ / own_rate_hz, 1)
    firsts = np.ceil(np.arange(0, len(bpm) - 1 + 1e-6, repeats) - 1e-6).astype(int)
    edges = np.r_[firsts, len(bpm)]
    for start, stop, kind in frozen_stretches(bpm[firsts], TRACE_RATE_HZ / repeats):
        cause[edges[start] : edges[stop]] = kind
    return cause


def _log_odds(pieces: Pieces) -> tuple[Floats, Floats]:
    """Return them from each piece and its neighbours, and from the pieces at its rate as well.

    A monitor keeps to one heart until it jumps or loses the signal, so neighbours are judged together.
    """
    rows = range(0, len(pieces.features), ROWS_AT_ONCE)
    own = np.concatenate(
        [trees().predict(pieces.features[at : at + ROWS_AT_ONCE].astype(float)) for at in rows]
    )
    places = np.arange(len(own)) + SMOOTHING_PIECES * pieces.segment
    spaced = np.full(places[-1] + 1, np.nan)
    spaced[places] = own
    near = running_mean(spaced, 2 * SMOOTHING_PIECES + 1)[places]
    return near, near + np.maximum(ALIKE_SHARE * (_among_alike(pieces, own) - near), -CLEARED_AT_MOST)


def _among_alike(pieces: Pieces, values: Floats) -> Floats:
    """Return the mean over the pieces at about the same rate: what is plain in one place tells in another."""
    times_s, samples, means = pieces.middles / TRACE_RATE_HZ, np.bincount(pieces.piece), []
    for at in range(0, len(values), ROWS_AT_ONCE):
        own = slice(at, at + ROWS_AT_ONCE)
        around = slice(*np.searchsorted(times_s, times_s[own][[0, -1]] + (-ALIKE_S, ALIKE_S + 1)))
        is_alike = np.abs(times_s[own, None] - times_s[around]) <= ALIKE_S
        is_alike &= np.abs(pieces.levels_bpm[own, None] - pieces.levels_bpm[around]) <= ALIKE_BPM
        weights = is_alike * samples[around]
        means.append((weights * values[around]).sum(axis=1) / weights.sum(axis=1))
    return np.concatenate(means)


def _cause(times_hers: Floats) -> FalseCause:
    shares = {cause: np.mean(np.abs(times_hers / n - 1) <= HERS_WITHIN) for cause, n in MULTIPLES.items()}
    likeliest = max(shares, key=shares.__getitem__)
    return likeliest if shares[likeliest] >= 0.5 else FalseCause.OTHER


def _dangerous(bpm: Floats) -> Mask:
    """Return the samples of a severe bradycardia or a sustained fast run."""
    rate_bpm, inside = by_second(bpm), np.zeros(len(bpm), bool)
    spans = list(sustained(rate_bpm < SEVERE_BPM[0], np.isfinite(rate_bpm), SEVERE_BRADYCARDIA_S - 2))
    spans += [
        (int(run.start_s), int(run.end_s))
        for run in findings.rate_runs(rate_bpm, findings.FETAL_RUNS)
        if run.sustained and run.kind is FindingKind.FAST_RUN
    ]
    for start, stop in spans:
        inside[start * TRACE_RATE_HZ : stop * TRACE_RATE_HZ] = True
    return inside
