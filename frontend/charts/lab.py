"""The stages of a lab run, and its beats against the default's. Translate the outcome first."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from frontend.charts import theme
from frontend.charts.signals import SignalRow, signal_rows
from frontend.charts.theme import Figure, Result, axis, dots, line, numbers, plain
from processing.dsp.series import nearest
from processing.lab.comparing import TOLERANCES_S, Comparison
from processing.messages import Message
from processing.signals import Channel, Floats, Role, Stretch, sample_range

HEIGHT = 320
LANE_PX = 44
COLOURS = (theme.FETAL, theme.CAUTION, theme.UTERINE, theme.MATERNAL)
DASHES = ("solid", "dash")
SCALE = [[0, "#eef5f6"], [0.4, "#5ba3b5"], [1, "#06303d"]]
LANES = {
    "fetal": (Message("Fetus, by this method"), Message("Fetus, by the default analysis"), theme.FETAL),
    "maternal": (
        Message("Mother, by this method"),
        Message("Mother, by the default analysis"),
        theme.MATERNAL,
    ),
}


def stage_figure(stage: Result, outcome: Result, marked: Result, view: Stretch) -> Figure:
    """``marked`` has the beats to draw over signals, as ``fetal`` and ``maternal`` of a result."""
    start_s = outcome["stretch"]["start_s"]
    if stage["kind"] == "signals":
        return signal_rows([_row(row, start_s, view) for row in stage["rows"]], marked, view)
    return {"curves": _curves, "map": _map, "surface": _surface}[stage["kind"]](stage)


def own_beats(comparisons: Sequence[Comparison]) -> dict[str, Any]:
    found = {one.heart: {"beats_s": one.method_s.tolist()} for one in comparisons}
    return {"fetal": None, "maternal": None} | found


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


def _row(row: Result, start_s: float, view: Stretch) -> SignalRow:
    rate_hz = row["rate_hz"]
    shown = sample_range(rate_hz, view.start_s - start_s, view.end_s - start_s)
    values = np.array(row["values"][shown.start : shown.stop], dtype=float)
    channel = Channel(row["name"], Role.IGNORE, row["unit"], rate_hz)
    return SignalRow(channel, False, start_s + shown.start / rate_hz, 1 / rate_hz, values)


def _label(text: str) -> str:
    return "µV" if text == "uV" else plain(text)


def _curves(stage: Result) -> Figure:
    x, curves = numbers(stage["x"]), stage["curves"]
    data = [
        line(COLOURS[n % len(COLOURS)], 1.6, DASHES[n // len(COLOURS) % len(DASHES)], x=x, y=curve["values"])
        | {"name": plain(curve["name"])}
        for n, curve in enumerate(curves)
    ]
    if marks := stage["marks"]:
        heights = np.interp(list(marks.values()), stage["x"], np.array(curves[0]["values"], dtype=float))
        peaks = dots(theme.INK, 6, x=list(marks.values()), y=numbers(heights, 6), text=list(marks))
        data.append(peaks | {"mode": "markers+text", "textposition": "top right", "cliponaxis": False})
    shapes = []
    if band := stage["band"]:
        area = {"type": "rect", "x0": band[0], "x1": band[1], "yref": "paper", "y0": 0, "y1": 1}
        shapes.append(area | {"fillcolor": "rgba(11, 92, 117, 0.1)", "line": {"width": 0}, "layer": "below"})
    scale = {"type": "log", "exponentformat": "power", "dtick": 1} if stage["is_logarithmic"] else {}
    return theme.figure(
        data,
        height=HEIGHT,
        showlegend=len(curves) > 1,
        shapes=shapes,
        xaxis=axis(stage["x_title"]),
        yaxis=axis(_label(stage["y_title"]), **scale),
    )


def _grid(stage: Result) -> dict[str, Any]:
    bar = {"title": {"text": _label(stage["z_title"])}, "thickness": 10, "outlinewidth": 0}
    return {
        "x": numbers(stage["x"]),
        "y": numbers(stage["y"]),
        "z": stage["z"],
        "colorscale": SCALE,
        "colorbar": bar,
    }


def _map(stage: Result) -> Figure:
    return theme.figure(
        [{"type": "heatmap", **_grid(stage), "hoverinfo": "x+y+z"}],
        height=HEIGHT,
        xaxis=axis(stage["x_title"], showgrid=False),
        yaxis=axis(stage["y_title"], showgrid=False),
    )


def _surface(stage: Result) -> Figure:
    """Unlike "scattergl", this WebGL trace needs no eval."""
    titles = {"xaxis": stage["x_title"], "yaxis": stage["y_title"], "zaxis": _label(stage["z_title"])}
    scene: dict[str, Any] = {name: {"title": {"text": title}} for name, title in titles.items()}
    # High frequencies lie in front, or the mother's ridges would hide the fetal ones.
    scene["yaxis"] |= {"type": "log", "autorange": "reversed", "tickvals": [10, 20, 50, 100]}
    scene["aspectratio"] = {"x": 1.5, "y": 1, "z": 0.6}
    scene["camera"] = {"eye": {"x": 0.4, "y": -2.1, "z": 1.1}, "center": {"x": 0, "y": 0, "z": -0.2}}
    figure = theme.figure(
        [{"type": "surface", **_grid(stage), "showscale": False}],
        height=HEIGHT + 40,
        margin={"l": 0, "r": 0, "t": 0, "b": 0},
        scene=scene,
    )
    figure["config"]["scrollZoom"] = False  # The wheel must go on scrolling the page.
    return figure
