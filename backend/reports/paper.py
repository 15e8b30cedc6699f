"""Cardiotocograph paper, and what goes on it. The screen and the PDF both draw from this. It needs no Django."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from processing.messages import Message

Result = Mapping[str, Any]
NORMAL_BPM = (110, 160)  # FIGO 2015.
UTERINE_CM = 2.5
NOT_FETAL = {"maternal": Message("Maternal"), "noise": Message("Noise")}


@dataclass(frozen=True)
class Paper:
    bpm_per_cm: int
    low_bpm: int
    high_bpm: int
    minor_s: int


# By speed, in cm/min.
PAPERS = {1: Paper(20, 50, 210, minor_s=30), 3: Paper(30, 30, 240, minor_s=10)}


def has_trace(result: Result) -> bool:
    return bool(result["trace"] or result["maternal_trace"] or result["uterine"])


def with_marks(result: Result, marks: Sequence[Result]) -> dict[str, Any]:
    """Return the result to draw: what a doctor marked as maternal or noise is no longer the baby's line.

    It gains ``marks``, each with its label, and under ``disowned`` a series for each kind of those marks.
    """
    labelled = [{**mark, "label": _label(number, mark["kind"])} for number, mark in enumerate(marks, start=1)]
    disowning = [mark for mark in marks if mark["kind"] in NOT_FETAL]
    drawn: dict[str, Any] = {**result, "marks": labelled, "disowned": {}}
    if not (disowning and result["trace"]):
        return drawn
    trace = dict(result["trace"])
    rate_hz, whole = trace["rate_hz"], trace["bpm"] or []
    trace["bpm"], trace["baseline_bpm"] = list(whole), list(trace["baseline_bpm"] or [])
    for mark in disowning:
        part = slice(math.floor(mark["start_s"] * rate_hz), math.ceil(mark["end_s"] * rate_hz) + 1)
        series = drawn["disowned"].setdefault(mark["kind"], {"rate_hz": rate_hz, "bpm": [None] * len(whole)})
        series["bpm"][part] = whole[part]
        for key in ("bpm", "baseline_bpm"):
            trace[key][part] = [None] * len(trace[key][part])
    for key, at in (("accelerations", "peak_s"), ("decelerations", "nadir_s")):
        trace[key] = [event for event in trace[key] or () if not is_disowned(event[at], disowning)]
    return {**drawn, "trace": trace}


def is_disowned(time_s: float, marks: Sequence[Result]) -> bool:
    return any(mark["kind"] in NOT_FETAL and mark["start_s"] <= time_s <= mark["end_s"] for mark in marks)


def _label(number: int, kind: str) -> str:
    if kind not in NOT_FETAL:
        return str(number)
    return Message("%(number)d: %(kind)s", number=number, kind=NOT_FETAL[kind])


def rate_range(result: Result, paper: Paper) -> tuple[int, int]:
    """The paper grows, at the same scale, rather than hide a rate that is off it."""
    sections = (result["trace"], result["maternal_trace"], *result.get("disowned", {}).values())
    rates = [bpm for section in sections if section for bpm in section["bpm"] or () if bpm is not None]
    low_bpm = math.floor(min(rates, default=paper.low_bpm) / 10) * 10
    high_bpm = math.ceil(max(rates, default=paper.high_bpm) / 10) * 10
    return min(paper.low_bpm, low_bpm), max(paper.high_bpm, high_bpm)


def uterine_top(uterine: Result) -> float:
    least = 100 if uterine["origin"] == "toco" else 10
    return max([least, *(value for value in uterine["values"] or () if value is not None)])


def uterine_title(uterine: Result) -> Message:
    if uterine["origin"] == "toco":
        return Message("Tocogram")
    return Message("Uterine activity, estimated: unvalidated")


def legend_keys(result: Result) -> list[tuple[str, Message]]:
    """Return a code and a name for each thing that this result's drawing holds, and for nothing else."""
    trace, fetal = result["trace"] or {}, result["fetal"] or {}
    kinds = {mark["kind"] for mark in result.get("marks", ())}
    keys = (
        ("fetal", Message("Fetus"), trace),
        ("maternal", Message("Mother"), result["maternal_trace"]),
        ("baseline", Message("Baseline"), trace.get("basal_bpm")),
        ("loss", Message("Signal lost"), trace.get("loss")),
        ("weak", Message("Weak signal"), weak_stretches(result)),
        ("in-step", Message("In step with the mother"), fetal.get("coincidence")),
        ("contraction", Message("Contraction"), (result["uterine"] or {}).get("contractions")),
        ("marked-maternal", Message("Marked as the mother's"), "maternal" in kinds),
        ("marked-noise", Message("Marked as noise"), "noise" in kinds),
        ("marked-note", Message("Note"), "note" in kinds),
    )
    return [(code, name) for code, name, is_drawn in keys if is_drawn]


def weak_stretches(result: Result) -> list[Result]:
    return [stretch for stretch in (result["fetal"] or {}).get("quality", ()) if stretch["grade"] == "weak"]
