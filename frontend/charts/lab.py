"""The stages of a lab run, and its beats against the default's. Translate the outcome first."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from backend.reports import colours
from frontend.charts import theme
from frontend.charts.signals import SignalRow, signal_rows
from frontend.charts.theme import Figure, axis, dots, line, numbers, plain
from processing.dsp.series import nearest
from processing.lab.comparing import TOLERANCES_S, Comparison
from processing.lab.outcome import Curves, Plane, Row, Signals, Stage
from processing.messages import Message
from processing.review.reviewed import Reviewed
from processing.signals import Channel, Floats, Role, Stretch, sample_range

HEIGHT = 320
LANE_PX = 44
COLOURS = (colours.FETAL, theme.CAUTION, colours.UTERINE, colours.MATERNAL)
DASHES = ("solid", "dash")
DEPTH_RIGHT, DEPTH_UP = 0.15, 1.0
"""How far a surface's last row lies from its first, as shares of its length and of its height."""
LABELLED_ROWS = 4
LANES = {
    "fetal": (Message("Fetus, by this method"), Message("Fetus, by the default analysis"), colours.FETAL),
    "maternal": (
        Message("Mother, by this method"),
        Message("Mother, by the default analysis"),
        colours.MATERNAL,
    ),
}


def stage_figure(
    stage: Stage, start_s: float, result: Reviewed, comparisons: Sequence[Comparison], view: Stretch
) -> Figure:
    """``start_s`` is the run's. Signals carry the method's own beats, or the result's if it looks for none."""
    if isinstance(stage, Signals):
        own_s = {one.heart: one.method_s for one in comparisons} or None
        return signal_rows([_row(row, start_s, view) for row in stage.rows], result, view, own_s)
    if isinstance(stage, Curves):
        return _curves(stage)
    return _map(stage) if stage.kind == "map" else _surface(stage)


def beat_lanes(comparisons: Sequence[Comparison], stretch: Stretch) -> Figure:
    """A lane of ticks for each train. A cross marks a beat that the other train lacks."""
    lanes = []
    for one in comparisons:
        method, default, colour = LANES[one.heart]
        lanes += [(method, one.method_s, one.default_s, colour, TOLERANCES_S[one.heart])]
        lanes += [(default, one.default_s, one.method_s, colour, TOLERANCES_S[one.heart])]
    data, titles = [], []
    for number, (name, beats_s, others_s, colour, tolerance_s) in enumerate(lanes):
        alone = _alone(beats_s, others_s, tolerance_s)
        for shown_s, mark in (
            (beats_s[~alone], dots(colour, 12, "line-ns-open")),
            (beats_s[alone], dots(theme.CAUTION, 7, "x-thin-open")),
        ):
            data.append(mark | {"x": numbers(shown_s), "y": [number] * len(shown_s), "hoverinfo": "skip"})
        titles.append(theme.panel_title(name, "y", colour) | {"yref": "y", "y": number - 0.25})
    return theme.figure(
        data,
        height=LANE_PX * len(lanes) + 30,
        margin={"l": 20, "r": 20, "t": 2, "b": 26},
        xaxis=theme.clock_axis(stretch),
        yaxis=axis(range=[len(lanes) - 0.7, -0.7], visible=False, fixedrange=True),
        annotations=titles,
    )


def _alone(beats_s: Floats, others_s: Floats, tolerance_s: float) -> np.ndarray:
    if not len(others_s):
        return np.ones(len(beats_s), dtype=bool)
    return np.abs(others_s[nearest(others_s, beats_s)] - beats_s) > tolerance_s


def _row(row: Row, start_s: float, view: Stretch) -> SignalRow:
    rate_hz = row.rate_hz
    shown = sample_range(rate_hz, view.start_s - start_s, view.end_s - start_s)
    values = np.array(row.values[shown.start : shown.stop], dtype=float)
    channel = Channel(row.name, Role.IGNORE, row.unit, rate_hz)
    return SignalRow(channel, False, start_s + shown.start / rate_hz, 1 / rate_hz, values)


def _label(text: str) -> str:
    return "µV" if text == "uV" else plain(text)


