"""Put the chain's measures and categories into the result format of the default chain."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from processing.dsp.fuzzy_art import UNKNOWN
from processing.dsp.series import Indices
from processing.maternal import waves_beats
from processing.maternal.kwta.classes import Classifier
from processing.maternal.kwta.filtering import RATE_HZ
from processing.maternal.kwta.pqrst import WAVES, Measured, regular_beats
from processing.maternal.result import Groups, ShapeGroup
from processing.maternal.waves import unmeasured
from processing.maternal.waves_intervals import intervals, known_median, median_lengths_ms
from processing.maternal.waves_result import MARKS, Pqrst, Waves
from processing.maternal.waves_usual import display_unit, rounded, shown, usual_beat
from processing.signals import Channel, Floats, SignalSource

SHAPE_REACH = (70, 110)
MOST_SHAPES = 12
"""For each class; the beats of its rarer categories make one mixed group."""
LEAST_MARKED_SHARE = 0.5
"""Of the beats, for a wave to count as hers."""


class Shapes:
    """Keeps the sum of each category's beats. The last row is that of the unknown ones."""

    def __init__(self, classifier: Classifier) -> None:
        self._letters = classifier.classes(np.r_[np.arange(len(classifier.letters)), UNKNOWN])
        self._sums = np.zeros((len(self._letters), sum(SHAPE_REACH) + 1))

    def add(self, categories: Indices, shapes: NDArray) -> None:
        np.add.at(self._sums, categories, shapes)

    def groups(self, categories: Indices, lead: Channel) -> Groups:
        counts = np.bincount(categories % len(self._letters), minlength=len(self._letters))
        by_size = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
        families = []
        for letter in np.unique(self._letters[by_size]):
            own = by_size[self._letters[by_size] == letter]
            families += np.split(own, np.arange(1, min(len(own), MOST_SHAPES + 1)))
        families.sort(key=lambda family: -counts[family].sum())
        numbers, shapes = np.zeros(len(counts), dtype=np.intp), []
        for number, family in enumerate(families):
            numbers[family] = number
            count, letter = int(counts[family].sum()), str(self._letters[family[0]])
            mean = rounded(self._sums[family].sum(axis=0) / count)
            shapes.append(
                ShapeGroup(count, letter, lead.name, lead.unit, mean, len(family) > 1 or letter == "Q")
            )
        return Groups(
            numbers[categories], tuple(shapes), waves_beats.RATE_HZ, -SHAPE_REACH[0] * waves_beats.STEP_MS
        )


def summarise_waves(
    source: SignalSource,
    channel: int,
    beats_s: Floats,
    classes: Sequence[str],
    rr_s: Floats,
    measured: Measured,
) -> Waves:
    """``rr_s`` is the interval before each beat, or NaN. The intervals are medians over the regular beats."""
    lead = source.channels[channel]
    p, q, r, s, t = times_ms = (1000 / RATE_HZ * measured.times).transpose(1, 0, 2)
    marks_ms = np.column_stack([p, np.fmin(q[:, 0], r[:, 0]), r[:, 1], np.fmax(s[:, 2], r[:, 2]), t])
    regular = regular_beats(rr_s, measured.heights[:, WAVES.index("r")])
    unit, gain = display_unit(lead)
    levels = rounded(gain * np.vstack([measured.isoline, measured.heights.T]))
    durations_ms = (times_ms[..., 2] - times_ms[..., 0]).round()
    waves = replace(
        unmeasured(lead.name, 0),
        marks_ms=dict(zip(MARKS, marks_ms.T.round().astype(np.float32), strict=True)),
        pqrst=Pqrst(
            unit,
            levels[0],
            dict(zip(WAVES, levels[1:], strict=True)),
            dict(zip(WAVES, durations_ms, strict=True)),
            regular,
        ),
    )
    if (usual := usual_beat(source, channel, beats_s, classes)) is None:
        return waves
    typical_ms = marks_ms[regular if regular.mean() >= LEAST_MARKED_SHARE else slice(None)].copy()
    typical_ms[:, np.isfinite(typical_ms).mean(axis=0) < LEAST_MARKED_SHARE] = np.nan
    intervals_ms, reasons = intervals(median_lengths_ms(typical_ms), usual.rr_ms)
    median_beat = shown(usual, lead, np.array([known_median(column) for column in typical_ms.T]))
    return replace(waves, intervals_ms=intervals_ms, reasons=reasons, median_beat=median_beat)
