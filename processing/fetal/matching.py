"""Weigh every peak of the matched filter as evidence of a fetal beat, and track the train."""

from dataclasses import dataclass, replace

import numpy as np

from processing.dsp.series import (
    TINY,
    Indices,
    Mask,
    in_any_lead,
    is_peak,
    median,
    nearest,
    padded,
    peak_offsets,
    snippets,
)
from processing.dsp.tracking import IMPOSSIBLE, Rhythm, best_peaks, track
from processing.fetal.filtering import BLOCK, QRS_REACH, BeatFilter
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


@dataclass(frozen=True, eq=False)
class Match:
    """A train of fetal beats, with the evidence for each. Times count samples."""

    beats: Indices
    times: Floats
    heights: Floats
    """In standard deviations of the noise, as ``expected`` is."""
    expected: Floats
    rewards: Floats
    strays: Indices
    """The beat-like peaks that the train passed over."""
    stray_rewards: Floats
    score: float
    rhythm: Rhythm
    noise: Floats
    """At every sample, as a share of a beat's size."""
    sharpness: float
    echo: float
    """The largest thing that recurs between the beats, as a share of a beat's size."""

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
    def lesson(self) -> Floats:
        """The beats to teach the next filter. Strays count, or a premature beat would be taken for noise."""
        return np.sort(np.concatenate([self.times[self.present], self.strays]))


def match(residual: Residual, times: Floats) -> Match | None:
    """Return the train found by the filter that the beats at ``times`` teach."""
    beat_filter = BeatFilter(residual, centred(residual.samples, residual.valid, times, QRS_REACH))
    size, noise = beat_filter.size, beat_filter.noise
    eligible = is_peak(size) & in_any_lead(residual.valid)
    peaks = best_peaks(np.where(eligible, size / noise, IMPOSSIBLE)[None], RHYTHM, PEAKS)[0]
    per_block = BLOCK // RHYTHM.shortest * PEAKS
    judged = beat_filter.judge(padded(peaks.ravel(), 0, -peaks.size % per_block).reshape(-1, per_block))
    sizes, spread = (values.ravel()[: peaks.size].reshape(peaks.shape) for values in judged)
    heights, expected = sizes / spread, 1 / spread
    rewards = _rewards(heights, expected, np.abs(residual.lags[peaks]) <= COVERED_REACH)
    pull = np.maximum(rewards, ABSENT) + np.maximum(rewards - CLEAR, 0) + UNSEEN * unseen(expected)
    pull += ENDING * (np.minimum(peaks, len(size) - peaks) < 2 * RHYTHM.shortest)
    rhythm = _rhythm_like(times)
    train = track(peaks[None], np.where(eligible[peaks], pull, IMPOSSIBLE)[None], rhythm)[0]
    rows = train.beats // RHYTHM.shortest
    chosen = rows, (peaks[rows] == train.beats[:, None]).argmax(axis=-1)
    if (rewards[chosen] > DOUBTFUL).sum() < FEWEST_BEATS:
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
        score=train.score,
        rhythm=rhythm,
        noise=noise / residual.spared_at(np.arange(len(noise))),
        sharpness=beat_filter.sharpness,
        echo=_echo(size, train.beats),
    )


def unseen(expected: Floats) -> Floats:
    """Return how well noise hides a beat of this height: 1 at none, and nearly 0 from 7 SD on."""
    return np.exp(-0.5 * (expected / 3) ** 2)


def _rhythm_like(times: Floats) -> Rhythm:
    """Return the rhythm that expects as much change from one interval to the next as this train shows."""
    changes = np.abs(np.diff(np.log(np.maximum(np.diff(times), 1))))
    changes = changes[changes < 0.15]
    spread = float(np.clip((changes.sum() + 10 * RHYTHM.spread) / (len(changes) + 10), *SPREADS))
    return replace(RHYTHM, spread=spread, steady=RHYTHM.steady - float(np.log(spread / RHYTHM.spread)))


def _rewards(heights: Floats, expected: Floats, covered: Mask) -> Floats:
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


def _echo(size: Floats, beats: Indices) -> float:
    interval = int(min(np.quantile(np.diff(beats), 0.2), RHYTHM.longest))
    cycle = median(snippets(size, beats, 0, interval), 0)
    clear_of_beats = RHYTHM.shortest // 2 - 2
    return float(cycle[clear_of_beats:-clear_of_beats].max() / max(cycle[0], TINY))
