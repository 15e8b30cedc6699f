"""Cardiotocograph paper, and what goes on it. The screen and the PDF both draw from this. It needs no Django."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import median
from typing import Any

from processing.messages import Message
from processing.rhythm.babies import Baby, babies_of, traces_of, with_traces

Result = Mapping[str, Any]
NORMAL_BPM = (110, 160)  # FIGO 2015.
UTERINE_CM = 2.5
NOT_FETAL = {"maternal": Message("Maternal"), "noise": Message("Noise")}
# By the codes of ``legend_keys``. Babies after the third share its colour.
BABY_LINES = {"fetal": "#0b5c75", "second": "#c2570c", "third": "#5b2fa8"}
FALSE_LINE = "#77848b"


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


def baby_code(number: int) -> str:
    return list(BABY_LINES)[min(number, len(BABY_LINES)) - 1]


def mothers_median_bpm(result: Result) -> float | None:
    if (from_beats := (result.get("maternal") or {}).get("median_bpm")) is not None:
        return from_beats
    has_channel = any(channel["role"] == "mhr" for channel in result.get("recording", {}).get("channels", ()))
    rates = [bpm for bpm in (result.get("maternal_trace") or {}).get("bpm", ()) if bpm is not None]
    return round(median(rates), 1) if has_channel and rates else None


def with_marks(result: Result, marks: Sequence[Result]) -> dict[str, Any]:
    """Return the result to draw: what a doctor marked as maternal or noise is no longer any baby's line.

    It gains ``marks``, each with its label, and under ``excluded`` a series for each trace and kind of those marks.
    """
    labelled = [{**mark, "label": _label(number, mark["kind"])} for number, mark in enumerate(marks, start=1)]
    disowning = [mark for mark in marks if mark["kind"] in NOT_FETAL]
    drawn: dict[str, Any] = {**result, "marks": labelled, "excluded": []}
    if not disowning:
        return drawn
    traces = []
    for trace in traces_of(result):
        kept, excluded = _parted(trace, disowning)
        traces.append(kept)
        drawn["excluded"] += excluded
    return with_traces(drawn, traces)


def _parted(whole: Result, disowning: Sequence[Result]) -> tuple[Result, list[Result]]:
    rate_hz, bpm = whole["rate_hz"], whole["bpm"] or []
    trace = {**whole, "bpm": list(bpm), "baseline_bpm": list(whole["baseline_bpm"] or [])}
    by_kind: dict[str, Any] = {}
    for mark in disowning:
        part = slice(math.floor(mark["start_s"] * rate_hz), math.ceil(mark["end_s"] * rate_hz) + 1)
        series = {"kind": mark["kind"], "rate_hz": rate_hz, "bpm": [None] * len(bpm)}
        by_kind.setdefault(mark["kind"], series)["bpm"][part] = bpm[part]
        for key in ("bpm", "baseline_bpm"):
            trace[key][part] = [None] * len(trace[key][part])
    for key, at in (("accelerations", "peak_s"), ("decelerations", "nadir_s")):
        trace[key] = [event for event in trace[key] or () if not is_excluded(event[at], disowning)]
    return trace, list(by_kind.values())


def is_excluded(time_s: float, marks: Sequence[Result]) -> bool:
    return any(mark["kind"] in NOT_FETAL and mark["start_s"] <= time_s <= mark["end_s"] for mark in marks)


def _label(number: int, kind: str) -> str:
    if kind not in NOT_FETAL:
        return str(number)
    return Message("%(number)d: %(kind)s", number=number, kind=NOT_FETAL[kind])


def rate_range(result: Result, paper: Paper) -> tuple[int, int]:
    """The paper grows, at the same scale, rather than hide a rate that is off it."""
    sections = (*traces_of(result), result["maternal_trace"], *result.get("excluded", ()))
    rates = [bpm for section in sections if section for bpm in section["bpm"] or () if bpm is not None]
    rates += [bpm for trace in traces_of(result) for bpm in trace.get("false_bpm") or () if bpm is not None]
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
    traces, fetal = traces_of(result), result["fetal"] or {}
    kinds = {mark["kind"] for mark in result.get("marks", ())}
    keys = (
        *((baby_code(baby.number), baby.name or Message("Fetus"), True) for baby in babies_of(result)),
        ("maternal", Message("Mother"), result["maternal_trace"]),
        ("baseline", Message("Baseline"), any(trace.get("basal_bpm") for trace in traces)),
        (
            "false",
            Message("In doubt: may not be the baby's"),
            any(trace.get("false_bpm") for trace in traces),
        ),
        ("loss", Message("Signal lost"), any(trace.get("loss") for trace in traces)),
        ("same-heart", Message("Two channels, one heart"), same_heart_stretches(result)),
        ("weak", Message("Weak signal"), weak_stretches(result)),
        ("in-step", Message("In step with the mother"), fetal.get("coincidence")),
        ("contraction", Message("Contraction"), (result["uterine"] or {}).get("contractions")),
        ("marked-maternal", Message("Marked as the mother's"), "maternal" in kinds),
        ("marked-noise", Message("Marked as noise"), "noise" in kinds),
        ("marked-note", Message("Note"), "note" in kinds),
    )
    return [(code, name) for code, name, is_drawn in keys if is_drawn]


def same_heart_stretches(result: Result) -> list[Result]:
    return [stretch for trace in traces_of(result) for stretch in trace.get("same_heart") or ()]


def event_marks(baby: Baby) -> list[tuple[Sequence[Result], str, str, str]]:
    """Return its accelerations and its decelerations, each with the key of its time, its label and its colour."""
    kinds = (
        ("accelerations", "peak_s", Message("Acc"), BABY_LINES[baby_code(baby.number)]),
        ("decelerations", "nadir_s", Message("Dec"), "#b3261e"),
    )
    return [
        (
            baby.trace.get(key) or (),
            at,
            Message.joined([name, str(baby.number)], " ") if baby.name else name,
            colour,
        )
        for key, at, name, colour in kinds
    ]


def weak_stretches(result: Result) -> list[Result]:
    return [stretch for stretch in (result["fetal"] or {}).get("quality", ()) if stretch["grade"] == "weak"]
