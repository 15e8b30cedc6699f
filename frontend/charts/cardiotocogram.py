"""The cardiotocogram on its paper, and the overview strip above it. Times on both are in seconds.

The height is fixed here. The page's script keeps the width at ``layout.meta.px_per_s``, so that a slope looks as
it does on paper whatever the size of the window.
"""

import math
from typing import Any

import numpy as np

from backend.reports.paper import (
    BABY_LINES,
    FALSE_LINE,
    NORMAL_BPM,
    PAPERS,
    UTERINE_CM,
    baby_code,
    event_marks,
    rate_range,
    same_heart_stretches,
    uterine_title,
    uterine_top,
    weak_stretches,
)
from frontend.charts import theme
from frontend.charts.theme import Figure, Result, axis, line, shading, spans_within
from processing.messages import Message, clock
from processing.rhythm.babies import Baby, babies_of, baby_name
from processing.signals import Stretch

PX_PER_CM = 96 / 2.54  # As CSS defines the centimetre.
BETWEEN_PX = 26
MARGIN = {"l": 40, "r": 12, "t": 20, "b": 26, "autoexpand": False}
MAJOR_GRID, MINOR_GRID = "#c9d6d2", "#e9efed"
OVERVIEW_PAIRS = 700
EVENT_ROW_BPM = 16


def cardiotocogram(result: Result, view: Stretch, cm_per_min: int) -> Figure:
    paper = PAPERS[cm_per_min]
    low_bpm, high_bpm = rate_range(result, paper)
    rate_px = (high_bpm - low_bpm) / paper.bpm_per_cm * PX_PER_CM
    uterine = result["uterine"]
    plot_px = rate_px + (BETWEEN_PX + UTERINE_CM * PX_PER_CM if uterine else 0)
    ticks_s = list(range(math.ceil(view.start_s / 60) * 60, math.floor(view.end_s) + 1, 60))
    labelled_s = 60 if cm_per_min > 1 else 120
    layout: dict[str, Any] = {
        "xaxis": axis(
            range=[view.start_s, view.end_s],
            tickvals=ticks_s,
            ticktext=["" if time_s % labelled_s else clock(time_s) for time_s in ticks_s],
            tickangle=0,
            ticklabelstandoff=5,
            gridcolor=MAJOR_GRID,
            minor={"dtick": paper.minor_s, "tick0": 0, "showgrid": True, "gridcolor": MINOR_GRID},
            anchor="y2" if uterine else "y",
        ),
        "yaxis": axis(
            range=[low_bpm, high_bpm],
            domain=[1 - rate_px / plot_px, 1],
            tick0=60,
            dtick=paper.bpm_per_cm,
            gridcolor=MAJOR_GRID,
            minor={"dtick": 10, "tick0": 0, "showgrid": True, "gridcolor": MINOR_GRID},
            fixedrange=True,
        ),
        "annotations": [theme.panel_title(Message("Heart rate, bpm"), "y", theme.MUTED)],
    }
    data = _rate_traces(result, view, low_bpm, high_bpm)
    if uterine:
        top = uterine_top(uterine)
        layout["yaxis2"] = axis(
            range=[0, top],
            domain=[0, UTERINE_CM * PX_PER_CM / plot_px],
            gridcolor=MAJOR_GRID,
            fixedrange=True,
        )
        layout["annotations"].append(theme.panel_title(uterine_title(uterine), "y2", theme.MUTED))
        contractions = spans_within(uterine["contractions"], view)
        data += [
            shading(contractions, 0, top, "rgba(91, 95, 151, 0.14)", yaxis="y2"),
            line(theme.UTERINE, **_series(uterine, "values", view), yaxis="y2", hoverinfo="none"),
        ]
    return theme.figure(
        data,
        height=round(plot_px) + MARGIN["t"] + MARGIN["b"],
        margin=MARGIN,
        dragmode="pan",
        hovermode="x",
        meta={"px_per_s": cm_per_min * PX_PER_CM / 60},
        **layout,
    )


def overview(result: Result) -> Figure:
    whole = Stretch(0, result["recording"]["duration_s"])
    low_bpm, high_bpm = rate_range(result, PAPERS[1])
    babies = babies_of(result)
    data = [
        *(
            shading(spans_within(b.trace.get("loss"), whole), low_bpm, high_bpm, theme.LOSS_FILL)
            for b in babies
        ),
        *theme.excluded_shading(result, whole, low_bpm, high_bpm),
    ]
    for section, key, colour in (
        *((baby.trace, "false_bpm", FALSE_LINE) for baby in babies),
        (result["maternal_trace"], "bpm", theme.MATERNAL),
        *((baby.trace, "bpm", _colour(baby)) for baby in babies),
    ):
        if section and section.get(key):
            per_pair = math.ceil(len(section[key]) / OVERVIEW_PAIRS)
            thinned = theme.numbers(theme.extremes(section[key], per_pair), 0)
            data.append(
                line(colour, 1, x0=0, dx=per_pair / section["rate_hz"] / 2, y=thinned, hoverinfo="skip")
            )
    return theme.figure(
        data,
        height=72,
        margin={**MARGIN, "t": 2, "b": 20},
        plot_bgcolor="#f6f8f8",
        xaxis=theme.clock_axis(whole, fixedrange=True),
        yaxis=axis(range=[low_bpm, high_bpm], visible=False, fixedrange=True),
    )


