"""Fuzzy ART: sort patterns into categories as they come, without being told how many there are."""

import numpy as np

from processing.dsp.series import Indices
from processing.signals import Floats

UNKNOWN = -1
"""The category of a pattern that none accepts."""
CHOICE = 0.1
"""Alpha, as in Shatnyi (2021, section 3.4). It favours the tighter of two categories that hold a pattern."""


class FuzzyArt:
    """The network of Carpenter, Grossberg and Rosen (Neural Networks 4:759, 1991).

    Patterns are rows of features from 0 to 1, and are complement-coded here. A category is a box whose
    sides average at most ``1 - vigilance``. A new one takes its first pattern whole, whatever the
    ``learning_rate``. The sequential form tries categories one by one, best first; the ``parallel`` form
    (Shatnyi 2021, section 3.4) tests all at once. Both give a tie to the older, so their results are equal.
    """

    def __init__(
        self,
        features: int,
        vigilance: float,
        *,
        learning_rate: float = 1.0,
        most_categories: int = 256,
        parallel: bool = True,
    ) -> None:
        if not (0 <= vigilance <= 1 and 0 <= learning_rate <= 1):
            raise ValueError("The vigilance and the learning rate must be from 0 to 1.")
        self._vigilance, self._learning_rate = vigilance, learning_rate
        self._weights = np.ones((most_categories, 2 * features))
        self._sizes = self._weights.sum(axis=-1)
        self._search = self._search_at_once if parallel else self._search_in_turn
        self._count = 0

    @classmethod
    def from_weights(cls, weights: Floats, vigilance: float, *, parallel: bool = True) -> "FuzzyArt":
        """Return a network that has these categories, and room for no more."""
        network = cls(weights.shape[1] // 2, vigilance, most_categories=len(weights), parallel=parallel)
        network._weights[:], network._sizes[:], network._count = weights, weights.sum(axis=-1), len(weights)
        return network

    @property
    def weights(self) -> Floats:
        """Each category's lowest features, then one less its highest."""
        return self._weights[: self._count].copy()

    def learn(self, patterns: Floats) -> Indices:
        """Return each pattern's category, numbered as they arise; ``UNKNOWN`` if it needs one too many."""
        categories = np.empty(len(patterns), dtype=np.intp)
        for row, coded in enumerate(self._coded(patterns)):
            # The next free category has weights of 1, so it accepts whatever reaches it.
            categories[row] = winner = self._search(coded, self._count + 1)
            if winner != UNKNOWN:
                rate = 1.0 if winner == self._count else self._learning_rate
                weights = self._weights[winner]
                weights[:] = rate * np.minimum(coded, weights) + (1 - rate) * weights
                self._sizes[winner] = weights.sum()
                self._count = max(self._count, winner + 1)
        return categories

    def classify(self, patterns: Floats) -> Indices:
        """Return each pattern's category, or ``UNKNOWN``, and learn nothing."""
        coded = self._coded(patterns)
        if not self._count:
            return np.full(len(coded), UNKNOWN, dtype=np.intp)
        return np.array([self._search(row, self._count) for row in coded], dtype=np.intp)

    def _coded(self, patterns: Floats) -> Floats:
        if patterns.ndim != 2 or 2 * patterns.shape[1] != self._weights.shape[1]:
            raise ValueError(f"Patterns must be rows of {self._weights.shape[1] // 2} features.")
        if not np.all((patterns >= 0) & (patterns <= 1)):
            raise ValueError("Features must be from 0 to 1.")
        return np.concatenate([patterns, 1 - patterns], axis=1, dtype=np.float64)

    def _choices(self, coded: Floats, count: int) -> tuple[Floats, Floats]:
        overlaps = np.minimum(coded, self._weights[:count]).sum(axis=-1)
        return overlaps / (CHOICE + self._sizes[:count]), overlaps

    def _search_in_turn(self, coded: Floats, count: int) -> int:
        choices, overlaps = self._choices(coded, count)
        least = self._vigilance * coded.sum()
        for _ in choices:
            winner = int(choices.argmax())
            if overlaps[winner] >= least:
                return winner
            choices[winner] = -1.0
        return UNKNOWN

    def _search_at_once(self, coded: Floats, count: int) -> int:
        choices, overlaps = self._choices(coded, count)
        choices[overlaps < self._vigilance * coded.sum()] = -1.0
        winner = int(choices.argmax())
        return winner if choices[winner] >= 0 else UNKNOWN
