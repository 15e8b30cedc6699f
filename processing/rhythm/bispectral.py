"""The wavelet-bispectrum feature P and the wavelet-bicoherence feature S (Viunytskyi 2024, section 3).

With W the Morlet transform of the raw intervals by beat number, B(f, t) = W(f, t)^2 conj W(2f, t). P is the
angle arctan(sum Im B / sum Re B). S is the mean absolute deviation of |B|^2 / (sum_t |W(f)|^4 sum_t
|W(2f)|^2). The source leaves the frequencies and the length open. Ours are 21 frequencies from 0.24 to 0.06
cycles a beat, and windows of 512 beats, because S falls with the length.
"""

import numpy as np

from processing.dsp.bispectra import Complexes, wavelet_bispectrum
from processing.dsp.wavelets import morlet_transform
from processing.messages import Message
from processing.rhythm.result import BispectralMap, Research
from processing.rhythm.series import filled, in_rows, running_median, runs
from processing.signals import Floats

VOICES = 10
CYCLES_PER_BEAT = 0.45 * 2 ** (-np.arange(-1, 30) / VOICES)
WINDOW_BEATS = 512
MIN_BEATS = 120
MARGIN_BEATS = 64
MIN_COVER = 0.9
MAP_COLUMNS = 240
# A change is marked where the map is this many times its surroundings, and large enough to see.
CHANGE_TO_USUAL = 3
MIN_CHANGE_MS = 2
MAX_CHANGES = 200


def research_features(time_s: Floats, rr_ms: Floats) -> Research | None:
    """Gaps must keep their length in ``rr_ms``. ``None`` if no window is whole enough, or none varies."""
    if len(rr_ms) < MIN_BEATS:
        return None
    length = min(WINDOW_BEATS, len(rr_ms))
    whole = filled(rr_ms)
    per_column = -(-len(rr_ms) // MAP_COLUMNS)
    columns = np.full((-(-len(rr_ms) // per_column), len(CYCLES_PER_BEAT) - VOICES), np.nan)
    strength_ms = np.empty(len(rr_ms))
    total, spreads = 0j, []
    for start in range(0, len(rr_ms), length):
        part = slice(start, min(start + length, len(rr_ms)))
        transform = _transform(whole, part)
        bispectrum = wavelet_bispectrum(transform, VOICES)
        magnitude = np.where(np.isfinite(rr_ms[part]), np.abs(bispectrum), np.nan)
        strength_ms[part] = np.cbrt(magnitude.mean(axis=0))
        column = np.arange(part.start, part.stop) // per_column
        firsts = np.flatnonzero(np.diff(column, prepend=-1))
        tallest = np.fmax.reduceat(magnitude, firsts, axis=1).T
        columns[column[firsts]] = np.fmax(columns[column[firsts]], tallest)
        if np.isfinite(rr_ms[part]).sum() >= MIN_COVER * length and np.ptp(whole[part]) > 0:
            total += bispectrum.sum()
            low, high = transform[VOICES:], transform[:-VOICES]
            energy = np.sum(np.abs(low) ** 4, axis=1) * np.sum(np.abs(high) ** 2, axis=1)
            bicoherence = np.abs(bispectrum) ** 2 / energy[:, None]
            spreads.append(np.abs(bicoherence - bicoherence.mean()).mean())
    if not spreads:
        return None
    return Research(
        p_rad=round(float((np.angle(total) + np.pi / 2) % np.pi - np.pi / 2), 4),
        s=float(f"{np.median(spreads):.3g}"),
        windows=len(spreads),
        window_beats=length,
        map=BispectralMap(
            time_s=np.nanmean(in_rows(time_s, per_column), axis=1).round(1),
            cycles_per_beat=CYCLES_PER_BEAT[VOICES:].round(4),
            magnitude_ms=tuple(np.cbrt(columns.T).round(1)),
        ),
        changes_s=time_s[_changes(strength_ms)].round(2),
        note=Message("P, S and the marked changes are research values. They raise no alert."),
    )


def _transform(whole: Floats, part: slice) -> Complexes:
    """Return W of one window, using the beats around it so that it has no edges of its own."""
    first = max(0, part.start - MARGIN_BEATS)
    around = whole[first : part.stop + MARGIN_BEATS]
    transform = morlet_transform(around - around.mean(), CYCLES_PER_BEAT)
    return transform[:, part.start - first : part.stop - first]


def _changes(strength_ms: Floats) -> np.ndarray:
    usual_ms = np.repeat(running_median(strength_ms[::8], WINDOW_BEATS // 8), 8)[: len(strength_ms)]
    high = strength_ms > np.fmax(CHANGE_TO_USUAL * usual_ms, MIN_CHANGE_MS)
    peaks = np.array([start + np.argmax(strength_ms[start:stop]) for start, stop in runs(high)], dtype=int)
    return np.sort(peaks[np.argsort(-strength_ms[peaks])[:MAX_CHANGES]])