def _curves(stage: Curves) -> Figure:
    x, curves = numbers(stage.x), stage.curves
    data = [
        line(
            COLOURS[n % len(COLOURS)],
            1.6,
            DASHES[n // len(COLOURS) % len(DASHES)],
            x=x,
            y=theme.listed(curve.values),
        )
        | {"name": plain(curve.name)}
        for n, curve in enumerate(curves)
    ]
    if marks := stage.marks:
        heights = np.interp(list(marks.values()), stage.x, np.array(curves[0].values, dtype=float))
        peaks = dots(colours.INK, 6, x=list(marks.values()), y=numbers(heights, 6), text=list(marks))
        data.append(peaks | {"mode": "markers+text", "textposition": "top right", "cliponaxis": False})
    shapes = []
    if band := stage.band:
        area = {"type": "rect", "x0": band[0], "x1": band[1], "yref": "paper", "y0": 0, "y1": 1}
        shapes.append(
            area | {"fillcolor": colours.rgba(colours.FETAL, 0.1), "line": {"width": 0}, "layer": "below"}
        )
    scale = {"type": "log", "exponentformat": "power", "dtick": 1} if stage.is_logarithmic else {}
    return theme.figure(
        data,
        height=HEIGHT,
        showlegend=len(curves) > 1,
        shapes=shapes,
        xaxis=axis(stage.x_title),
        yaxis=axis(_label(stage.y_title), **scale),
    )


def _map(stage: Plane) -> Figure:
    bar = {"title": {"text": _label(stage.z_title)}, "thickness": 10, "outlinewidth": 0}
    grid = {"x": numbers(stage.x), "y": numbers(stage.y), "z": theme.listed(stage.z)}
    return theme.figure(
        [{"type": "heatmap", **grid, "colorscale": theme.HEAT_SCALE, "colorbar": bar, "hoverinfo": "x+y+z"}],
        height=HEIGHT,
        xaxis=axis(stage.x_title, showgrid=False),
        yaxis=axis(stage.y_title, showgrid=False),
    )


def _surface(stage: Plane) -> Figure:
    """An oblique view, a row behind a row. Plotly's WebGL surface freezes a page that has no graphics card.

    The last row is in front, and the axes are its own: there the fetal ridges are clear of the mother's.
    """
    x, z = np.array(stage.x), np.array(stage.z, dtype=float)
    length, height = x[-1] - x[0], np.nanmax(z, initial=0) or 1.0
    data, labels = [], []
    for row, depth in enumerate(np.linspace(1, 0, len(z))):
        moved, floor = x + depth * DEPTH_RIGHT * length, depth * DEPTH_UP * height
        top = floor + np.nan_to_num(z[row])
        outline = {"x": numbers([moved[0], *moved, moved[-1]]), "y": _digits([floor, *top, floor], height)}
        fill = f"rgb({round(255 - 70 * depth)}, {round(255 - 38 * depth)}, {round(255 - 30 * depth)})"
        data.append(line(fill, 0, fill="toself", fillcolor=fill, hoverinfo="skip") | outline)
        data.append(
            line(colours.FETAL, 0.8, x=numbers(moved), y=_digits(floor + z[row], height), hoverinfo="skip")
        )
        if (len(z) - 1 - row) % LABELLED_ROWS == 0:
            place = {"x": moved[-1], "y": floor, "xanchor": "left", "showarrow": False}
            labels.append(place | {"text": f"{stage.y[row]:.0f}"})
    depth_title = {"xref": "paper", "yref": "paper", "x": 1, "y": 0.25, "xanchor": "left", "textangle": -90}
    return theme.figure(
        data,
        height=HEIGHT + 60,
        margin={"l": 54, "r": 28, "t": 12, "b": 44},
        annotations=[*labels, depth_title | {"text": stage.y_title, "showarrow": False}],
        xaxis=axis(stage.x_title, showgrid=False, tickvals=np.arange(np.ceil(x[0]), x[-1] + 0.1).tolist()),
        yaxis=axis(_label(stage.z_title), showgrid=False, nticks=6, rangemode="nonnegative"),
    )


def _digits(values: Any, height: float) -> list[float | None]:
    return numbers(values, 3 - int(np.floor(np.log10(height))))
