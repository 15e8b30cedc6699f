"""A recording's figures, traces, beats and events as tables. What was not measured is an empty cell."""

from collections.abc import Iterator, Sequence
from dataclasses import astuple
from itertools import chain
from typing import Any

import numpy as np

from backend.reports.paper import with_marks
from frontend.exports.contents import Export, Result
from frontend.exports.findings import events_of, fetal_beats, maternal_beats, within
from frontend.exports.measures import measures_of, prefix
from processing.formats.sheet_writing import Rows
from processing.rhythm.babies import babies_of

INCLUDES_EXCLUDED = "The automatic value includes stretches that a doctor marked as the mother's or as noise."


def tables_of(export: Export) -> dict[str, Rows]:
    """Rows are made as they are asked for. A table that the channels cannot give is left out."""
    result = export.result
    tables: dict[str, Rows] = {
        "summary": _summary(export),
        "about": [["about"], *([line] for line in export.about())],
        "events": [
            ("start_s", "end_s", "kind", "bpm", "detail", "by"),
            *(
                (*astuple(event)[:-1], "doctor" if event.is_doctors else "program")
                for event in events_of(export)
            ),
        ],
    }
    if result["trace"] or result["maternal_trace"] or result["uterine"]:
        tables["trace"] = _trace(export)
    if beats := fetal_beats(export):
        in_step = within(beats.times_s, result["fetal"]["coincidence"]).astype(int)
        tables["fetal_beats"] = _columns(
            time_s=beats.times_s, interval_ms=beats.interval_ms, in_step_with_mother=in_step
        )
    if beats := maternal_beats(export):
        tables["maternal_beats"] = _columns(
            time_s=beats.times_s,
            interval_ms=beats.interval_ms,
            beat_class=beats.classes,
            automatic_class=beats.automatic_classes,
        )
    return tables | _pressure(result.get("pressure") or {})


def _columns(**columns: Any) -> Rows:
    """A column that is None is left out."""
    given = {name: values for name, values in columns.items() if values is not None}
    lists = (values.tolist() if isinstance(values, np.ndarray) else values for values in given.values())
    return chain([list(given)], zip(*lists, strict=True))


def _summary(export: Export) -> Iterator[Sequence[Any]]:
    yield "measure", "automatic", "doctors_value", "note"
    for name, figure in measures_of(export.result).items():
        correction = export.review.corrections.get(name, {})
        is_affected = figure.is_fetal and figure.value is not None and export.review.disowning
        notes = (figure.reason, INCLUDES_EXCLUDED if is_affected else None, correction.get("text"))
        yield name, figure.value, correction.get("value"), " ".join(filter(None, notes)) or None


def _trace(export: Export) -> Iterator[Sequence[Any]]:
    result = with_marks(export.result, export.review.marks)
    uterine = (
        "tocogram" if (result["uterine"] or {}).get("origin") == "toco" else "uterine_estimate_unvalidated"
    )
    babies = babies_of(result)
    wanted = (
        *(
            (f"{prefix(baby.number)}{name}", baby.trace, key)
            for baby in babies
            for name, key in (("fetal_bpm", "bpm"), ("baseline_bpm", "baseline_bpm"))
        ),
        ("maternal_bpm", result["maternal_trace"], "bpm"),
        (uterine, result["uterine"], "values"),
        *(
            (f"{prefix(baby.number)}false_signal_bpm", baby.trace, "false_bpm")
            for baby in babies
            if baby.trace.get("false_bpm")
        ),
    )
    series = {name: (section["rate_hz"], section[key] or []) for name, section, key in wanted if section}
    rate_hz = max(own_hz for own_hz, _ in series.values())
    yield "time_s", *series
    for row in range(max(len(values) * rate_hz // own_hz for own_hz, values in series.values())):
        places = ((row * own_hz // rate_hz, values) for own_hz, values in series.values())
        yield row / rate_hz, *(values[place] if place < len(values) else None for place, values in places)


def _pressure(pressure: Result) -> dict[str, Rows]:
    tables = {}
    if pressure.get("pulses_s") is not None:
        tables["pulses"] = _columns(time_s=pressure["pulses_s"])
    if timing := pressure.get("timing"):
        names = ("measured_ms", "arrival_ms", "transit_ms", "pre_ejection_ms")
        tables["pulse_timing"] = _columns(time_s=timing["beats_s"], **{name: timing[name] for name in names})
    if arterial := pressure.get("arterial"):
        tables["arterial_pressure"] = _columns(
            time_s=arterial["times_s"],
            **{f"{name}_mmhg": arterial[name] for name in ("systolic", "diastolic", "mean")},
        )
    if estimates := pressure.get("estimates"):
        names = ("systolic", "diastolic", "systolic_margin", "diastolic_margin")
        tables["unvalidated_estimates"] = _columns(
            time_s=[item["time_s"] for item in estimates],
            **{f"estimated_{name}_mmhg": [item[name] for item in estimates] for name in names},
        )
    return tables
