"""Sort the beats of each class into shapes with Fuzzy ART, so that a doctor can check a group at a glance."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from processing.dsp.fuzzy_art import UNKNOWN, FuzzyArt
from processing.dsp.series import Indices
from processing.maternal.chest.alignment import BEFORE, Aligned
from processing.maternal.chest.scanning import Span
from processing.maternal.chest.window import RATE_HZ
from processing.maternal.result import Groups, ShapeGroup
from processing.signals import Channel, Floats

EDGES = BEFORE + np.array([-24, -15, -9, -4, 0, 4, 9, 15, 24, 36, 60, 90])
"""A pattern is the mean between each two of these samples: finely over the QRS complex, coarsely over T."""
GAIN = 2.0
VIGILANCE = 0.8
MOST_SHAPES = 12
"""For each class and lead. More would not be looked through."""
KEEPS_LEAD = 0.3
"""The lead in use is kept while it has this share of the best one's trust, so that groups do not double."""


class Grouper:
    """Takes the beats span after span, and keeps only the groups' sums."""

    def __init__(self, channels: Sequence[Channel]) -> None:
        self._channels = channels
        self._lead: int | None = None
        self._networks: dict[tuple[int, str], FuzzyArt] = {}
        self._places: dict[tuple[int, str, int], int] = {}
        self._sums: list[Floats] = []
        self._numbers: list[Indices] = []

    def add(self, span: Span, beats: Aligned, classes: NDArray[np.str_]) -> None:
        trust = span.trust.sum(axis=-1)
        if self._lead is None or trust[self._lead] < KEEPS_LEAD * trust.max():
            self._lead = int(trust.argmax())
        leads = np.where(span.whole[self._lead], self._lead, span.trust.argmax(axis=0))
        numbers = np.empty(len(classes), dtype=np.intp)
        for lead, name in sorted(set(zip(leads.tolist(), classes.tolist(), strict=True))):
            chosen = np.flatnonzero((leads == lead) & (classes == name))
            shapes = beats.shapes[lead, chosen]
            categories = self._categories(lead, name, _patterns(shapes))
            for category in np.unique(categories).tolist():
                place = self._places.setdefault((lead, name, category), len(self._places))
                if place == len(self._sums):
                    self._sums.append(np.zeros(shapes.shape[-1]))
                self._sums[place] += shapes[categories == category].sum(axis=0) * beats.heights[lead]
                numbers[chosen[categories == category]] = place
        self._numbers.append(numbers)

    def groups(self) -> Groups:
        numbers = np.concatenate(self._numbers)
        counts = np.bincount(numbers)
        shapes = []
        for (lead, name, category), total, count in zip(self._places, self._sums, counts, strict=True):
            channel, mean = self._channels[lead], total / count
            digits = 3 - int(np.log10(np.abs(mean).max() or 1))
            shapes.append(
                ShapeGroup(
                    int(count), name, channel.name, channel.unit, mean.round(digits), category == UNKNOWN
                )
            )
        order = np.argsort(-counts, kind="stable")
        return Groups(
            np.argsort(order)[numbers], tuple(shapes[at] for at in order), RATE_HZ, -1000 * BEFORE / RATE_HZ
        )

    def _categories(self, lead: int, name: str, patterns: Floats) -> Indices:
        """The most typical beats are shown first, so that odd ones cannot stretch or use up the categories."""
        if (lead, name) not in self._networks:
            self._networks[lead, name] = FuzzyArt(len(EDGES) - 1, VIGILANCE, most_categories=MOST_SHAPES)
        order = np.argsort(np.abs(patterns - np.median(patterns, axis=0)).sum(axis=-1))
        return self._networks[lead, name].learn(patterns[order])[np.argsort(order)]


def _patterns(shapes: NDArray[np.float32]) -> Floats:
    means = np.add.reduceat(shapes, EDGES, axis=-1)[:, :-1] / np.diff(EDGES)
    return 0.5 + np.arctan(GAIN * (means - means.mean(axis=-1, keepdims=True))) / np.pi
