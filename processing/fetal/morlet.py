"""Decide from one lead whether ten seconds hold a fetal ECG.

After Khvostivskyi and Franchevska (2025, "Intelligent Wavelet Detection System of Fetal ECG Signals Against the
Background of Interference"), who average the Morlet transform over scales and look for small regular peaks
between the mother's. They give no statistic, threshold or false-alarm rate, so these departures are ours:

- Her beats are cancelled and masked, and whatever else follows her cycle is subtracted. The wavelet alone
  does not part the two hearts.
- The statistic is the projection's autocorrelation at one, two and three periods, from 60 to 220 bpm. Their
  120 to 180 bpm would leave out every bradycardia.
- There is a third answer, for a window that cannot decide the question.
"""

from dataclasses import dataclass, field, replace
from enum import StrEnum

import numpy as np

from processing.dsp.filters import Spectrum
from processing.dsp.leads import RATE_HZ, read_leads
from processing.dsp.morlet_surface import morlet_surface
from processing.dsp.series import (
    TINY,
    Mask,
    is_peak,
    median,
    moving_sum,
    nearest,
    peak_offsets,
    separate_peaks,
)
from processing.fetal.cancellation import without_mother
from processing.fetal.locking import keeps_step
from processing.fetal.loss import LEAST_RATE_HZ
from processing.fetal.movement import Signals
from processing.maternal import detection
from processing.maternal.presence import is_heart
from processing.messages import Message
from processing.signals import Floats, SignalSource

WINDOW_S = 10.0
THRESHOLD = 0.3
"""Calibrated on windows with no fetus by ``python -m tools.methods.morlet``. Do that again
after any change to the statistic."""
FREQUENCIES_HZ = np.geomspace(20.0, 52.0, 6)
STEP = 4
PROJECTION_HZ = RATE_HZ / STEP
SLOWEST_BPM, FASTEST_BPM = 60.0, 220.0
PERIODS = 3
MASK_S, EDGE_S, LEVEL_S = 0.06, 0.15, 0.32
LEAST_VALID, LEAST_OVERLAP_S = 0.9, 0.5
FRACTION_SHARE = 0.6
"""A half or a third of the best period is the true one if it scores this share of the best."""
FETAL_LIKE_BPM = 100.0
BEAT_SPACING, BEAT_HEIGHT = 0.7, 0.35
"""Shares of the period, and of the tall peaks' height."""

TOO_SHORT = Message("The window is shorter than 10 s.")
TOO_SLOW = Message("The lead is sampled too slowly to show fetal beats.")
FAULTY = Message("The lead is flat, clipped or missing.")
NO_MOTHER = Message("The mother's beats are not clear, so a rhythm could be hers.")
IN_STEP = Message("A second rhythm keeps step with the mother's, so it could be hers.")
CONFUSABLE = Message("There are two rhythms, but it is not clear which is the mother's.")


class Decision(StrEnum):
    PRESENT = "present"
    NOT_DETECTED = "not_detected"
    """Not seen in this lead, which is no evidence that the heart has stopped."""
    CANNOT_ASSESS = "cannot_assess"


@dataclass(frozen=True, eq=False)
class Presence:
    start_s: float
    end_s: float
    decision: Decision = Decision.CANNOT_ASSESS
    reason: Message | None = None
    """Why it cannot be assessed."""
    statistic: float | None = None
    rate_bpm: float | None = None
    beats_s: Floats = field(default_factory=lambda: np.empty(0))
    """Those that the mother's mask hides are missing. There are none unless a fetal ECG is present."""
    maternal_s: Floats = field(default_factory=lambda: np.empty(0))
    projection: Floats | None = None
    """What the statistic was read from, at ``PROJECTION_HZ``; NaN under the mask."""


def assess_lead(source: SignalSource, channel: int) -> list[Presence]:
    """Return a decision for each window in turn. No window's signal has a say in another's."""
    starts_s = np.arange(0, source.duration_s - EDGE_S, WINDOW_S).tolist()
    return [assess_window(source, channel, start_s) for start_s in starts_s]


