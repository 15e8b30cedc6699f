"""A result's beats and events, as every format lists them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from frontend.exports.contents import Export
from processing.review import findings
from processing.review.corrections import ARTEFACT, UNCLASSIFIED
from processing.review.measures import prefix
from processing.rhythm.intervals import Span, rr_intervals
from processing.signals import Floats

MARK_KINDS = {"maternal": "marked_maternal", "noise": "marked_noise", "note": "note"}


@dataclass(frozen=True, eq=False)
class Beats:
    times_s: Floats
    interval_ms: Floats
    """Since the beat before; NaN across a loss."""
    classes: Sequence[str] = ()
    automatic_classes: Sequence[str] = ()


@dataclass(frozen=True)
class Event:
    start_s: float
    end_s: float
    kind: str
    bpm: float | None = None
    detail: str = ""
    is_doctors: bool = False


def fetal_beats(export: Export) -> Beats | None:
    fetal = export.result.fetal
    return Beats(fetal.beats_s, _intervals_ms(fetal.beats_s, fetal.loss)) if fetal else None


def maternal_beats(export: Export) -> Beats | None:
    maternal, uncorrected = export.result.maternal, export.result.uncorrected.maternal
    if not (maternal and uncorrected):
        return None
    unknown = [UNCLASSIFIED] * len(maternal.beats_s)
    classes, automatic = (np.array(heart.classes or unknown, "U1") for heart in (maternal, uncorrected))
    real = classes != ARTEFACT
    intervals_ms = _intervals_ms(maternal.beats_s[real], maternal.loss)
    return Beats(maternal.beats_s[real], intervals_ms, classes[real].tolist(), automatic[real].tolist())


def _intervals_ms(times_s: Floats, loss: Sequence[Span]) -> Floats:
    return np.r_[np.nan, rr_intervals(times_s, loss).rr_ms][: len(times_s)]


def events_of(export: Export) -> list[Event]:
    review = export.result.review
    events = [
        Event(mark.start_s, mark.end_s, MARK_KINDS[mark.kind], None, mark.text, True) for mark in review.marks
    ]
    for found in findings.events_of(export.result):
        kind = prefix(found.baby.number if found.baby else 1) + (found.kind.exported_as or found.key)
        detail = ", ".join(filter(None, (found.detail, *found.qualifiers, found.doubt)))
        events.append(Event(found.start_s, found.end_s, kind, found.bpm, detail))
    return sorted(dict.fromkeys(events), key=lambda event: event.start_s)
