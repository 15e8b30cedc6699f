"""The wavelet-bispectral R detector (Viunytskyi 2024, section 2.3).

Beats are the peaks of the Morlet bispectrum's mean over frequency. Those unlike the usual beat are set
aside, unless they are like each other. The source gives no other parameter, so the rest is ours:

- We join the leads' strengths, each by how clear it is just then. The source averages their transforms, in
  which leads of opposite polarity cancel.
- A peak needs a share of the height of those around it. A low one that splits a usual interval is dropped,
  and a long interval is searched again at a lower threshold, as Pan and Tompkins do.
- Only low peaks are set aside for their shape, since a lone ectopic beat is like nothing else.
- Fetal peaks are often no higher than the noise, so the default chain's tracker chooses among them instead.
  It finds a train in anything and counts through a dropped beat: its beats need the guard.
"""

from dataclasses import dataclass, replace

import numpy as np

from processing.dsp.bispectra import wavelet_bispectrum
from processing.dsp.filters import Spectrum
from processing.dsp.series import (
    TINY,
    Indices,
    blocks,
    is_peak,
    median,
    moving_quantile,
    separate_peaks,
    snippets,
)
from processing.dsp.tracking import IMPOSSIBLE, Rhythm, best_peaks, track
from processing.dsp.wavelets import morlet_transform
from processing.signals import Floats

VOICES = 2
PART_S, OVERLAP_S = 120, 2
"""A long signal is transformed in parts."""
FLOOR_BLOCK_S = 0.1
UNLIKE, ALIKE = 0.3, 0.7
"""The source's two limits of correlation."""
LOW = 0.7
"""A peak is low under this share of its neighbours."""
FEWEST_BEATS = 4
HEIGHT_REWARD, TALL = 8.0, 1.2
"""What a usual beat's height is worth to the tracker, and the height from which a peak gains no more."""


@dataclass(frozen=True)
class Heart:
    top_hz: float
    octaves: float
    """The transform's highest frequency, and its span below that."""
    omega0: float
    rate_hz: float
    """The rate at which it is worked out."""
    refractory_s: float
    fragment_s: float
    """Half of a QRS complex."""
    block_s: float
    """Long enough to hold a beat."""
    threshold: float
    rhythm: Rhythm | None = None
    """If given, peaks are chosen by it and by their heights, and ``threshold`` is the height that is even odds."""


ADULT = Heart(
    40.0, 3, omega0=4.0, rate_hz=125.0, refractory_s=0.25, fragment_s=0.05, block_s=2.0, threshold=0.35
)
MOTHER = replace(ADULT, top_hz=24.0, octaves=2, threshold=0.5)
"""On the abdomen, where she must be told from the fetus."""
FETAL = Heart(
    80.0,
    2,
    omega0=4.0,
    rate_hz=250.0,
    refractory_s=0.2,
    fragment_s=0.025,
    block_s=1.0,
    threshold=0.6,
    rhythm=Rhythm(50, 300, spread=0.03, steady=2.0, erratic=-4.0, restart=8.0, usual=(75, 145), unusual=1.0),
)


def r_peaks(samples: Floats, rate_hz: float, heart: Heart) -> Indices:
    """Return the sample numbers of the beats in one finite signal, or in (lead, sample) signals."""
    leads = np.atleast_2d(samples)
    if leads.shape[-1] < heart.block_s * rate_hz or not np.ptp(leads, axis=-1).any():
        return np.empty(0, dtype=np.intp)
    band = _band(leads, rate_hz, heart)
    strength = _joined(bispectral_strength(band, heart), heart)
    peaks = (
        _tracked(strength, heart.threshold, heart.rhythm) if heart.rhythm else _tall(band, strength, heart)
    )
    at = np.minimum(np.round(peaks * rate_hz / heart.rate_hz).astype(np.intp), leads.shape[-1] - 1)
    return _snapped(leads, at, round(heart.fragment_s * rate_hz))


def beat_strength(samples: Floats, rate_hz: float, heart: Heart) -> Floats:
    """Return the curve whose peaks are the candidates, at the signals' rate. A usual beat is 1 high."""
    leads = np.atleast_2d(samples)
    strength = _joined(bispectral_strength(_band(leads, rate_hz, heart), heart), heart)
    return np.interp(np.arange(leads.shape[-1]) * heart.rate_hz / rate_hz, np.arange(len(strength)), strength)


def bispectral_strength(band: Floats, heart: Heart) -> Floats:
    """Return the cube root of the mean of |B| over frequency, for (lead, sample) signals at its rate."""
    part, overlap = round(PART_S * heart.rate_hz), round(OVERLAP_S * heart.rate_hz)
    frequencies_hz = heart.top_hz * 2 ** (-np.arange(VOICES * heart.octaves + 1) / VOICES)
    parts = []
    for start in range(0, band.shape[-1], part):
        first = max(start - overlap, 0)
        piece = band[:, first : start + part + overlap]
        transform = morlet_transform(piece, frequencies_hz, rate_hz=heart.rate_hz, omega0=heart.omega0)
        parts.append(
            np.abs(wavelet_bispectrum(transform, VOICES)).mean(axis=-2)[:, start - first :][:, :part]
        )
    return np.cbrt(np.concatenate(parts, axis=-1))