def assess_window(source: SignalSource, channel: int, start_s: float) -> Presence:
    window = Presence(start_s, min(start_s + WINDOW_S, source.duration_s))
    if window.end_s - start_s < WINDOW_S - EDGE_S:
        return replace(window, reason=TOO_SHORT)
    if round(source.channels[channel].rate_hz) < LEAST_RATE_HZ:
        return replace(window, reason=TOO_SLOW)
    lead = read_leads(source, [channel], start_s, window.end_s)
    if lead.valid.mean() < LEAST_VALID:
        return replace(window, reason=FAULTY)
    slow_valid = lead.valid[:, :: round(RATE_HZ / detection.RATE_HZ)]
    spectrum = Spectrum(lead.samples, RATE_HZ, detection.RATE_HZ)
    slow = spectrum.band(detection.BAND_HZ, detection.RATE_HZ, slow_valid.shape[-1])
    mother = detection.find_mother(slow * slow_valid, slow_valid, slow_valid)
    if mother is None or not is_heart(mother):
        return replace(window, reason=NO_MOTHER)

    residual = without_mother(Signals(lead.samples, lead.valid, lead.valid), mother).samples[0]
    projection, seen = _projection(residual, lead.valid[0], mother.beats_s)
    statistic, period = _periodicity(projection, seen)
    window = replace(window, statistic=round(statistic, 3), projection=np.where(seen, projection, np.nan))
    if statistic <= THRESHOLD:
        return replace(window, decision=Decision.NOT_DETECTED, maternal_s=start_s + mother.beats_s)
    beats_s, rate_bpm = _beats_s(projection, period), 60 * PROJECTION_HZ / period
    if len(beats_s) < detection.FEWEST_BEATS or keeps_step(beats_s, mother.beats_s):
        return replace(window, reason=IN_STEP, maternal_s=start_s + mother.beats_s)
    if 60 / median(np.diff(mother.beats_s)) > max(rate_bpm, FETAL_LIKE_BPM):
        return replace(window, reason=CONFUSABLE)
    return replace(
        window,
        decision=Decision.PRESENT,
        rate_bpm=round(rate_bpm, 1),
        beats_s=start_s + beats_s,
        maternal_s=start_s + mother.beats_s,
    )


def _projection(residual: Floats, valid: Mask, mother_s: Floats) -> tuple[Floats, Mask]:
    """Return the surface's mean over scales about its usual level, zero under the mask; and where it is seen."""
    magnitude = morlet_surface(residual, RATE_HZ, FREQUENCIES_HZ).magnitude[:, ::STEP]
    times_s = np.arange(magnitude.shape[-1]) / PROJECTION_HZ
    lags_s = times_s - mother_s[nearest(mother_s, times_s)]
    seen = valid[::STEP] & (np.abs(lags_s) > MASK_S) & (times_s > EDGE_S) & (times_s < times_s[-1] - EDGE_S)
    # Each scale counts by its own noise, and each moment by the noise around it, so bursts weigh no more.
    mean = (magnitude / (median(magnitude[:, seen])[:, None] + TINY)).mean(axis=0)
    reach = round(LEVEL_S * PROJECTION_HZ)
    mean = mean * moving_sum(seen, reach) / (moving_sum(mean * seen, reach) + TINY)
    mean = np.minimum(mean, np.quantile(mean[seen], 0.99))
    # Her P and T waves and a pacemaker's spikes repeat too, but always at one lag from her beats.
    lags = np.rint((lags_s - lags_s.min()) * PROJECTION_HZ).astype(np.intp)
    total, count = (
        np.convolve(np.bincount(lags, part), np.hanning(7), "same") for part in (mean * seen, seen)
    )
    return (mean - (total / (count + TINY))[lags]) * seen, seen


def _periodicity(projection: Floats, seen: Mask) -> tuple[float, float]:
    """Return the statistic, and the period in samples that gives it."""
    products, pairs = (
        np.fft.irfft(np.abs(np.fft.rfft(series, 2 * len(series))) ** 2) for series in (projection, seen)
    )
    periods = np.arange(round(60 * PROJECTION_HZ / FASTEST_BPM), round(60 * PROJECTION_HZ / SLOWEST_BPM) + 1)
    # A period is known to half a sample, so its multiples are sought among their neighbours.
    near = [
        order * periods[:, None] + np.arange(-(order // 2), order // 2 + 1) for order in range(1, PERIODS + 1)
    ]
    lags = np.stack([np.take_along_axis(one, products[one].argmax(axis=1)[:, None], 1)[:, 0] for one in near])
    overlap = np.maximum(pairs[lags].sum(axis=0), 1)
    correlation = products[lags].sum(axis=0) / overlap / (products[0] / pairs[0] + TINY)
    # Less overlap makes a high correlation likelier by chance.
    scores = correlation * np.sqrt(overlap / PERIODS / len(seen))
    is_crest = moving_sum(is_peak(products / np.maximum(pairs, 1)), 1)[periods] > 0
    scores[~is_crest | (pairs[periods] < LEAST_OVERLAP_S * PROJECTION_HZ)] = 0
    best = scores.argmax()
    for fraction in (3, 2):
        shorter = np.where(np.abs(periods - periods[best] / fraction) <= 1.5, scores, 0)
        if shorter.max() > FRACTION_SHARE * scores[best]:
            best = shorter.argmax()
            break
    return float(scores.max()), float(lags[-1, best] / PERIODS)


def _beats_s(projection: Floats, period: float) -> Floats:
    peaks = separate_peaks(projection, round(BEAT_SPACING * period))
    peaks = peaks[projection[peaks] > BEAT_HEIGHT * np.quantile(projection, 0.98)]
    return (peaks + peak_offsets(projection, peaks)) / PROJECTION_HZ
