"""Take the mother's beats out of abdominal leads.

Each of her beats is her median beat, plus a prediction of how its QRS complex departs from that, made by
ridge regression on the departures of all her other beats. This is the low-rank model of Kanjilal et al.
(IEEE Trans Biomed Eng 44:51, 1997), with a soft rank set by the noise. It covers breathing and families of
ectopic beats alike, and no beat helps to predict itself.
"""

from dataclasses import dataclass, replace

import numpy as np

from processing.dsp.leads import RATE_HZ
from processing.dsp.series import TINY, Indices, Mask, laid_out, median_where, padded, snippets
from processing.fetal.movement import Signals
from processing.fetal.shape import mean_beat, train_of, whole
from processing.maternal.detection import MotherInWindow
from processing.signals import Floats

BEFORE, AFTER = 130, 240
"""A beat's reach in samples: from before the P wave to after the T wave."""
QRS_REACH, FETAL_REACH = 44, 28
OWN_SHARE = 0.62
"""The part of an interval that belongs to the beat that opens it."""
FADE = 10
NOISY_BEAT = 30.0
"""A beat's say falls with this many times the energy of the noise beside it."""
LOADING = 0.05
CLEANEST = 0.003
"""Noise is taken to be at least this share of her beat, which keeps a noiseless signal solvable."""
FINEST, FETAL_BEATS = 0.01, 4.0
"""A way in which her beats vary is cancelled if, over all of them, it outweighs the strongest way of the
noise, ``FINEST`` of her beat, and so many fetal beats: those not yet found must not cancel each other."""


@dataclass(frozen=True, eq=False)
class Cancelled:
    samples: Floats
    """(lead, sample) signals at ``RATE_HZ``, less her beats."""
    spared: Floats
    """The share of an unknown fetal beat that survives, by its lag to hers: up to ``QRS_REACH``, in steps of 2."""


def without_mother(leads: Signals, mother: MotherInWindow) -> Cancelled:
    part, spared = _maternal_part(leads, mother, np.zeros((len(leads.samples), 2 * FETAL_REACH + 1)))
    return Cancelled(leads.samples - part, spared)


def without_mother_again(
    leads: Signals, mother: MotherInWindow, before: Cancelled, fetal_times: Floats
) -> Cancelled:
    """Fit her beats with the fetal ones, at these samples, taken out first, so that those survive whole."""
    shape = mean_beat(before.samples, leads.calm, fetal_times, FETAL_REACH)
    fetus = train_of(shape, fetal_times, leads.valid)
    part, spared = _maternal_part(replace(leads, samples=leads.samples - fetus), mother, shape)
    return Cancelled(leads.samples - part, spared)


def _maternal_part(leads: Signals, mother: MotherInWindow, fetal_shape: Floats) -> tuple[Floats, Floats]:
    samples, valid, length = leads.samples, leads.valid, leads.samples.shape[-1]
    beats = whole(mother.beats_s * RATE_HZ, length)
    own = crossfade_weights(beats)
    pieces = snippets(samples, beats, BEFORE, AFTER)
    seen = snippets(valid, beats, BEFORE, AFTER)
    calm = leads.calm[:, beats]
    counted = seen & calm[..., None] & (own > 0) & mother.usual[:, None]
    template = median_where(pieces.transpose(0, 2, 1), counted.transpose(0, 2, 1))
    template *= counted.sum(axis=1) >= 3
    model = template[:, None] * mother.usual[:, None]

    qrs = slice(BEFORE - QRS_REACH, BEFORE + QRS_REACH + 1)
    departures = (pieces[..., qrs] - model[..., qrs]) * seen[..., qrs]
    between = (beats[:-1] + 0.9 * OWN_SHARE * np.diff(beats)).astype(np.intp)
    rest = samples - laid_out(model * own, beats, BEFORE, length) * valid
    noise = snippets(rest, between, QRS_REACH, QRS_REACH)
    predicted, spared = _predicted(departures, noise, calm, template[:, qrs], fetal_shape)
    model[..., qrs] += predicted * np.minimum(
        1, (QRS_REACH + 1 - np.abs(np.arange(-QRS_REACH, QRS_REACH + 1))) / FADE
    )
    return laid_out(model * own, beats, BEFORE, length) * valid, spared


