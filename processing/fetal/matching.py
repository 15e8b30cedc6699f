"""Weigh every peak of the matched filter as evidence of a fetal beat, and track the train."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from processing.dsp.series import (
    TINY,
    Indices,
    Mask,
    in_any_lead,
    is_peak,
    median,
    nearest,
    peak_offsets,
    snippets,
)
from processing.dsp.tracking import IMPOSSIBLE, Rhythm, best_peaks, track
from processing.fetal.filtering import QRS_REACH, BeatFilter
from processing.fetal.residual import RATE_HZ, Residual
from processing.fetal.shape import centred
from processing.signals import Floats

RHYTHM = Rhythm(
    shortest=48,
    longest=330,
    spread=0.022,
    steady=3.5,
    erratic=-3.5,
    restart=10.0,
    usual=(75, 145),
    unusual=2.5,
)
"""From 45 to 312 bpm, with a slight leaning to 103-200."""
ENDING = 2.5
"""A reward at either end of the window, where stopping one beat short would otherwise cost nothing."""
SPREADS = (0.02, 0.04)
"""The limits within which the rhythm's spread follows the train."""
PEAKS = 4
FEWEST_BEATS = 6
SIZE_SPREAD = 0.18
"""How much true beats differ in size."""
COVERED_REACH = 12
"""Within 48 ms of her beat, cancelling hers may take part of the fetal beat along."""
NOISE_PEAKS_HZ = 25.0
TAIL_HZ, TAIL_SLOPE = 0.03, 1.6
"""Real noise has more tall peaks than Gaussian noise: so many a second at 4 SD, and falling so fast."""
ABSENT = -7.0
"""The most that a beat can cost the tracker, so that it can count through a dropped one."""
SURELY_ABSENT, DOUBTFUL = -9.0, -2.0
"""A beat with less evidence is not reported; the second limit holds once the heart is seen to drop beats."""
CLEAR = 5.0
"""Evidence beyond this counts twice in tracking, as one premature beat upsets three intervals."""
UNSEEN = 1.5
"""Where noise would hide a beat, the nearest peak is off its true time; this makes up for that cost."""
SEEN_HEIGHT = 3.0
"""Inside a movement, a beat teaches the filter only if it should stand this high."""
HALFWAY_SIZE = 0.4
JITTER_GAIN, LEAST_ERROR_MS, WRONG_PEAK_MS = 1.25, 0.15, 2.5
"""Timing errors on simulated truth: this many times the Cramér-Rao bound, a floor, and what taking a
neighbouring peak adds at a height of 4 SD."""
STRONG = 150.0
"""The rewards of some ten clear beats."""


