"""Take the mother's beats out of abdominal leads."""

import numpy as np

from processing.dsp.leads import RATE_HZ
from processing.dsp.series import TINY, Indices, Mask, laid_out, median_where, snippets
from processing.maternal.detection import MotherInWindow
from processing.signals import Floats

BEFORE, AFTER = 130, 240
"""A beat's reach in samples: from before the P wave to after the T wave."""
QRS_REACH = 45
OWN_SHARE = 0.62
"""The part of an interval that belongs to the beat that opens it."""
FADE = 10
LOADING = 0.05
CLEANEST = 0.003
"""Noise is taken to be at least this share of her beat, which keeps a noiseless signal solvable."""
RIDGE = 1.0
"""Ways in which her beats vary are cancelled by half when this many times stronger than any in the noise."""


def maternal_part(samples: Floats, valid: Mask, mother: MotherInWindow) -> Floats:
    """Return the mother's share of (lead, sample) signals at ``RATE_HZ``.

    Each beat is her median beat, plus a prediction of how its QRS complex departs from that, made by ridge
    regression on the departures of all her other beats. This is the low-rank model of Kanjilal et al.
    (IEEE Trans Biomed Eng 44:51, 1997), with a soft rank set by the noise. No beat helps to predict
    itself, so a fetal beat that falls on one of hers is not learnt as hers.
    """
    length = samples.shape[-1]
    beats = np.clip(np.round(mother.beats_s * RATE_HZ).astype(np.intp), 0, length - 1)
    own = _ownership(beats)
    pieces = snippets(samples, beats, BEFORE, AFTER)
    seen = snippets(valid, beats, BEFORE, AFTER)
    counted = seen & (own > 0) & mother.usual[:, None]
    template = median_where(pieces.transpose(0, 2, 1), counted.transpose(0, 2, 1))
    template *= counted.sum(axis=1) >= 3
    model = template[:, None] * mother.usual[:, None]

    qrs = slice(BEFORE - QRS_REACH, BEFORE + QRS_REACH + 1)
    departures = (pieces[..., qrs] - model[..., qrs]) * seen[..., qrs]
    between = (beats[:-1] + OWN_SHARE * 0.9 * np.diff(beats)).astype(np.intp)
    noise = snippets(
        samples - laid_out(model * own, beats, BEFORE, length) * valid, between, QRS_REACH, QRS_REACH
    )
    taper = np.minimum(1, (QRS_REACH + 1 - np.abs(np.arange(-QRS_REACH, QRS_REACH + 1))) / FADE)
    model[..., qrs] += _predicted(departures, noise, template[:, qrs]) * taper
    return laid_out(model * own, beats, BEFORE, length) * valid


def _ownership(beats: Indices) -> Floats:
    """Return (beat, lag) weights that hand over smoothly from one beat to the next."""
    intervals = np.diff(beats)
    after = np.minimum(np.append(OWN_SHARE * intervals, AFTER), AFTER - FADE)
    before = np.minimum(np.append(BEFORE, (1 - OWN_SHARE) * intervals), BEFORE - FADE)
    lags = np.arange(-BEFORE, AFTER + 1)
    return np.clip(np.minimum(after[:, None] - lags, lags + before[:, None]) / (2 * FADE) + 0.5, 0, 1)


def _predicted(departures: Floats, noise: Floats, template: Floats) -> Floats:
    """Return each (lead, beat, lag) departure as predicted from the other beats.

    All leads share the weights, and are compared after whitening. Leads that show only her thus vouch
    for those that show both, and a fetal beat, which lies along another axis, is not fitted away.
    """
    count = departures.shape[1]
    energy = (noise**2).sum(axis=-1)
    typical = median_where(energy, energy > 0)[:, None] + TINY
    noise = noise * np.minimum(1, np.sqrt(2 * typical / (energy + TINY)))[..., None]
    flat = noise.reshape(len(noise), -1)
    covariance = flat @ flat.T
    floor = (template**2).mean(axis=-1) * flat.shape[-1] * CLEANEST**2 + 1e-6
    whitening = np.linalg.inv(np.linalg.cholesky(covariance + np.diag(LOADING * np.diag(covariance) + floor)))

    def gram(pieces: Floats) -> Floats:
        white = np.tensordot(whitening, pieces[..., ::2], 1).transpose(1, 0, 2).reshape(pieces.shape[1], -1)
        return white @ white.T

    # Any beat may be larger or later than the median beat, whether or not others are.
    known = np.stack([0.1 * template, 0.5 * np.gradient(template, axis=-1)], axis=1) * np.sqrt(count)
    rows = np.concatenate([departures, known], axis=1)
    ridge = RIDGE * np.linalg.eigvalsh(gram(noise))[-1] + CLEANEST * gram(template[:, None])[0, 0] / 30 + TINY
    inverse = np.linalg.inv(gram(rows) + ridge * np.eye(count + 2))
    return departures - inverse[:count] @ rows / np.diag(inverse)[:count, None]
