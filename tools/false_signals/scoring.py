"""Scores the product as it is, through ``fhr`` and ``mhr`` channels, by what it leaves in ``trace.bpm``."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import astuple, dataclass

import numpy as np

from processing.api import Channel, Role, analyze_arrays
from processing.dsp.series import Mask
from tools.false_signals.records import Record

WITH_HER_RATE = "samples that have her rate"
WHOLE_RECORDS = "all samples of the records that have any of it"
WITHOUT_HER_RATE = "all records, with her rate withheld"


@dataclass(frozen=True)
class Score:
    """In samples."""

    true: int = 0
    true_kept: int = 0
    false: int = 0
    false_kept: int = 0

    def __add__(self, other: "Score") -> "Score":
        return Score(*(own + others for own, others in zip(astuple(self), astuple(other), strict=True)))

    @property
    def kept_percent(self) -> float:
        return 100 * self.true_kept / self.true

    @property
    def let_through_percent(self) -> float:
        return 100 * self.false_kept / self.false


def scores_of(records: Iterable[Record]) -> dict[str, Score]:
    scores: dict[str, Score] = defaultdict(Score)
    for record in records:
        if (has_hers := np.isfinite(record.mother_bpm)).any():
            kept = believed(record, with_mother=True)
            scores[WITH_HER_RATE] += _score(record, kept, has_hers)
            scores[WHOLE_RECORDS] += _score(record, kept, True)
        scores[WITHOUT_HER_RATE] += _score(record, believed(record, with_mother=False), True)
    return scores


def believed(record: Record, *, with_mother: bool) -> Mask:
    signals = {Role.FHR: record.bpm} | ({Role.MHR: record.mother_bpm} if with_mother else {})
    trace = analyze_arrays([Channel(role, role, "bpm", 4) for role in signals], list(signals.values())).trace
    assert trace
    return np.isfinite(trace.bpm)


def _score(record: Record, kept: Mask, scored: Mask | bool) -> Score:
    true, false = record.is_true & scored, record.is_false & scored
    return Score(*(int(mask.sum()) for mask in (true, true & kept, false, false & kept)))
