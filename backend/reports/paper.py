"""Cardiotocograph paper, and what goes on it. The screen and the PDF both draw from this. It needs no Django."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from backend.reports import colours
from processing.fetal.result import Grade
from processing.messages import Message
from processing.review.entries import NOT_FETAL, Mark
from processing.review.marks import samples_in
from processing.review.reviewed import Reviewed
from processing.rhythm.babies import Baby, babies_of
from processing.rhythm.intervals import Span
from processing.rhythm.result import UterineActivity, UterineOrigin
from processing.signals import Floats

NORMAL_BPM = (110, 160)  # FIGO 2015.
UTERINE_CM = 2.5


@dataclass(frozen=True)
class Paper:
    bpm_per_cm: int
    low_bpm: int
    high_bpm: int
    minor_s: int


# By speed, in cm/min.
PAPERS = {1: Paper(20, 50, 210, minor_s=30), 3: Paper(30, 30, 240, minor_s=10)}


@dataclass(frozen=True)
class EventRow:
    """A baby's accelerations, or its decelerations."""

    events: Sequence[Span]
    times_s: list[float]
    label: Message
    colour: str


def has_trace(result: Reviewed) -> bool:
    return bool(result.trace or result.maternal_trace or result.uterine)


def baby_code(number: int) -> str:
    return list(colours.BABY_LINES)[min(number, len(colours.BABY_LINES)) - 1]


def labelled_marks(result: Reviewed) -> list[tuple[Mark, str]]:
    return [
        (mark, Message("%(number)d: %(kind)s", number=number, kind=NOT_FETAL[mark.kind]))
        if mark.kind in NOT_FETAL
        else (mark, str(number))
        for number, mark in enumerate(result.review.marks, start=1)
    ]


def marked(result: Reviewed, kind: str) -> list[Mark]:
    return [mark for mark in result.review.marks if mark.kind == kind]


def excluded_rates(result: Reviewed) -> list[tuple[str, Floats]]:
    """Return what each kind of mark took out of each baby's line, with the colour to draw it in."""
    return [
        (colour, np.where(samples_in(marks, len(trace.bpm)), trace.bpm, np.nan))
        for trace in result.unmarked
        for kind, colour in colours.EXCLUDED_LINES.items()
        if (marks := marked(result, kind))
    ]


def rate_range(result: Reviewed, paper: Paper) -> tuple[int, int]:
    """The paper grows, at the same scale, rather than hide a rate that is off it."""
    series = [bpm for trace in result.unmarked for bpm in (trace.bpm, trace.false_bpm) if bpm is not None]
    series += [result.maternal_trace.bpm] if result.maternal_trace else []
    rates = np.concatenate([[paper.low_bpm, paper.high_bpm], *series])
    return math.floor(np.nanmin(rates) / 10) * 10, math.ceil(np.nanmax(rates) / 10) * 10


def uterine_top(uterine: UterineActivity) -> float:
    return float(np.nanmax(uterine.values, initial=100 if uterine.origin is UterineOrigin.TOCO else 10))


def uterine_title(uterine: UterineActivity) -> Message:
    if uterine.origin is UterineOrigin.TOCO:
        return Message("Tocogram")
    return Message("Uterine activity, estimated: unvalidated")


def shaded(result: Reviewed) -> list[tuple[str, Sequence[Span]]]:
    """Return the stretches that are shaded behind the rates, by their code in the legend."""
    fetal = result.fetal
    return [
        ("weak", [item for item in fetal.quality if item.grade is Grade.WEAK] if fetal else ()),
        *(("loss", trace.loss) for trace in result.unmarked),
        ("same-heart", [stretch for trace in result.traces for stretch in trace.same_heart]),
        ("in-step", fetal.coincidence if fetal else ()),
        *((f"marked-{kind}", marked(result, kind)) for kind in NOT_FETAL),
    ]


def legend_keys(result: Reviewed) -> list[tuple[str, Message]]:
    """Return a code and a name for each thing that this result's drawing holds, and for nothing else."""
    traces, fills = result.traces, {code for code, stretches in shaded(result) if stretches}
    keys = (
        *((baby_code(baby.number), baby.name or Message("Fetus"), True) for baby in babies_of(result)),
        ("maternal", Message("Mother"), result.maternal_trace),
        ("baseline", Message("Baseline"), any(np.isfinite(trace.baseline_bpm).any() for trace in traces)),
        ("false", Message("In doubt: may not be the baby's"), any(t.false_bpm is not None for t in traces)),
        ("loss", Message("Signal lost"), "loss" in fills),
        ("same-heart", Message("Two channels, one heart"), "same-heart" in fills),
        ("weak", Message("Weak signal"), "weak" in fills),
        ("in-step", Message("In step with the mother"), "in-step" in fills),
        ("contraction", Message("Contraction"), result.uterine and result.uterine.contractions),
        ("movement", Message("Movement"), result.movements_s),
        ("marked-maternal", Message("Marked as the mother's"), "marked-maternal" in fills),
        ("marked-noise", Message("Marked as noise"), "marked-noise" in fills),
        ("marked-note", Message("Note"), marked(result, "note")),
    )
    return [(code, name) for code, name, is_drawn in keys if is_drawn]


def event_rows(baby: Baby) -> list[EventRow]:
    def label(name: Message) -> Message:
        return Message.joined([name, str(baby.number)], " ") if baby.name else name

    rises, falls = baby.trace.accelerations or (), baby.trace.decelerations or ()
    colour = colours.BABY_LINES[baby_code(baby.number)]
    return [
        EventRow(rises, [rise.peak_s for rise in rises], label(Message("Acc")), colour),
        EventRow(falls, [fall.nadir_s for fall in falls], label(Message("Dec")), colours.DANGER),
    ]
