"""Gathers what the review screen shows of a result."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from backend.recordings.models import Analysis, Recording
from backend.reports import measures, mother, paper
from backend.reports.annotations import corrections_of, has_lapsed_relabels, marks_of, relabels_of
from backend.reports.models import MarkKind, Measure
from backend.reports.trace_warnings import warnings_of
from frontend.charts.cardiotocogram import overview
from frontend.charts.signals import default_channels
from frontend.figures import translated
from frontend.recordings.background import previous_of
from frontend.recordings.findings import concerns_of, events_of, worth_listing
from frontend.recordings.results import Result, result_of
from processing.rhythm.babies import babies_of, traces_of

# Slower channels, such as a monitor's, hold no single beats to look at.
WAVEFORM_HZ = 25


@dataclass(frozen=True)
class Measurement:
    measure: Measure
    label: str
    automatic: str
    correction: dict[str, Any] | None


@dataclass(frozen=True)
class TileRow:
    """Figures that belong together. With one trace, the mother's stand in its row."""

    measurements: Mapping[str, Measurement]
    """By the first baby's names for them."""
    trace: Mapping[str, Any] | None
    name: str | None = None
    key: str = ""


def result_context(recording: Recording) -> dict[str, Any]:
    analysis = recording.analysis
    if analysis is None or (result := result_of(analysis)) is None:
        return {}
    marks, events = marks_of(analysis), events_of(result)
    corrections = corrections_context(analysis, result)
    previous = previous_of(recording) if result["trace"] else None
    return {
        "result": result,
        "has_verdict": measures.has_verdict(analysis, result),
        "babies": babies_of(result),
        "warnings": warnings_of(result, is_multiple=measures.is_multiple(analysis)),
        "doubts": list(dict.fromkeys(_doubts(result))),
        "tile_rows": _tile_rows(result, corrections["measurements"]),
        **corrections,
        "has_chest_lead": mother.has_chest_lead(result),
        "marks": [_dated(mark) | {"name": MarkKind(mark["kind"]).label} for mark in marks],
        "includes_excluded": any(mark["kind"] in paper.NOT_FETAL for mark in marks),
        "events": worth_listing(events),
        "event_count": len(events),
        "concerns": concerns_of(events),
        "paper": _paper(analysis),
        "previous": previous,
        "previous_paper": _paper(previous.analysis) if previous and previous.analysis else None,
        "has_only_rates": all(
            channel["rate_hz"] < WAVEFORM_HZ for channel in result["recording"]["channels"]
        ),
        "shown_channels": default_channels(result),
    }


def corrections_context(analysis: Analysis, result: Result) -> dict[str, Any]:
    """Return the figures that a doctor can correct, with what has been corrected."""
    corrections, relabels = corrections_of(analysis), relabels_of(analysis)
    return {
        "measurements": _measurements(analysis, result, corrections),
        "relabels": [_dated(mother.described(result, row)) for row in relabels],
        "has_lapsed_relabels": not relabels and has_lapsed_relabels(analysis),
        "missing_ecg_note": mother.missing_ecg_note(result),
        "counts": mother.count_rows(result, relabels),
        "beyond_limits": mother.beyond_limits(result, corrections, relabels, analysis.patient.limits),
    }


def _dated(annotation: dict[str, Any]) -> dict[str, Any]:
    return annotation | {"at": datetime.fromisoformat(annotation["at"])}


def _measurements(analysis: Analysis, result: Result, stored: dict[str, Result]) -> dict[str, Measurement]:
    corrections = {
        measure: _dated(row) | {"value": measures.written(Measure(measure), row["value"])}
        for measure, row in stored.items()
    }
    values = measures.automatic_values(result, has_verdict=measures.has_verdict(analysis, result))
    return {
        measure.value: Measurement(
            measure,
            measures.label_among(measure, values),
            measures.written(measure, value),
            corrections.get(measure),
        )
        for measure, value in values.items()
    }


def _doubts(result: Result) -> list[str]:
    return [
        item["doubt"] for trace in traces_of(result) for item in trace["episodes"] or () if item.get("doubt")
    ]


def _tile_rows(result: Result, measurements: dict[str, Measurement]) -> list[TileRow]:
    if len(babies := babies_of(result)) < 2:
        return [TileRow(measurements, result["trace"])] if measurements else []
    rows, hers = [], dict(measurements)
    for baby in babies:
        own = {}
        for measure, value in measures.trace_values(baby.trace).items():
            if baby.number <= 2:
                own[measure.value] = hers.pop(measure if baby.number == 1 else measures.SECOND[measure])
            else:
                own[measure.value] = Measurement(
                    measure, str(measure.label), measures.written(measure, value), None
                )
        rows.append(TileRow(own, baby.trace, baby.name, paper.baby_code(baby.number)))
    return [*rows, TileRow(hers, None)] if hers else rows


def _paper(analysis: Analysis) -> dict[str, Any] | None:
    result = result_of(analysis)
    if result is None or not paper.has_trace(result):
        return None
    marked = paper.with_marks(result, marks_of(analysis))
    return {
        "analysis": analysis,
        "overview": translated(overview(marked)),
        "legend": paper.legend_keys(marked),
    }
