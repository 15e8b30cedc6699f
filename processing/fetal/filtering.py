"""A matched filter over leads and lags, which follows the noise and the fetal beat's shape."""

import numpy as np
from numpy.typing import NDArray

from processing.dsp.series import (
    TINY,
    Indices,
    Mask,
    block_shares,
    blocks,
    in_any_lead,
    median,
    median_where,
    moving_sum,
    nearest,
    padded,
    quantile_where,
    sliding,
)
from processing.fetal.movement import block_starts, still
from processing.fetal.residual import CALM, RATE_HZ, Residual
from processing.fetal.shape import aligned, mean_beat, slope, train_of, whole
from processing.signals import Floats

REACH = 7
"""The filter spans 28 ms to either side."""
QRS_REACH = 14
BLOCK = 384
"""It is renewed every 1.5 s, and where a movement begins or ends."""
WINDOW_SHARE = 0.25
"""The weight of the whole window's noise beside the block's own, which alone is too short to trust."""
LOADING = 0.01
"""Added to the covariance's diagonal, so that the filter forgives a slightly wrong template."""
SHAPE_SPAN_S = 6.0
SHAPE_BEATS = 20.0
"""The template is made of the beats within a few seconds, and the window's mean counted as so many more."""
SHAPE_CHANGE = 0.03
"""The share of a true beat's energy that may differ from the template."""
LEVEL_REACH, GUARD_REACH = 55, 7
"""The noise level comes from 220 ms to either side, without the 28 ms that a beat here would fill."""
MOST_LEADS = 6
DIPOLE = 3
"""More leads than ``MOST_LEADS`` are first merged into the three that a heart's dipole needs."""
SHUT_OUT = 1e6
"""The noise that a faulty lead is given."""


class BeatFilter:
    """Estimates at every sample the size of a beat there, the taught beats' size being 1.

    In each block it is the minimum-variance distortionless filter (Capon, Proc IEEE 57:1408, 1969) for the
    template, given the covariance of the signal without the taught beats. A lead that turns noisy thus
    loses its weight by itself, for just that long.
    """

    size: Floats
    noise: Floats
    """The standard deviation of ``size`` where there is no beat."""
    sharpness: float
    """The root mean square angular frequency of the filtered beat, in radians a sample."""

    def __init__(self, residual: Residual, times: Floats) -> None:
        """Learn from the beats at ``times``, which count samples."""
        samples, valid, calm = residual.samples, residual.valid, residual.calm
        length, is_still = samples.shape[-1], still(calm, valid)
        if len(samples) > MOST_LEADS:
            samples, valid = _merged(residual, times)
            calm = valid & in_any_lead(calm)
        starts, firsts = block_starts(is_still, BLOCK)
        self._block = np.repeat(np.arange(len(starts)), np.diff(firsts, append=length))
        self._place = np.arange(length) - starts[self._block]
        calm_share = _cut(calm, starts, False).mean(axis=(1, 2))
        self._calm_blocks = calm_share >= 0.8 * np.quantile(calm_share, 0.9)
        self._residual = residual
        self._taught = whole(times, length)
        self._lagged = _lagged(samples, starts)
        fetus = train_of(mean_beat(samples, calm, times, QRS_REACH), times, valid)
        lagged_noise = _lagged(samples - fetus, starts)
        self._live = np.repeat(_live(_cut(valid, starts, True)), 2 * REACH + 1, axis=-1)
        self._inverse = _precision(lagged_noise, self._live, self._calm_blocks)

        pieces, weights = aligned(samples, calm, times, REACH)
        distance_s = (starts[:, None] + BLOCK / 2 - times) / RATE_HZ
        shares = weights[:, None] * (
            np.exp(-0.5 * (distance_s / SHAPE_SPAN_S) ** 2) + SHAPE_BEATS / len(times)
        )
        shares /= shares.sum(axis=-1, keepdims=True) + TINY
        self._shares = shares.max(axis=0)
        shapes = (shares @ pieces).transpose(1, 0, 2)
        templates, self._slopes = (
            shape.reshape(len(shape), -1, 1).astype(np.float32) for shape in (shapes, slope(shapes))
        )
        filters = self._inverse @ templates
        self._strength = (filters * templates).sum(axis=1) + TINY
        self._steepness = (self._slopes * (self._inverse @ self._slopes)).sum(axis=1) + TINY
        self.sharpness = float(np.sqrt(median((self._steepness / self._strength)[self._calm_blocks, 0])))

        unit = (filters / self._strength[..., None]).transpose(0, 2, 1)
        self.size = (unit @ self._lagged)[self._block, 0, self._place].astype(np.float64)
        expected = self._strength[self._block, 0] ** -0.5
        scaled = (unit @ lagged_noise)[self._block, 0, self._place] / expected
        heard = in_any_lead(valid)
        in_block = median_where(np.abs(_cut(scaled[None], starts, 0)), _cut(heard[None], starts, False))[:, 0]
        level = _level(scaled, heard, np.maximum(in_block, median(in_block[self._calm_blocks]))[self._block])
        self.noise = expected * level * residual.residue_factor(scaled / level)

    def judge(self, peaks: Indices) -> tuple[Floats, Floats, Floats]:
        """Return the size at each of the ``peaks``, its standard deviation, and its misfit, which is 1 as a rule.

        A beat that helped to make the template is judged by the template of the others. Energy that the
        template does not explain raises the deviation, so an artefact does not pass for a large beat.
        On one of her beats, only the part that cancelling would have spared anyway is evidence.
        """
        order = np.argsort(peaks, kind="stable")
        block = self._block[peaks[order]]
        counts = np.bincount(block, minlength=len(self._lagged))
        column = np.arange(len(peaks)) - (np.cumsum(counts) - counts)[block]
        by_block = np.zeros((len(counts), counts.max()), dtype=np.intp)
        by_block[block, column] = peaks[order]
        judged = self._judge_blocks(by_block, np.arange(counts.max()) < counts[:, None])
        sizes, spreads, misfits = np.array(judged)[:, block, column][:, np.argsort(order)]
        return sizes, spreads, misfits

    def _judge_blocks(self, peaks: Indices, is_wanted: Mask) -> tuple[Floats, Floats, Floats]:
        vectors = np.take_along_axis(self._lagged, self._place[peaks][:, None], axis=-1)
        whitened = self._inverse @ vectors
        energy, along = (whitened * vectors).sum(axis=1), self.size[peaks] * self._strength
        shifted = (whitened * self._slopes).sum(axis=1) ** 2 / self._steepness
        misfit = energy - (1 + SHAPE_CHANGE) * along**2 / self._strength - shifted
        misfit /= np.maximum(self._live.sum(axis=-1, keepdims=True), 1)
        usual = median_where(misfit, is_wanted)
        misfit /= np.maximum(usual[:, None], max(0.5 * median(usual[self._calm_blocks]), TINY))

        teacher = nearest(self._taught, peaks)
        own = np.take_along_axis(self._shares, teacher, -1) * (np.abs(peaks - self._taught[teacher]) <= 1)
        sizes = (along - own * energy) / np.maximum(1 - own, 0.1) / self._strength
        spared = self._residual.spared_at(peaks)
        granted = (1 - spared) * (np.abs(peaks - self._taught[teacher]) <= 2)
        return (sizes - granted) / spared, self.noise[peaks] * np.maximum(misfit, 1) ** 0.25 / spared, misfit