def crossfade_weights(beats: Indices) -> Floats:
    """Return (beat, lag) weights that hand over smoothly from one beat to the next."""
    intervals = np.diff(beats)
    after = np.minimum(np.append(OWN_SHARE * intervals, AFTER), AFTER - FADE)
    before = np.minimum(np.append(BEFORE, (1 - OWN_SHARE) * intervals), BEFORE - FADE)
    lags = np.arange(-BEFORE, AFTER + 1)
    return np.clip(np.minimum(after[:, None] - lags, lags + before[:, None]) / (2 * FADE) + 0.5, 0, 1)


def _predicted(
    departures: Floats, noise: Floats, is_calm: Mask, template: Floats, fetal_shape: Floats
) -> tuple[Floats, Floats]:
    """Return each (lead, beat, lag) departure as predicted from the other beats, and ``Cancelled.spared``.

    All leads share the weights, and are compared after whitening. Leads that show only her thus vouch
    for those that show both, and a fetal beat that lies along another axis is not fitted away. A lead
    that moves has no say while another is calm.
    """
    count = departures.shape[1]
    energy = (noise**2).sum(axis=-1)
    typical = median_where(energy, (energy > 0) & is_calm[:, 1:])[:, None] + TINY
    calm = noise * (is_calm[:, 1:] * np.minimum(1, np.sqrt(2 * typical / (energy + TINY))))[..., None]
    flat = calm.reshape(len(noise), -1)
    covariance = flat @ flat.T
    floor = (template**2).mean(axis=-1) * flat.shape[-1] * CLEANEST**2 + 1e-6
    whitening = np.linalg.inv(np.linalg.cholesky(covariance + np.diag(LOADING * np.diag(covariance) + floor)))

    def white(pieces: Floats) -> Floats:
        return np.tensordot(whitening, pieces[..., ::2], 1).transpose(1, 0, 2).reshape(pieces.shape[1], -1)

    # Any beat may be larger or later than the median beat, whether or not others are.
    known = np.stack([0.1 * template, 0.5 * np.gradient(template, axis=-1)], axis=1) * np.sqrt(count)
    rows = np.concatenate([departures, known], axis=1)
    has_say = np.pad(is_calm | ~is_calm.any(axis=0), [(0, 0), (0, 2)], constant_values=True)
    white_rows, white_noise = white(rows * has_say[..., None]), white(calm)
    centres = np.arange(2 * QRS_REACH, -1, -2) + FETAL_REACH
    probes = white(snippets(padded(fetal_shape, QRS_REACH, QRS_REACH), centres, QRS_REACH, QRS_REACH))
    fetal_energy = (probes**2).sum(axis=-1).max() + TINY
    ridge = np.linalg.eigvalsh(white_noise @ white_noise.T)[-1] + FETAL_BEATS * fetal_energy
    ridge += (white(FINEST * template[:, None]) ** 2).sum() + TINY
    # A beat in noisy signal is a poor witness.
    around = np.pad((white(noise) ** 2).sum(axis=-1), 1, mode="edge")
    doubt = np.append(NOISY_BEAT * np.maximum(around[:-1], around[1:]), [0, 0])
    inverse = np.linalg.inv(white_rows @ white_rows.T + np.diag(ridge + doubt))
    overlaps = probes @ white_rows.T
    spared = 1 - ((overlaps @ inverse) * overlaps).sum(axis=-1) / fetal_energy
    return departures - inverse[:count] @ rows / np.diag(inverse)[:count, None], spared
