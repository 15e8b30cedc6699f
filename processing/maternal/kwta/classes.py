"""Normal or ventricular, by Fuzzy ART on linear prediction (Shatnyi 2021, sections 3.4-3.5)."""

from dataclasses import dataclass, fields
from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from processing.dsp.fuzzy_art import FuzzyArt
from processing.dsp.series import TINY, Indices, moving_quantile
from processing.maternal.chest.network import probability
from processing.maternal.waves_beats import RATE_HZ
from processing.signals import Floats

WEIGHTS_FILE = Path(__file__).with_name("categories.npz")
EDGES_S, PACED = np.array([[-0.28], [-0.06], [0.1], [0.42]]), np.array([[0.5], [0], [0], [0.5]])
"""The bounds of the P, QRS and T segments at 60 bpm, and the power of the interval that each follows. Ours."""
SPAN = 5.0
POWER_REACH = 30


@dataclass(frozen=True, eq=False)
class Classifier:
    centre: Floats
    spread: Floats
    weights: Floats
    letters: NDArray[np.str_]
    """Each category's class: that of most of the beats it learnt."""
    vigilance: float

    def categories(self, features: Floats, *, parallel: bool = True) -> Indices:
        network = FuzzyArt.from_weights(self.weights, self.vigilance, parallel=parallel)
        return network.classify(probability((features - self.centre) / self.spread))

    def classes(self, categories: Indices) -> NDArray[np.str_]:
        """A beat that no category accepts is Q, unclassified."""
        return np.append(self.letters, "Q")[categories]


@cache
def shipped_classifier() -> Classifier:
    with np.load(WEIGHTS_FILE, allow_pickle=False) as stored:
        return Classifier(**{field.name: stored[field.name][()] for field in fields(Classifier)})


def describe(samples: Floats, beats_s: Floats) -> Floats:
    """Return (beat, feature): two prediction coefficients for each segment, and the QRS complex's power.

    The source takes the QRS mean, which is zero once the segment is centred. Power is relative to that of
    the beats around, so that the gain does not matter.
    """
    rr_s = np.diff(beats_s, prepend=beats_s[0] - (beats_s[1] - beats_s[0] if len(beats_s) > 1 else 1))
    edges_s = beats_s + EDGES_S * rr_s.clip(0.3, 1.5) ** PACED
    edges = np.round(edges_s * RATE_HZ).astype(np.intp)
    segments = [_segment(samples, first, stop) for first, stop in pairwise(edges)]
    power = np.log((segments[1] ** 2).mean(axis=-1) + TINY**3)
    return np.column_stack([*map(_prediction, segments), power - moving_quantile(power, POWER_REACH)])


def _segment(samples: Floats, first: Indices, stop: Indices) -> Floats:
    """Return each beat's segment less its mean, filled up with zeros."""
    places = first[:, None] + np.arange((stop - first).max())
    inside = places < stop[:, None]
    cut = samples[places.clip(0, len(samples) - 1)] * inside
    return (cut - cut.sum(axis=-1, keepdims=True) / (stop - first)[:, None]) * inside


def _prediction(segments: Floats) -> Floats:
    """Return the coefficients of order 2, from the Yule-Walker equations."""
    scaled = SPAN * segments / (np.abs(segments).max(axis=-1, keepdims=True) + TINY**2)
    power = (scaled**2).sum(axis=-1) + TINY
    one, two = ((scaled[:, lag:] * scaled[:, :-lag]).sum(axis=-1) / power for lag in (1, 2))
    return np.column_stack([one * (1 - two), two - one**2]) / (1 - one**2)[:, None]