def _cut(signals: NDArray, starts: Indices, fill: float) -> NDArray:
    """Return (lead, sample) signals as (block, lead, sample)."""
    return sliding(padded(signals, 0, BLOCK, fill), BLOCK).transpose(1, 0, 2)[starts]


def _live(valid: Mask) -> Mask:
    """Return (block, lead) flags for the leads that are all but whole; failing those, for any with samples."""
    share = valid.mean(axis=-1)
    return (share > 0) & (share >= 0.9 * share.max(axis=-1, keepdims=True))


def _lagged(samples: Floats, starts: Indices) -> NDArray[np.float32]:
    """Return (block, lead and lag, sample) copies of the signals."""
    wide = padded(samples.astype(np.float32), REACH, REACH + BLOCK)
    view = sliding(wide, BLOCK + 2 * REACH)[:, starts]
    lagged = sliding(view, BLOCK).transpose(1, 0, 2, 3)
    return lagged.reshape(len(lagged), -1, BLOCK)


def _precision(noise: NDArray, live: Mask, is_calm: Mask) -> NDArray:
    """Return the inverse covariance of each block of (block, row, sample) noise, without its dead rows."""
    covariance = noise @ noise.transpose(0, 2, 1) / BLOCK
    diagonal = np.einsum("bii->bi", covariance)
    power = diagonal.sum(axis=-1)
    weight = 1 / np.maximum(power / (quantile_where(power, (power > 0) & is_calm, CALM) + TINY), 1)
    weight *= np.where(is_calm, 1, weight)
    count = np.sqrt(weight @ (diagonal > 0) + TINY)
    covariance += WINDOW_SHARE * np.tensordot(weight, covariance, 1) / np.outer(count, count)
    diagonal += LOADING * diagonal + 1e-3 + SHUT_OUT * ~live
    return np.linalg.inv(covariance)


def _level(noise: Floats, heard: Mask, in_block: Floats) -> Floats:
    """Return the standard deviation around each sample, leaning on its block's and deaf to lone peaks."""
    usual = in_block / 0.6745 + TINY
    parts = np.stack([np.minimum(noise**2, (3 * usual) ** 2), heard])
    power, count = moving_sum(parts, LEVEL_REACH) - moving_sum(parts, GUARD_REACH)
    local = power / (count + 1)
    return np.sqrt(0.7 * local.clip(0) + 0.3 * usual**2)


def _merged(residual: Residual, times: Floats) -> tuple[Floats, Mask]:
    """Return the best estimate, block by block, of the three signals that hold most of the beat."""
    samples, valid = residual.samples, residual.valid
    shape = mean_beat(samples, residual.calm, times, QRS_REACH)
    noise = blocks(samples - train_of(shape, times, valid), BLOCK).transpose(1, 0, 2)
    calm_share = block_shares(residual.calm, BLOCK).mean(axis=0)
    inverse = _precision(
        noise, _live(blocks(valid, BLOCK, True).transpose(1, 0, 2)), calm_share >= median(calm_share)
    )
    waves = np.linalg.eigh(shape.T @ inverse.mean(axis=0) @ shape)[1][:, -DIPOLE:]
    views = shape @ waves
    filters = views.T @ inverse
    gains = filters @ views
    unmixing = np.linalg.solve(gains + 1e-4 * np.diag(np.diag(gains.mean(axis=0)) + TINY), filters)
    merged = (unmixing @ blocks(samples, BLOCK).transpose(1, 0, 2)).transpose(1, 0, 2).reshape(DIPOLE, -1)
    merged = merged[:, : samples.shape[-1]]
    heard = np.broadcast_to(in_any_lead(valid), merged.shape)
    return merged / (
        median_where(np.abs(merged), heard & in_any_lead(residual.calm))[:, None] / 0.6745 + TINY
    ), heard