def _colour(baby: Baby) -> str:
    return BABY_LINES[baby_code(baby.number)]


def _rate_traces(result: Result, view: Stretch, low_bpm: int, high_bpm: int) -> list[dict[str, Any]]:
    babies = babies_of(result)
    doubted = [*(result["fetal"] or {}).get("coincidence", ()), *same_heart_stretches(result)]
    data = [
        shading([(view.start_s, view.end_s)] if babies else [], *NORMAL_BPM, "rgba(11, 92, 117, 0.05)"),
        shading(spans_within(weak_stretches(result), view), low_bpm, high_bpm, theme.WEAK_FILL),
        *(
            shading(spans_within(b.trace.get("loss"), view), low_bpm, high_bpm, theme.LOSS_FILL)
            for b in babies
        ),
        shading(spans_within(doubted, view), low_bpm, high_bpm, theme.CAUTION_FILL),
    ]
    for row, baby in enumerate(babies):
        top_bpm = high_bpm - row * EVENT_ROW_BPM
        for events, at, name, colour in event_marks(baby):
            data.append(shading(spans_within(events, view), top_bpm - 5, top_bpm, colour))
            data.append(_letters(events, at, view, name, top_bpm, colour))
    data += _doctors_marks(result, view, low_bpm, high_bpm)
    hover: dict[str, Any] = {"hovertemplate": "%{y:.0f}"}
    data += [
        line(FALSE_LINE, 1, **_series(baby.trace, "false_bpm", view), name=Message("Not believed"), **hover)
        for baby in babies
        if baby.trace.get("false_bpm")
    ]
    if mother := result["maternal_trace"]:
        data.append(line(theme.MATERNAL, 1, **_series(mother, "bpm", view), name=Message("Mother"), **hover))
    for baby in babies:
        # Without its channel, whose name is the file's own text.
        name = baby_name(baby.number, None) if baby.name else Message("Fetus")
        data += [
            line(theme.MUTED, 1, "dash", **_series(baby.trace, "baseline_bpm", view), hoverinfo="skip"),
            line(_colour(baby), **_series(baby.trace, "bpm", view), name=name, **hover),
        ]
    return data


def _doctors_marks(result: Result, view: Stretch, low_bpm: int, high_bpm: int) -> list[dict[str, Any]]:
    marks = [mark for mark in result.get("marks", ()) if spans_within([mark], view)]
    notes = spans_within((mark for mark in marks if mark["kind"] == "note"), view)
    labels = {
        "type": "scatter",
        "mode": "text",
        "x": [mark["start_s"] for mark in marks],
        "y": [low_bpm + 9 + index % 2 * 9 for index in range(len(marks))],
        "text": [mark["label"] for mark in marks],
        "textposition": "middle right",
        "hoverinfo": "skip",
    }
    return [
        *theme.excluded_shading(result, view, low_bpm, high_bpm),
        shading(notes, low_bpm, low_bpm + 3, theme.UTERINE),
        labels,
        *(
            line(theme.MARK_LINES[series["kind"]], 1, "dot", **_series(series, "bpm", view), hoverinfo="skip")
            for series in result.get("excluded", ())
        ),
    ]


def _letters(events: Any, at: str, view: Stretch, text: str, high_bpm: int, colour: str) -> dict[str, Any]:
    times_s = [event[at] for event in events or () if view.start_s <= event[at] <= view.end_s]
    return {
        "type": "scatter",
        "mode": "text",
        "x": times_s,
        "y": np.full(len(times_s), high_bpm - 10).tolist(),
        "text": text,
        "textfont": {"color": colour, "size": 11},
        "hoverinfo": "skip",
    }


def _series(section: Result, key: str, view: Stretch) -> dict[str, Any]:
    rate_hz = section["rate_hz"]
    first = math.floor(view.start_s * rate_hz)
    values = (section[key] or [])[first : math.ceil(view.end_s * rate_hz) + 1]
    return {"x0": first / rate_hz, "dx": 1 / rate_hz, "y": values}
