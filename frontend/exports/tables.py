"""A recording's figures, traces, beats and events as tables. What was not measured is an empty cell."""

from collections.abc import Iterator, Sequence
from dataclasses import astuple
from itertools import chain
from typing import Any

import numpy as np

from frontend.exports.contents import Export
from frontend.exports.findings import events_of, fetal_beats, maternal_beats
from processing.formats.sheet_writing import Rows
from processing.pressure.result import Pressure
from processing.review.figures import figures_of, reported_figures
from processing.review.measures import prefix
from processing.review.reviewed import Reviewed
from processing.rhythm.babies import babies_of
from processing.rhythm.result import UterineOrigin
from processing.rhythm.trace import TRACE_RATE_HZ
from processing.stored import plain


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
    if result.trace or result.maternal_trace or result.uterine:
        tables["trace"] = _trace(result)
    if result.fetal and (beats := fetal_beats(export)):
        in_step = np.zeros(len(beats.times_s), int)
        for stretch in result.fetal.coincidence:
            in_step[(beats.times_s >= stretch.start_s) & (beats.times_s <= stretch.end_s)] = 1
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
    return tables | _pressure(result.pressure or Pressure())


def _columns(**columns: Any) -> Rows:
    """A column that is None is left out."""
    given = {name: values for name, values in columns.items() if values is not None}
    lists = (values.tolist() if isinstance(values, np.ndarray) else values for values in given.values())
    return chain([list(given)], zip(*lists, strict=True))


def _summary(export: Export) -> Iterator[Sequence[Any]]:
    yield "measure", "automatic", "doctors_value", "note"
    cautions = {figure.code: figure.caution for figure in reported_figures(export.result)}
    for figure in figures_of(export.result):
        doctors_reason = figure.correction.text if figure.correction else None
        notes = (cautions.get(figure.code), figure.reason, doctors_reason)
        given = figure.value if figure.correction or figure.value != figure.automatic else None
        yield figure.code, figure.automatic, given, " ".join(filter(None, notes)) or None


def _trace(result: Reviewed) -> Iterator[Sequence[Any]]:
    babies, series = babies_of(result), {}

    def add(name: str, values: Any, rate_hz: int = TRACE_RATE_HZ) -> None:
        if values is not None:
            series[name] = rate_hz, plain(values, {})

    for baby in babies:
        add(f"{prefix(baby.number)}fetal_bpm", baby.trace.bpm)
        add(f"{prefix(baby.number)}baseline_bpm", baby.trace.baseline_bpm)
    add("maternal_bpm", result.maternal_trace and result.maternal_trace.bpm)
    if uterine := result.uterine:
        name = "tocogram" if uterine.origin is UterineOrigin.TOCO else "uterine_estimate_unvalidated"
        add(name, uterine.values, uterine.rate_hz)
    for baby in babies:
        add(f"{prefix(baby.number)}false_signal_bpm", baby.trace.false_bpm)
    rate_hz = max(own_hz for own_hz, _ in series.values())
    yield "time_s", *series
    for row in range(max(len(values) * rate_hz // own_hz for own_hz, values in series.values())):
        places = ((row * own_hz // rate_hz, values) for own_hz, values in series.values())
        yield row / rate_hz, *(values[place] if place < len(values) else None for place, values in places)


def _pressure(pressure: Pressure) -> dict[str, Rows]:
    tables = {}
    if pressure.pulses_s is not None:
        tables["pulses"] = _columns(time_s=pressure.pulses_s)
    if timing := pressure.timing:
        names = ("measured_ms", "arrival_ms", "transit_ms", "pre_ejection_ms")
        tables["pulse_timing"] = _columns(
            time_s=timing.beats_s, **{name: getattr(timing, name) for name in names}
        )
    if arterial := pressure.arterial:
        tables["arterial_pressure"] = _columns(
            time_s=arterial.times_s,
            **{f"{name}_mmhg": getattr(arterial, name) for name in ("systolic", "diastolic", "mean")},
        )
    if estimates := pressure.estimates:
        names = ("systolic", "diastolic", "systolic_margin", "diastolic_margin")
        tables["unvalidated_estimates"] = _columns(
            time_s=[item.time_s for item in estimates],
            **{f"estimated_{name}_mmhg": [getattr(item, name) for item in estimates] for name in names},
        )
    return tables
