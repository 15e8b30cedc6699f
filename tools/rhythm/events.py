"""Accelerations and decelerations against the experts' consensus in FHRMA (Boudet et al. 2019).

The rule follows the FHRMA toolbox: events match one to one if they overlap by over 5 s, and an event with
over a third of its signal missing or marked unreliable is dropped. Counts are pooled over records.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from processing.dsp.series import Mask
from processing.rhythm.baseline import baseline_bpm
from processing.rhythm.events import sinus_rises
from processing.rhythm.excursions import TERM_SIZE, Excursion, falls
from processing.rhythm.fetal_series import from_monitor
from processing.rhythm.intervals import Span
from processing.signals import ArraySource, Channel, Floats, Role, Stretch
from tools.rhythm.stages import read_trace

RATE_HZ = 4
SAMPLE = np.dtype([("first", "<u2"), ("second", "<u2"), ("toco", "u1"), ("unused", "u1")])
MIN_OVERLAP_S = 5
VALID_BPM = (50, 220)
RIDGE = 2.0


@dataclass(frozen=True, eq=False)
class LabelledTrace:
    bpm: Floats
    unusable: Mask
    labels: dict[str, list[Stretch]]
    """``ACC`` and ``DEC``."""

    def scorable(self, event: Span) -> bool:
        return bool(self.unusable[int(event.start_s * RATE_HZ) : int(event.end_s * RATE_HZ)].mean() <= 1 / 3)

    def marked(self, kind: str) -> list[Stretch]:
        return [event for event in self.labels[kind] if self.scorable(event)]


@dataclass(frozen=True)
class EventScore:
    matched: int = 0
    found: int = 0
    marked: int = 0

    def __add__(self, other: "EventScore") -> "EventScore":
        return EventScore(self.matched + other.matched, self.found + other.found, self.marked + other.marked)

    @property
    def f_measure(self) -> float:
        return 2 * self.matched / (self.found + self.marked)


def read_fhrma(folder: Path) -> list[LabelledTrace]:
    traces = []
    for path in sorted(folder.glob("*.fhr")):
        samples = np.fromfile(path, SAMPLE, offset=4)
        bpm = np.maximum(samples["first"], samples["second"]) / 4
        unusable = (bpm < VALID_BPM[0]) | (bpm > VALID_BPM[1])
        labels: dict[str, list[Stretch]] = {"ACC": [], "DEC": []}
        for line in path.with_suffix(".fhrh").read_text().splitlines():
            first, _, kind, length = line.split()
            start, stop = int(first), int(first) + int(length)
            if kind in labels:
                labels[kind].append(Stretch(start / RATE_HZ, stop / RATE_HZ))
            else:
                unusable[start:stop] = True
        traces.append(LabelledTrace(bpm, unusable, labels))
    return traces


def matched_events(found: Sequence[Span], marked: Sequence[Span]) -> set[int]:
    """Return which of ``found`` have a partner, pairing the largest overlaps first."""
    overlaps = [
        (overlap_s, ours, theirs)
        for ours, a in enumerate(found)
        for theirs, b in enumerate(marked)
        if (overlap_s := min(a.end_s, b.end_s) - max(a.start_s, b.start_s)) > MIN_OVERLAP_S
    ]
    partner: dict[int, int] = {}
    for _, ours, theirs in sorted(overlaps, reverse=True):
        if ours not in partner and theirs not in partner.values():
            partner[ours] = theirs
    return set(partner)


def score_events(traces: Sequence[LabelledTrace]) -> dict[str, EventScore]:
    """Score the product as it is, through an ``fhr`` channel."""
    scores = {"ACC": EventScore(), "DEC": EventScore()}
    for labelled in traces:
        source = ArraySource([Channel("FHR", Role.FHR, "bpm", RATE_HZ)], [labelled.bpm])
        trace = read_trace(source, None, None, None)
        assert trace is not None
        scores["ACC"] += _score(labelled, "ACC", trace.accelerations or ())
        scores["DEC"] += _score(labelled, "DEC", trace.decelerations or ())
    return scores


def cross_validate(traces: Sequence[LabelledTrace], kind: str) -> tuple[list[EventScore], tuple[float, ...]]:
    """Return each record's score by weights fitted on the others, and the weights of all."""
    candidates = [[c for c in _candidates(trace, kind) if trace.scorable(c)] for trace in traces]
    rows = []
    for record, (trace, own) in enumerate(zip(traces, candidates, strict=True)):
        matched = matched_events(own, trace.marked(kind))
        rows += [(record, index in matched, *c.features) for index, c in enumerate(own)]
    table = np.array(rows)
    scores = []
    for record, (trace, own) in enumerate(zip(traces, candidates, strict=True)):
        others = table[table[:, 0] != record]
        weights = _logistic_weights(others[:, 2:], others[:, 1])
        scores.append(_score(trace, kind, [c for c in own if c.is_event(weights)]))
    return scores, _logistic_weights(table[:, 2:], table[:, 1])


def pooled(scores: Iterable[EventScore]) -> EventScore:
    return sum(scores, EventScore())


def likely_range(scores: Sequence[EventScore], records: int) -> tuple[float, float]:
    """Return the range that holds 90% of the F-measures of so many records, drawn with replacement."""
    draws = np.random.default_rng(0).integers(len(scores), size=(2000, records))
    low, high = np.percentile([pooled(scores[at] for at in draw).f_measure for draw in draws], (5, 95))
    return float(low), float(high)


def score_without_model(traces: Sequence[LabelledTrace], kind: str) -> EventScore:
    """Count everything that has the guidelines' size as an event."""
    sized = ([c for c in _candidates(trace, kind) if c.peak_bpm >= TERM_SIZE.bpm] for trace in traces)
    return pooled(_score(trace, kind, events) for trace, events in zip(traces, sized, strict=True))


def _score(trace: LabelledTrace, kind: str, events: Sequence[Span]) -> EventScore:
    found, marked = [event for event in events if trace.scorable(event)], trace.marked(kind)
    return EventScore(len(matched_events(found, marked)), len(found), len(marked))


def _candidates(trace: LabelledTrace, kind: str) -> list[Excursion]:
    series = from_monitor(trace.bpm)
    bpm = series.clean_by_second()
    baseline = baseline_bpm(bpm)
    if kind == "ACC":
        return list(sinus_rises(bpm, baseline, series.normal_by_second(), TERM_SIZE))
    return list(falls(bpm, baseline))


def _logistic_weights(features: Floats, marked: Floats) -> tuple[float, ...]:
    """Fit by Newton's method, with a ridge penalty on the standardised features."""
    design = np.c_[np.ones(len(features)), features]
    penalty = np.diag(RIDGE * design.var(axis=0))
    weights = np.zeros(design.shape[1])
    for _ in range(20):
        chance = 1 / (1 + np.exp(-design @ weights))
        curvature = design.T * (chance * (1 - chance)) @ design + penalty
        weights += np.linalg.solve(curvature, design.T @ (marked - chance) - penalty @ weights)
    return tuple(weights.round(2).tolist())
