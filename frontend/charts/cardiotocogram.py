"""The cardiotocogram on its paper, and the overview strip above it. Times on both are in seconds.

The height is fixed here. The page's script keeps the width at ``layout.meta.px_per_s``, so that a slope looks as
it does on paper whatever the size of the window.
"""

import math
from collections.abc import Sequence
from typing import Any

from backend.base.active_clock import past_the_hour_s, time_at
from backend.reports import colours
from backend.reports import paper as papers
from backend.reports.colours import LINES, MAJOR_GRID, MINOR_GRID, fill
from backend.reports.paper import NORMAL_BPM, PAPERS, UTERINE_CM, EventRow, rate_range
from frontend.charts import theme
from frontend.charts.theme import Figure, axis, line, shading, spans_within
from processing.messages import Message
from processing.review.reviewed import Reviewed
from processing.rhythm.babies import Baby, babies_of, baby_name
from processing.rhythm.trace import TRACE_RATE_HZ
from processing.signals import Floats, Stretch

PX_PER_CM = 96 / 2.54  # As CSS defines the centimetre.
BETWEEN_PX = 26
MARGIN = {"l": 40, "r": 12, "t": 20, "b": 26, "autoexpand": False}
OVERVIEW_PAIRS = 700
EVENT_ROW_BPM = 16
MOVEMENT_BPM = 6  # Above the foot of the paper.