@dataclass(frozen=True, eq=False)
class Match:
    """A train of fetal beats, with the evidence for each. Times count samples."""

    beats: Indices
    times: Floats
    heights: Floats
    """In standard deviations of the noise, as ``expected`` is."""
    expected: Floats
    rewards: Floats
    misfits: Floats
    calm: Mask
    """Which beats lie where some lead is calm."""
    strays: Indices
    """The beat-like peaks that the train passed over."""
    stray_rewards: Floats
    score: float
    """What the tracker made of the calm beats."""
    rhythm: Rhythm
    size: Floats
    noise: Floats
    """Both at every sample, as a share of a beat's size."""
    sharpness: float

    @property
    def times_s(self) -> Floats:
        return self.times / RATE_HZ

    @property
    def present(self) -> Mask:
        """Which beats the tracker did not merely count through. A heart that drops some drops more."""
        absent = self.rewards < SURELY_ABSENT
        return ~((self.rewards < DOUBTFUL) & (self.odds < 0) if absent.sum() >= 2 else absent)

    @property
    def odds(self) -> Floats:
        """The log-likelihood ratio of a beat against none, at a time already fixed, in Gaussian noise."""
        return self.expected * (self.heights - self.expected / 2)

    @property
    def error_ms(self) -> Floats:
        """The standard deviation of each beat's timing error."""
        jitter_ms = 1000 / RATE_HZ / (self.sharpness * np.maximum(self.heights, 1))
        wrong_peak_ms = WRONG_PEAK_MS * (4 / np.maximum(self.heights, 2.5)) ** 3
        return np.sqrt((JITTER_GAIN * jitter_ms) ** 2 + LEAST_ERROR_MS**2 + wrong_peak_ms**2)

    @property
    def is_strong(self) -> bool:
        """Whether something does recur, be it a heart or not."""
        return bool(np.maximum(self.rewards, 0)[self.calm].sum() >= STRONG)

    @cached_property
    def cycle(self) -> Floats:
        """The median ``size`` from one calm beat to the next, as a share of its value on the beat."""
        interval = int(np.clip(np.quantile(np.diff(self.beats), 0.3), RHYTHM.shortest, RHYTHM.longest))
        cycle = median(snippets(self.size, self.beats[self.calm], 0, interval), 0)
        return cycle / max(cycle[0], TINY)

    @property
    def training_beats(self) -> Floats:
        """The beats to teach the next filter. Strays count, or a premature beat would be taken for noise."""
        taught = self.present & (self.calm | (self.expected > SEEN_HEIGHT))
        return np.sort(np.concatenate([self.times[taught], self.strays]))

    @property
    def doubled(self) -> Floats | None:
        """The train with a beat halfway between each two, if something nearly as large recurs there."""
        middle = len(self.cycle) // 2
        if middle < RHYTHM.shortest or self.cycle[middle - 4 : middle + 7].max() < HALFWAY_SIZE:
            return None
        is_long = np.abs(np.diff(self.beats) / len(self.cycle) - 1) < 0.2
        halfway = ((self.beats[:-1] + self.beats[1:]) // 2)[is_long]
        halfway += snippets(self.size, halfway, 3, 3).argmax(axis=-1) - 3
        return np.sort(np.concatenate([self.times, halfway]))

    def only(self, wanted: Mask) -> "Match":
        """Return the ``wanted`` beats as a train of their own. If hardly any is calm, all count as calm."""
        calm, beside = self.calm[wanted], wanted[nearest(self.beats, self.strays)]
        return replace(
            self,
            beats=self.beats[wanted],
            times=self.times[wanted],
            heights=self.heights[wanted],
            expected=self.expected[wanted],
            rewards=self.rewards[wanted],
            misfits=self.misfits[wanted],
            calm=calm | (calm.sum() < FEWEST_BEATS / 2),
            strays=self.strays[beside],
            stray_rewards=self.stray_rewards[beside],
        )


def match(residual: Residual, times: Floats) -> Match | None:
    """Return the train found by the filter that the beats at ``times`` teach."""
    beat_filter = BeatFilter(residual, centred(residual.samples, residual.calm, times, QRS_REACH))
    size, noise = beat_filter.size, beat_filter.noise
    eligible = is_peak(size) & in_any_lead(residual.valid)
    peaks = best_peaks(np.where(eligible, size / noise, IMPOSSIBLE)[None], RHYTHM, PEAKS)[0]
    sizes, spread, misfits = (values.reshape(peaks.shape) for values in beat_filter.judge(peaks.ravel()))
    heights, expected = sizes / spread, 1 / spread
    rewards = _peak_log_odds(heights, expected, np.abs(residual.lags[peaks]) <= COVERED_REACH)
    pull = np.maximum(rewards, ABSENT) + np.maximum(rewards - CLEAR, 0) + UNSEEN * unseen(expected)
    pull += ENDING * (np.minimum(peaks, len(size) - peaks) < 2 * RHYTHM.shortest)
    rhythm = _rhythm_like(times)
    train = track(peaks[None], np.where(eligible[peaks], pull, IMPOSSIBLE)[None], rhythm)[0]
    rows = train.beats // RHYTHM.shortest
    chosen = rows, (peaks[rows] == train.beats[:, None]).argmax(axis=-1)
    calm = in_any_lead(residual.calm)
    if ((rewards[chosen] > DOUBTFUL) & calm[train.beats]).sum() < FEWEST_BEATS:
        return None
    apart = np.abs(peaks - train.beats[nearest(train.beats, peaks)]) > RHYTHM.shortest // 2
    strays = eligible[peaks] & apart & (rewards > 0)
    return Match(
        strays=peaks[strays],
        stray_rewards=rewards[strays],
        beats=train.beats,
        times=train.beats + peak_offsets(size, train.beats),
        heights=heights[chosen],
        expected=expected[chosen],
        rewards=rewards[chosen],
        misfits=misfits[chosen],
        calm=calm[train.beats],
        score=float((pull[chosen] + rhythm_scores(train.beats, rhythm))[calm[train.beats]].sum()),
        rhythm=rhythm,
        size=size,
        noise=noise / residual.spared_at(np.arange(len(noise))),
        sharpness=beat_filter.sharpness,
    )


def rhythm_scores(beats: Indices, rhythm: Rhythm) -> Floats:
    """Return for each beat the score of the two intervals that meet at it."""
    return np.pad(rhythm.scores(np.diff(np.log(np.diff(beats)))), 1)


def unseen(expected: Floats) -> Floats:
    """Return how well noise hides a beat of this height: 1 at none, and nearly 0 from 7 SD on."""
    return np.exp(-0.5 * (expected / 3) ** 2)


def _rhythm_like(times: Floats) -> Rhythm:
    """Return the rhythm that expects as much change from one interval to the next as this train shows.

    A very fast train is not made to pay for its rate, or half of it would be the better bargain.
    """
    intervals = np.maximum(np.diff(times), 1)
    changes = np.abs(np.diff(np.log(intervals)))
    usual = min(RHYTHM.usual[0], round(0.85 * np.median(intervals))), RHYTHM.usual[1]
    changes = changes[changes < 0.15]
    spread = float(np.clip((changes.sum() + 10 * RHYTHM.spread) / (len(changes) + 10), *SPREADS))
    return replace(
        RHYTHM, usual=usual, spread=spread, steady=RHYTHM.steady - float(np.log(spread / RHYTHM.spread))
    )


def _peak_log_odds(heights: Floats, expected: Floats, covered: Mask) -> Floats:
    """Return the log of a peak's density as a beat, over the rate of such peaks a second in noise.

    That rate is Rice's for Gaussian noise (Bell Syst Tech J 24:46, 1945), plus an exponential tail.
    """

    def density(size: float, spread: float) -> Floats:
        variance = 1 + (spread * expected) ** 2
        return np.exp(-0.5 * (heights - size * expected) ** 2 / variance) / np.sqrt(2 * np.pi * variance)

    usual = density(1, SIZE_SPREAD)
    beat = np.where(covered, 0.8 * usual + 0.2 * density(0.85, 0.25), 0.98 * usual + 0.02 * density(1, 0.27))
    height = np.clip(heights, 0.7, 14)
    chance = NOISE_PEAKS_HZ * height * np.exp(-0.5 * height**2) + TAIL_HZ * np.exp(-TAIL_SLOPE * (height - 4))
    return np.log(beat + 1e-30) - np.log(chance)
