"""A result's beats and events as they stand after a doctor's review."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from backend.reports.paper import is_excluded
from frontend.exports.contents import Export, Result
from frontend.exports.measures import prefix
from processing.dsp.series import Mask
from processing.rhythm.babies import Baby, babies_of
from processing.rhythm.intervals import rr_intervals
from processing.signals import Floats, Stretch

ARTEFACT, UNCLASSIFIED = "X", "Q"
MARK_KINDS = {"maternal": "marked_maternal", "noise": "marked_noise", "note": "note"}


@dataclass(frozen=True, eq=False)
class Beats:
    times_s: Floats
    interval_ms: Floats
    """Since the beat before; NaN across a loss, or a stretch that a doctor excluded."""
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


def within(times_s: Floats, stretches: Sequence[Result]) -> Mask:
    inside = np.zeros(len(times_s), bool)
    for stretch in stretches:
        inside[
            np.searchsorted(times_s, stretch["start_s"]) : np.searchsorted(times_s, stretch["end_s"], "right")
        ] = True
    return inside


def fetal_beats(export: Export) -> Beats | None:
    if not (fetal := export.result["fetal"]):
        return None
    times_s, disowning = np.array(fetal["beats_s"], float), export.review.disowning
    times_s = times_s[~within(times_s, disowning)]
    return Beats(times_s, _intervals_ms(times_s, [*fetal["loss"], *disowning]))


def maternal_beats(export: Export) -> Beats | None:
    if not (maternal := export.result["maternal"]):
        return None
    times_s = np.array(maternal["beats_s"], float)
    automatic = np.array(maternal.get("classes") or [UNCLASSIFIED] * len(times_s), "U1")
    classes = automatic.copy()
    for relabel in export.review.relabels:
        classes[np.array(maternal["groups"]["numbers"]) == relabel["group"]] = relabel["beat_class"]
    real = classes != ARTEFACT
    intervals_ms = _intervals_ms(times_s[real], maternal["loss"])
    return Beats(times_s[real], intervals_ms, classes[real].tolist(), automatic[real].tolist())


def _intervals_ms(times_s: Floats, loss: Sequence[Result]) -> Floats:
    rr_ms = rr_intervals(times_s, [Stretch(item["start_s"], item["end_s"]) for item in loss]).rr_ms
    return np.r_[np.nan, rr_ms][: len(times_s)]


def events_of(export: Export) -> list[Event]:
    marks = (
        Event(mark["start_s"], mark["end_s"], MARK_KINDS[mark["kind"]], None, mark.get("text", ""), True)
        for mark in export.review.marks
    )
    both = dict.fromkeys([*_fetal_events(export), *_her_events(export.result), *marks])
    return sorted(both, key=lambda event: event.start_s)


def _event(item: Result, kind: str, detail: str | None = None) -> Event:
    return Event(item["start_s"], item["end_s"], kind, item.get("nadir_bpm", item.get("bpm")), detail or "")


def _fetal_events(export: Export) -> Iterator[Event]:
    fetal = export.result["fetal"] or {}
    for item in fetal.get("loss", ()):
        yield _event(item, "fetal_signal_lost", item.get("reason"))
    for item in fetal.get("coincidence", ()):
        yield _event(item, "in_step_with_mother", "These beats could be hers.")
    for item in fetal.get("quality", ()):
        if item["grade"] == "weak":
            yield _event(item, "fetal_signal_weak")
    for baby in babies_of(export.result):
        yield from (replace(e, kind=f"{prefix(baby.number)}{e.kind}") for e in _babys_events(baby, export))


def _babys_events(baby: Baby, export: Export) -> Iterator[Event]:
    trace, marks = baby.trace, export.review.marks
    for item in trace["loss"] if trace["origin"] == "monitor" else ():
        yield _event(item, "fetal_signal_lost", item.get("reason"))
    for item in trace.get("same_heart") or ():
        yield _event(item, "same_heart_as_other_channel")
    for item in trace.get("accelerations") or ():
        if not is_excluded(item["peak_s"], marks):
            yield _event(item, "acceleration", f"{item['height_bpm']:.0f} bpm high")
    for item in trace.get("decelerations") or ():
        if not is_excluded(item["nadir_s"], marks):
            words = (f"{item['depth_bpm']:.0f} bpm deep", item["timing"], item["prolonged"] and "prolonged")
            yield _event(item, "deceleration", ", ".join(filter(None, words)))
    for item in [*(trace.get("episodes") or ()), *baby.findings]:
        is_marked = any(
            m["start_s"] < item["end_s"] and item["start_s"] < m["end_s"] for m in export.review.disowning
        )
        cautions = (item.get("doubt"), is_marked and "Includes a stretch that a doctor marked.")
        yield _event(item, f"fetal_{item['kind']}", " ".join(caution for caution in cautions if caution))


def _her_events(result: Result) -> Iterator[Event]:
    maternal = result["maternal"] or {}
    for item in maternal.get("loss", ()):
        yield _event(item, "maternal_signal_lost")
    for item in maternal.get("flutter", ()):
        yield _event(item, "maternal_ventricular_flutter")
    findings = [*(maternal.get("findings") or ()), *((result["maternal_rhythm"] or {}).get("findings") or ())]
    for item in {(item["start_s"], item["kind"]): item for item in reversed(findings)}.values():
        yield _event(item, f"maternal_{item['kind']}")
    uterine = result["uterine"] or {}
    for item in uterine.get("contractions") or ():
        yield _event(item, "contraction", uterine["note"])
    for item in ((result.get("pressure") or {}).get("quality") or {}).get("bad", ()):
        yield _event(item, "pulse_signal_bad")
