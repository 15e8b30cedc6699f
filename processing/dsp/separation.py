"""Separate leads into components: JADE, FastICA and periodic component analysis.

Each takes (lead, sample) signals and returns a ``Separation``. ``valid`` marks the samples to learn from.
Directions in which the leads do not vary are dropped, so a flat, repeated or nearly collinear lead gives one
component fewer and no error. Components have unit variance, and their tallest side points up.
"""

import warnings
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from processing.dsp.series import Indices, Mask
from processing.signals import Floats

LEAST_VARIANCE = 1e-8
"""A direction with less than this share of the strongest one's variance holds only rounding error."""
JADE_ANGLE, JADE_SWEEPS = 1e-8, 100
MOST_JADE_COMPONENTS = 12
"""Its cost grows with the fourth power of their number, so only the strongest directions are kept."""
CHUNK = 16384
FAST_ICA_TOLERANCE, FAST_ICA_STEPS = 1e-4, 200


@dataclass(frozen=True, eq=False)
class Separation:
    unmixing: Floats
    """(component, lead)."""
    mixing: Floats
    """(lead, component)."""
    mean: Floats
    scores: Floats
    """What the components are sorted by, highest first: excess kurtosis, or periodicity from -1 to 1."""

    def components(self, samples: Floats) -> Floats:
        return self.unmixing @ (samples - self.mean[:, None])

    def leads(self, components: Floats) -> Floats:
        """Return the leads that these components make: the reverse of ``components``."""
        return self.mixing @ components + self.mean[:, None]


def jade(samples: Floats, *, valid: Mask | None = None) -> Separation:
    """Diagonalise the fourth-order cumulant matrices jointly, by Jacobi rotations.

    The method of Cardoso and Souloumiac (IEE Proc F 140:362, 1993). We stop after ``JADE_SWEEPS``, since
    Gaussian components never settle, and keep ``MOST_JADE_COMPONENTS`` at most.
    """
    white = _White.of(samples, valid, MOST_JADE_COMPONENTS)
    count = len(white.samples)
    cumulants, rotation = _cumulant_matrices(white.samples), np.eye(count)
    for _ in range(JADE_SWEEPS):
        largest = 0.0
        for p, q in combinations(range(count), 2):
            on, off = cumulants[:, p, p] - cumulants[:, q, q], 2 * cumulants[:, p, q]
            angle = np.arctan2(2 * on @ off, on @ on - off @ off) / 4
            largest = max(largest, float(abs(angle)))
            if abs(angle) > JADE_ANGLE:
                turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
                rotation[[p, q]] = turn @ rotation[[p, q]]
                cumulants[:, [p, q]] = turn @ cumulants[:, [p, q]]
                cumulants[:, :, [p, q]] = cumulants[:, :, [p, q]] @ turn.T
        if largest <= JADE_ANGLE:
            break
    return white.turned(rotation)


def fast_ica(samples: Floats, *, valid: Mask | None = None) -> Separation:
    """Find one direction of extreme kurtosis after another (Hyvärinen, IEEE Trans Neural Netw 10:626, 1999).

    This is scikit-learn's, on our whitening and from a fixed start. It stops after ``FAST_ICA_STEPS``, since a
    Gaussian component never settles.
    """
    from sklearn.decomposition import fastica
    from sklearn.exceptions import ConvergenceWarning

    white = _White.of(samples, valid)
    if len(white.samples) < 2:
        return white.turned(np.eye(len(white.samples)))
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        _, rotation, _ = fastica(
            white.samples.T,
            algorithm="deflation",
            whiten=False,
            fun=_cube,
            max_iter=FAST_ICA_STEPS,
            tol=FAST_ICA_TOLERANCE,
            random_state=0,
            compute_sources=False,
        )
    return white.turned(rotation)