def _band(leads: Floats, rate_hz: float, heart: Heart) -> Floats:
    """Return the leads at the heart's rate, each of size 1."""
    band_hz = heart.top_hz / 2 ** (heart.octaves + 1), 0.45 * heart.rate_hz
    length = int(leads.shape[-1] * heart.rate_hz / rate_hz)
    band = Spectrum(leads - leads[:, :1], rate_hz, heart.rate_hz).band(band_hz, heart.rate_hz, length)
    sizes = band.std(axis=-1, keepdims=True)
    return band / np.where(sizes > 0, sizes, 1)


def _joined(strengths: Floats, heart: Heart) -> Floats:
    heights, size = _beat_heights(strengths, heart), round(FLOOR_BLOCK_S * heart.rate_hz)
    floor = moving_quantile(
        blocks(strengths, size).mean(axis=-1), round(heart.block_s / FLOOR_BLOCK_S / 2), 0.4
    )
    floor = np.repeat(floor, size, axis=-1)[:, : strengths.shape[-1]]
    # A lead that is flat for a while has no floor, and must not pass for a clear one.
    weights = (heights / (floor + 0.05 * heights + 0.01)) ** 2
    joined = (weights * strengths / heights).sum(axis=0, keepdims=True) / weights.sum(axis=0)
    return (joined / _beat_heights(joined, heart))[0]


def _beat_heights(strengths: Floats, heart: Heart) -> Floats:
    size = round(heart.block_s * heart.rate_hz)
    tops = blocks(strengths, size).max(axis=-1)
    heights = np.maximum(moving_quantile(tops, 3), 0.1 * median(tops)[:, None]) + 1e-3
    places = np.arange(strengths.shape[-1]) / size - 0.5
    return np.array([np.interp(places, np.arange(len(row)), row) for row in heights])


def _tracked(strength: Floats, threshold: float, rhythm: Rhythm) -> Indices:
    peaks = is_peak(strength)
    rewards = np.where(peaks, HEIGHT_REWARD * (np.minimum(strength, TALL) - threshold), IMPOSSIBLE)
    candidates = best_peaks(np.where(peaks, strength, IMPOSSIBLE)[None], rhythm, 3)
    return track(candidates, rewards[candidates], rhythm)[0].beats


def _tall(band: Floats, strength: Floats, heart: Heart) -> Indices:
    candidates = separate_peaks(strength, round(heart.refractory_s * heart.rate_hz))
    peaks = candidates[strength[candidates] > heart.threshold]
    if len(peaks) < FEWEST_BEATS:
        return peaks
    peaks = _without_extra_peaks(_well_shaped(band, strength, peaks, heart), strength)
    return _searched_again(peaks, candidates[strength[candidates] > heart.threshold / 2], strength)


def _well_shaped(band: Floats, strength: Floats, peaks: Indices, heart: Heart) -> Indices:
    reach = round(heart.fragment_s * heart.rate_hz)
    fragments = snippets(band, _snapped(band, peaks, reach), reach, reach)
    fragments = (
        (fragments - fragments.mean(axis=-1, keepdims=True)).transpose(1, 0, 2).reshape(len(peaks), -1)
    )
    fragments /= np.linalg.norm(fragments, axis=-1, keepdims=True) + TINY
    usual = median(fragments, 0)
    aside = np.flatnonzero(
        (np.abs(fragments @ usual) < UNLIKE * np.linalg.norm(usual)) & (strength[peaks] < LOW)
    )
    recurs = (np.abs(fragments[aside] @ fragments[aside].T) > ALIKE).sum(axis=-1) > 1
    return np.delete(peaks, aside[~recurs])


def _without_extra_peaks(peaks: Indices, strength: Floats) -> Indices:
    if len(peaks) < FEWEST_BEATS:
        return peaks
    heights, usual = strength[peaks], moving_quantile(np.diff(peaks), 5)
    splits = peaks[2:] - peaks[:-2] < 1.3 * usual[1:]
    return peaks[~np.pad(splits & (heights[1:-1] < LOW * np.minimum(heights[2:], heights[:-2])), 1)]


def _searched_again(peaks: Indices, faint: Indices, strength: Floats) -> Indices:
    while len(peaks) >= FEWEST_BEATS:
        usual, found = moving_quantile(np.diff(peaks), 5), []
        for index in np.flatnonzero(np.diff(peaks) > 1.5 * usual):
            clear = 0.45 * usual[index]
            between = faint[(faint > peaks[index] + clear) & (faint < peaks[index + 1] - clear)]
            if len(between):
                found.append(between[strength[between].argmax()])
        if not found:
            break
        peaks = np.union1d(peaks, found)
    return peaks


def _snapped(leads: Floats, peaks: Indices, reach: int) -> Indices:
    """Move each peak to the largest deflection near it."""
    if not len(peaks):
        return peaks
    peaks = np.clip(peaks, reach, leads.shape[-1] - 1 - reach)
    wide = snippets(leads - median(leads)[:, None], peaks, 3 * reach, 3 * reach)
    around = wide[..., 2 * reach : -2 * reach] - median(wide)[..., None]
    around /= np.abs(around).mean(axis=(1, 2), keepdims=True) + np.finfo(float).tiny
    return peaks + (around**2).sum(axis=0).argmax(axis=-1) - reach
