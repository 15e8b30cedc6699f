"""The P, Q, S, T variant of the wavelet-bispectral detector (Viunytskyi 2024, section 2.3).

The source averages the beats, shifts each time column of that beat's Morlet transform until the columns'
peaks share a row, so that slow and quick waves count alike, and moves each maximum of the bispectrum to the
signal's nearest extremum. It does not say which is which wave. We take the extremum where the bispectrum is
strongest in each wave's
usual span. Q and S are the turns that go against R, so a negative complex is read as a positive one is.
These are peaks, for comparison; the clinical intervals come from ``processing.maternal.waves``.
"""

from dataclasses import dataclass

import numpy as np

from processing.dsp.bispectra import wavelet_bispectrum
from processing.dsp.series import Indices, is_peak, median, moving_mean, snippets
from processing.dsp.wavelets import morlet_transform
from processing.signals import Floats

VOICES, OCTAVES, TOP_HZ, OMEGA0 = 4, 3, 40.0, 2.0
BEFORE_SHARE = 0.35
"""Of an interval."""
BAZETT_QT_S = 0.45
QRS_REACH_S = 0.07
LEAST_SHARE = 0.02
"""Of R's height. A smaller turn is no wave."""
FEWEST_BEATS = 3


@dataclass(frozen=True, eq=False)
class WavePeaks:
    beat: Floats
    """The median beat, at the signal's rate."""
    start_ms: float
    """The time of its first sample, from the beats' marks."""
    times_ms: dict[str, float | None]
    """The peaks p, q, r, s and t, from the beats' marks; None for a wave that does not show."""


def wave_peaks(samples: Floats, peaks: Indices, rate_hz: float) -> WavePeaks | None:
    """Return the waves of one adult lead's usual beat; None if it is flat or has under three whole beats."""
    if len(peaks) < FEWEST_BEATS:
        return None
    interval_s = float(median(np.diff(peaks))) / rate_hz
    before, after = round(BEFORE_SHARE * interval_s * rate_hz), round(BAZETT_QT_S * interval_s**0.5 * rate_hz)
    whole = peaks[(peaks >= before) & (peaks + after < len(samples))]
    if len(whole) < FEWEST_BEATS:
        return None
    pieces = snippets(samples, whole, before, after)
    beat = median(pieces - median(pieces)[:, None], 0)
    if np.ptp(beat) == 0:
        return None
    level = beat - np.linspace(beat[0], beat[-1], len(beat))
    found = _waves(level, before, rate_hz)
    times_ms = {name: None if at is None else 1000 * (at - before) / rate_hz for name, at in found.items()}
    return WavePeaks(beat, -1000 * before / rate_hz, times_ms)


def _waves(beat: Floats, mark: int, rate_hz: float) -> dict[str, int | None]:
    strength, every, reach = _strength(beat, rate_hz), np.arange(len(beat)), QRS_REACH_S * rate_hz
    r = int(np.where(np.abs(every - mark) <= reach / 2, np.abs(beat), 0).argmax())
    upright, lags = beat / beat[r], (every - r) / reach
    dips = is_peak(-upright) & (upright < -LEAST_SHARE)
    smooth = np.abs(moving_mean(upright, round(0.012 * rate_hz)))
    humps = is_peak(smooth) & (smooth > LEAST_SHARE)
    spans = {
        "p": humps & (lags < -1.2),
        "q": dips & (lags < 0) & (lags >= -1),
        "r": every == r,
        "s": dips & (lags > 0) & (lags <= 1.2),
        "t": humps & (lags > 2),
    }
    return {name: _strongest(strength, np.flatnonzero(turns)) for name, turns in spans.items()}


def _strength(beat: Floats, rate_hz: float) -> Floats:
    frequencies_hz = min(TOP_HZ, 0.4 * rate_hz) * 2 ** (-np.arange(VOICES * OCTAVES + 1) / VOICES)
    transform = morlet_transform(beat, frequencies_hz, rate_hz=rate_hz, omega0=OMEGA0)
    tops = np.abs(transform).argmax(axis=0)
    rows = (np.arange(len(transform))[:, None] + tops - round(tops.mean())) % len(transform)
    return np.abs(wavelet_bispectrum(np.take_along_axis(transform, rows, 0), VOICES)).mean(axis=0)


def _strongest(strength: Floats, turns: Indices) -> int | None:
    return int(turns[strength[turns].argmax()]) if len(turns) else None