def cardiotocogram(result: Reviewed, view: Stretch, cm_per_min: int) -> Figure:
    paper = PAPERS[cm_per_min]
    low_bpm, high_bpm = rate_range(result, paper)
    rate_px = (high_bpm - low_bpm) / paper.bpm_per_cm * PX_PER_CM
    uterine = result.uterine
    plot_px = rate_px + (BETWEEN_PX + UTERINE_CM * PX_PER_CM if uterine else 0)
    ticks_s = theme.round_times_s(view, 60)
    labelled_s = set(theme.round_times_s(view, 60 if cm_per_min > 1 else 120))
    layout: dict[str, Any] = {
        "xaxis": axis(
            range=[view.start_s, view.end_s],
            tickvals=ticks_s,
            ticktext=[time_at(time_s) if time_s in labelled_s else "" for time_s in ticks_s],
            tickangle=0,
            ticklabelstandoff=5,
            gridcolor=MAJOR_GRID,
            minor={
                "dtick": paper.minor_s,
                "tick0": -past_the_hour_s(),
                "showgrid": True,
                "gridcolor": MINOR_GRID,
            },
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
        "annotations": [theme.panel_title(Message("Heart rate, bpm"), "y", colours.MUTED)],
    }
    data = _rate_traces(result, view, low_bpm, high_bpm)
    if uterine:
        top = papers.uterine_top(uterine)
        layout["yaxis2"] = axis(
            range=[0, top],
            domain=[0, UTERINE_CM * PX_PER_CM / plot_px],
            gridcolor=MAJOR_GRID,
            fixedrange=True,
        )
        layout["annotations"].append(theme.panel_title(papers.uterine_title(uterine), "y2", colours.MUTED))
        contractions = spans_within(uterine.contractions, view)
        data += [
            shading(contractions, 0, top, fill("contraction"), yaxis="y2"),
            line(
                colours.UTERINE,
                **_series(uterine.values, view, uterine.rate_hz),
                yaxis="y2",
                hoverinfo="none",
            ),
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


def overview(result: Reviewed) -> Figure:
    whole = Stretch(0, result.recording.duration_s)
    low_bpm, high_bpm = rate_range(result, PAPERS[1])
    data = [
        shading(spans_within(stretches, whole), low_bpm, high_bpm, fill(code))
        for code, stretches in papers.shaded(result)
        if code == "loss" or code.startswith("marked-")
    ]
    for bpm, colour in (
        *((trace.false_bpm, LINES["false"]) for trace in result.traces),
        (result.maternal_trace.bpm if result.maternal_trace else None, colours.MATERNAL),
        *((baby.trace.bpm, _colour(baby)) for baby in babies_of(result)),
    ):
        if bpm is not None and len(bpm):
            per_pair = math.ceil(len(bpm) / OVERVIEW_PAIRS)
            thinned = theme.numbers(theme.extremes(bpm, per_pair), 0)
            data.append(line(colour, 1, x0=0, dx=per_pair / TRACE_RATE_HZ / 2, y=thinned, hoverinfo="skip"))
    return theme.figure(
        data,
        height=72,
        margin={**MARGIN, "t": 2, "b": 20},
        plot_bgcolor="#f6f8f8",
        xaxis=theme.clock_axis(whole, fixedrange=True),
        yaxis=axis(range=[low_bpm, high_bpm], visible=False, fixedrange=True),
    )


def _colour(baby: Baby) -> str:
    return LINES[papers.baby_code(baby.number)]


def _rate_traces(result: Reviewed, view: Stretch, low_bpm: int, high_bpm: int) -> list[dict[str, Any]]:
    babies = babies_of(result)
    data = [shading([(view.start_s, view.end_s)] if babies else [], *NORMAL_BPM, fill("normal"))]
    for code, stretches in papers.shaded(result):
        data.append(shading(spans_within(stretches, view), low_bpm, high_bpm, fill(code)))
    for number, baby in enumerate(babies):
        top_bpm = high_bpm - number * EVENT_ROW_BPM
        for row in papers.event_rows(baby):
            data.append(shading(spans_within(row.events, view), top_bpm - 5, top_bpm, row.colour))
            data.append(_letters(row, view, top_bpm))
    data += _doctors_marks(result, view, low_bpm)
    if moved_s := [at_s for at_s in result.movements_s if view.start_s <= at_s <= view.end_s]:
        data.append(movement_marks(moved_s, low_bpm))
    hover: dict[str, Any] = {"hovertemplate": "%{y:.0f}"}
    data += [
        line(LINES["false"], 1, **_series(trace.false_bpm, view), name=Message("Not believed"), **hover)
        for trace in result.traces
        if trace.false_bpm is not None
    ]
    if mother := result.maternal_trace:
        data.append(line(colours.MATERNAL, 1, **_series(mother.bpm, view), name=Message("Mother"), **hover))
    for baby in babies:
        # Without its channel, whose name is the file's own text.
        name = baby_name(baby.number) if baby.name else Message("Fetus")
        data += [
            line(LINES["baseline"], 1, "dash", **_series(baby.trace.baseline_bpm, view), hoverinfo="skip"),
            line(_colour(baby), **_series(baby.trace.bpm, view), name=name, **hover),
        ]
    return data


def movement_marks(times_s: Sequence[float], low_bpm: int) -> dict[str, Any]:
    return {
        "type": "scatter",
        "mode": "markers",
        "x": list(times_s),
        "y": [low_bpm + MOVEMENT_BPM] * len(times_s),
        "marker": {"symbol": "triangle-up", "size": 10, "color": colours.MUTED},
        "name": Message("Movement"),
        "hoverinfo": "name",
    }


def _doctors_marks(result: Reviewed, view: Stretch, low_bpm: int) -> list[dict[str, Any]]:
    marks = [(mark, label) for mark, label in papers.labelled_marks(result) if spans_within([mark], view)]
    labels = {
        "type": "scatter",
        "mode": "text",
        "x": [mark.start_s for mark, _ in marks],
        "y": [low_bpm + 9 + index % 2 * 9 for index in range(len(marks))],
        "text": [label for _, label in marks],
        "textposition": "middle right",
        "hoverinfo": "skip",
    }
    return [
        shading(spans_within(papers.marked(result, "note"), view), low_bpm, low_bpm + 3, fill("marked-note")),
        labels,
        *(
            line(colour, 1, "dot", **_series(bpm, view), hoverinfo="skip")
            for colour, bpm in papers.excluded_rates(result)
        ),
    ]


def _letters(row: EventRow, view: Stretch, high_bpm: int) -> dict[str, Any]:
    times_s = [time_s for time_s in row.times_s if view.start_s <= time_s <= view.end_s]
    return {
        "type": "scatter",
        "mode": "text",
        "x": times_s,
        "y": [high_bpm - 10] * len(times_s),
        "text": row.label,
        "textfont": {"color": row.colour, "size": 11},
        "hoverinfo": "skip",
    }


def _series(values: Floats, view: Stretch, rate_hz: int = TRACE_RATE_HZ) -> dict[str, Any]:
    first = math.floor(view.start_s * rate_hz)
    shown = values[first : math.ceil(view.end_s * rate_hz) + 1]
    return {"x0": first / rate_hz, "dx": 1 / rate_hz, "y": theme.listed(shown)}
