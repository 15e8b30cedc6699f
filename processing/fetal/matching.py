"""Learn the fetal beat's shape from a train, and weigh every peak as evidence of such a beat."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from processing.dsp.series import (
    TINY,
    Indices,
    blocks,
    is_peak,
    laid_out,
    median,
    median_where,
    moving_mean,
    moving_sum,
    padded,
    peak_offsets,
    snippets,
)
from processing.dsp.tracking import IMPOSSIBLE, Rhythm, best_peaks, track
from processing.fetal.residual import RATE_HZ, Residual
from processing.signals import Floats

RHYTHM = Rhythm(shortest=48, longest=330, spread=0.02, steady=3.6, erratic=-3.5, restart=10.0)
"""From 45 to 312 bpm."""
FILTER_REACH = 7
SHAPE_REACH = 14
BLOCK = 8 * RHYTHM.shortest
"""The filter follows the noise in steps of 1.5 s."""
PEAKS = 4
LOADING = 0.01
GLOBAL_SHARE = 1.0
SHAPE_BEATS = 20.0
SIZE_SPREAD = 0.18
TAIL, TAIL_SLOPE = 0.03, 1.6
NOISE_REACH = 120
MISFIT_POWER = 1.0


@dataclass(frozen=True, eq=False)
class Match:
    """A train of fetal beats, with the evidence for each."""

    beats: Indices
    offsets: Floats
    """How far each beat lies past its sample, in samples."""
    sizes: Floats
    """Each beat's size, the template's being 1."""
    noise: Floats
    """The standard deviation of a size, at every sample."""
    heights: Floats
    rewards: Floats
    score: float
    sharpness: float

    @property
    def times_s(self) -> Floats:
        return (self.beats + self.offsets) / RATE_HZ


def fetal_part(samples: Floats, valid: np.ndarray, times: Floats, reach: int) -> tuple[Floats, Floats]:
    """Return the (lead, lag) mean beat at ``times`` (in samples), and the signals that it alone would give."""
    beats = np.clip(np.round(times).astype(np.intp), 0, samples.shape[-1] - 1)
    late = (times - beats)[:, None]
    pieces = snippets(samples, beats, reach, reach)
    weights = _beat_weights(pieces, valid[:, beats])
    template = np.einsum("lb,lbt->lt", weights, pieces + late * _slope(pieces))
    template /= weights.sum(axis=-1, keepdims=True) + TINY
    slope = _slope(template)
    fade = np.minimum(1, (reach + 1 - np.abs(np.arange(-reach, reach + 1))) / (0.3 * reach))
    model = (template[:, None] - late * slope[:, None]) * fade
    return template, laid_out(model, beats, reach, samples.shape[-1]) * valid


def _slope(shape: Floats) -> Floats:
    wide = padded(shape, 2, 2)
    return 0.75 * (wide[..., 3:-1] - wide[..., 1:-3]) - 0.14 * (wide[..., 4:] - wide[..., :-4])


def _beat_weights(pieces: Floats, seen: np.ndarray) -> Floats:
    energy = (pieces**2).sum(axis=-1)
    return seen / np.maximum(energy / (1.5 * median_where(energy, seen)[:, None] + TINY), 1)


def _lagged(samples: Floats) -> np.ndarray:
    """Return (block, lead and lag, sample) copies of the signals."""
    width = 2 * FILTER_REACH + 1
    spare = -samples.shape[-1] % BLOCK
    wide = padded(samples.astype(np.float32), FILTER_REACH, FILTER_REACH + spare)
    view = sliding_window_view(wide, BLOCK + width - 1, axis=-1)[:, ::BLOCK]
    lagged = sliding_window_view(view, BLOCK, axis=-1).transpose(1, 0, 2, 3)
    return lagged.reshape(len(lagged), -1, BLOCK)


def match(residual: Residual, times_s: Floats, rhythm: Rhythm = RHYTHM) -> Match:
    """Return the train that the filter learnt from the beats at ``times_s`` finds."""
    samples, valid = residual.samples, residual.valid
    leads, length = samples.shape
    width = 2 * FILTER_REACH + 1
    taught = np.clip(np.round(times_s * RATE_HZ).astype(np.intp), 0, length - 1)
    _, fetal = fetal_part(samples, valid, times_s * RATE_HZ, SHAPE_REACH)
    lagged, lagged_noise = _lagged(samples), _lagged(samples - fetal)
    count = len(lagged)

    local = (lagged_noise @ lagged_noise.transpose(0, 2, 1)) / BLOCK
    live = np.repeat(blocks(valid, BLOCK, True).mean(axis=-1).T > 0.9, width, axis=-1)
    power = np.einsum("bii->b", local)
    weight = 1 / np.maximum(power / (median_where(power, power > 0) + TINY), 1)
    share = np.sqrt(weight @ (np.einsum("bii->bi", local) > 0) + TINY)
    overall = np.tensordot(weight, local, 1) / np.outer(share, share)
    covariance = local + (GLOBAL_SHARE * overall).astype(np.float32)
    diagonal = np.einsum("bii->bi", covariance)
    diagonal += LOADING * diagonal + 1e-3 + 1e6 * ~live
    inverse = np.linalg.inv(covariance)

    pieces = snippets(samples, taught, FILTER_REACH + 2, FILTER_REACH + 2)
    pieces = (pieces + (times_s * RATE_HZ - taught)[:, None] * _slope(pieces))[..., 2:-2]
    distance_s = ((np.arange(count)[:, None] + 0.5) * BLOCK - taught) / RATE_HZ
    closeness = np.exp(-0.5 * (distance_s / 6.0) ** 2) + SHAPE_BEATS / len(taught)
    shares = _beat_weights(pieces, valid[:, taught])[:, None] * closeness
    shares /= shares.sum(axis=-1, keepdims=True) + TINY
    shapes = (shares @ pieces).transpose(1, 0, 2)
    templates = shapes.reshape(count, -1, 1).astype(np.float32)
    filters = inverse @ templates
    strength = (filters * templates).sum(axis=1) + TINY
    unit = (filters / strength[..., None]).transpose(0, 2, 1)
    size = (unit @ lagged).ravel()[:length].astype(np.float64)
    expected_noise = np.repeat(strength[:, 0] ** -0.5, BLOCK)[:length]
    scaled = (unit @ lagged_noise).ravel()[:length] / expected_noise
    heard = valid.any(axis=0)
    usual = median_where(np.abs(scaled), heard) / 0.6745 + TINY
    level = moving_sum(np.minimum(scaled**2, 9 * usual**2), NOISE_REACH) / (
        moving_sum(heard, NOISE_REACH) + 1
    )
    level = np.sqrt(0.7 * level.clip(0) + 0.3 * usual**2)
    noise = expected_noise * level * residual.residue_factor(scaled / level)

    peaks = best_peaks(np.where(is_peak(size) & heard, size / noise, IMPOSSIBLE)[None], rhythm, PEAKS)[0]
    at = padded(peaks.ravel(), 0, count * 8 * PEAKS - peaks.size).reshape(count, -1)
    vectors = np.take_along_axis(lagged, at[:, None] % BLOCK, axis=-1)
    whitened = inverse @ vectors
    energy = (whitened * vectors).sum(axis=1)
    along = size[at] * strength
    slopes = _slope(shapes).reshape(count, -1, 1).astype(np.float32)
    steepness = (slopes * (inverse @ slopes)).sum(axis=1) + TINY
    misfit = energy - along**2 / strength * 1.03 - (whitened * slopes).sum(axis=1) ** 2 / steepness
    misfit = misfit / np.maximum(live.sum(axis=-1, keepdims=True), 1)
    misfit /= np.maximum(median(misfit)[:, None], 0.5 * np.median(misfit)) + TINY

    # A beat that helped to make the template is judged by the template of the others.
    teacher = np.abs(at[..., None] - taught).argmin(axis=-1)
    own = shares.mean(axis=0)[np.arange(count)[:, None], teacher] * (np.abs(at - taught[teacher]) <= 1)
    sizes = (along - own * energy) / np.maximum(1 - own, 0.1) / strength

    sizes, misfit = (values.ravel()[: peaks.size].reshape(peaks.shape) for values in (sizes, misfit))
    spread = noise[peaks] * np.sqrt(np.maximum(misfit, 1) ** MISFIT_POWER)
    covered = np.abs(residual.lags[peaks]) <= 12
    rewards = np.where(is_peak(size)[peaks] & heard[peaks], _rewards(sizes, spread, covered), IMPOSSIBLE)
    train = track(peaks[None], rewards[None], rhythm)[0]
    rows = train.beats // rhythm.shortest
    chosen = rows, (peaks[rows] == train.beats[:, None]).argmax(axis=-1)
    return Match(
        beats=train.beats,
        offsets=peak_offsets(size, train.beats),
        sizes=sizes[chosen],
        noise=noise,
        heights=(sizes / spread)[chosen],
        rewards=rewards[chosen],
        score=train.score,
        sharpness=float(np.sqrt(np.median(steepness / strength))),
    )


def _rewards(sizes: Floats, noise: Floats, covered: np.ndarray) -> Floats:
    """Return the log of how much likelier each peak is from a beat than from a second of noise."""
    height, expected = sizes / noise, 1 / noise

    def density(mean: float, spread: float) -> Floats:
        variance = 1 + (spread * expected) ** 2
        return np.exp(-0.5 * (height - mean * expected) ** 2 / variance) / np.sqrt(2 * np.pi * variance)

    odd = np.where(covered, 0.2, 0.02)
    beat = (1 - odd) * density(1, SIZE_SPREAD) + odd * np.where(covered, density(0.7, 0.3), density(1, 0.35))
    positive = np.clip(height, 0.7, 14)
    chance = 25 * positive * np.exp(-0.5 * positive**2) + TAIL * np.exp(-TAIL_SLOPE * (positive - 4))
    return np.log(beat + 1e-30) - np.log(chance)