def periodic_components(samples: Floats, beats: Indices, *, valid: Mask | None = None) -> Separation:
    """Sort directions by how well they repeat from beat to beat; ``beats`` are three or more sample numbers.

    The method of Sameni, Jutten and Shamsollahi (IEEE Trans Biomed Eng 55:1935, 2008). Phase runs linearly from
    one beat to the next. We solve its generalised eigenproblem after whitening, which survives a loss of rank.
    """
    if len(beats) < 3 or np.any(np.diff(beats) <= 0):
        raise ValueError("Periodic component analysis needs three or more beats, in order.")
    now = np.arange(beats[0], beats[-2])
    later = np.rint(np.interp(now, beats[:-1], beats[1:])).astype(np.intp)
    if valid is not None:
        both = valid[now] & valid[later]
        now, later = now[both], later[both]
    white = _White.of(samples[:, np.concatenate([now, later])], None)
    lagged = white.samples[:, : len(now)] @ white.samples[:, len(now) :].T / max(len(now), 1)
    periodicity, axes = np.linalg.eigh((lagged + lagged.T) / 2)
    return white.turned(axes.T, periodicity)


@dataclass(frozen=True, eq=False)
class _White:
    """Leads made uncorrelated and of unit variance. All three methods only rotate these."""

    samples: Floats
    whitening: Floats
    colouring: Floats
    mean: Floats

    @classmethod
    def of(cls, samples: Floats, valid: Mask | None, most: int | None = None) -> "_White":
        used = samples if valid is None else samples[:, valid]
        if samples.ndim != 2 or not np.isfinite(used).all():
            raise ValueError("Give (lead, sample) signals that are finite wherever they are valid.")
        count = max(used.shape[1], 1)
        mean = used.sum(axis=1) / count
        centred = used - mean[:, None]
        # Leads are scaled first, so that one in other units is not mistaken for rounding error.
        sizes = np.sqrt((centred**2).sum(axis=1) / count)
        sizes[sizes <= 1e-12 * np.abs(mean)] = np.inf
        centred /= sizes[:, None]
        variances, axes = np.linalg.eigh(centred @ centred.T / count)
        kept = np.flatnonzero(variances > LEAST_VARIANCE * variances.max(initial=0))[::-1][:most]
        axes, spread = axes[:, kept], np.sqrt(variances[kept])
        colouring = np.where(np.isfinite(sizes), sizes, 0)[:, None] * axes * spread
        return cls((axes / spread).T @ centred, (axes / spread).T / sizes, colouring, mean)

    def turned(self, rotation: Floats, scores: Floats | None = None) -> Separation:
        components = rotation @ self.samples
        squares = components**2
        if scores is None:
            scores = (squares**2).sum(axis=1) / max(squares.shape[1], 1) - 3
        order = np.argsort(-scores)
        rotation = (rotation * np.where((squares * components).sum(axis=1) < 0, -1, 1)[:, None])[order]
        return Separation(rotation @ self.whitening, self.colouring @ rotation.T, self.mean, scores[order])


def _cumulant_matrices(white: Floats) -> Floats:
    """Return one matrix for each pair of signals, weighted as if both orders of the pair were there."""
    count, length = white.shape
    rows, columns = np.triu_indices(count)
    moments = np.zeros((len(rows), len(rows)))
    for start in range(0, length, CHUNK):
        products = white[rows, start : start + CHUNK] * white[columns, start : start + CHUNK]
        moments += products @ products.T / length
    matrices = np.empty((len(rows), count, count))
    matrices[:, rows, columns] = matrices[:, columns, rows] = moments
    pairs = np.arange(len(rows))
    matrices[rows == columns] -= np.eye(count)
    matrices[pairs, rows, columns] -= 1
    matrices[pairs, columns, rows] -= 1
    return matrices * np.where(rows == columns, 1, np.sqrt(2))[:, None, None]


def _cube(values: Floats) -> tuple[Floats, Floats]:
    """scikit-learn's own "cube" takes a general power, which is many times slower."""
    squares = values * values
    return squares * values, 3 * squares.mean(axis=-1)
