"""The look that all charts share.

Figures are plain dictionaries in Plotly's schema. Their sentences are Messages.
"""

import html
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from backend.base.active_clock import past_the_hour_s, time_at
from backend.reports.colours import INK, fill
from processing.rhythm.intervals import Span
from processing.signals import Stretch
from processing.stored import plain as as_json

Figure = dict[str, Any]

GRID = "#e6ebed"
LOSS_FILL, CAUTION_FILL = fill("loss"), fill("in-step")
LOSS_SOLID = "#dadddf"  # LOSS_FILL on white.
CAUTION = "#9a5b00"
HEAT_SCALE = [[0, "#eef5f6"], [0.4, "#5ba3b5"], [1, "#06303d"]]
TICK_STEPS_S = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600)


def figure(data: list[dict[str, Any]], *, height: int, **layout: Any) -> Figure:
    defaults = {
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
        "margin": {"l": 54, "r": 12, "t": 12, "b": 44},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "showlegend": False,
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
    }
    # plotly.js would otherwise offer to send the patient's chart to its maker's cloud.
    config = {"showSendToCloud": False, "displaylogo": False, "displayModeBar": False, "responsive": True}
    return {"data": data, "layout": {**defaults, "height": height, **layout}, "config": config}


def axis(title: str | None = None, **options: Any) -> dict[str, Any]:
    titled = {"title": {"text": title, "standoff": 6}} if title else {}
    return {"gridcolor": GRID, "zeroline": False, **titled, **options}


def clock_axis(stretch: Stretch, **options: Any) -> dict[str, Any]:
    """Return an axis in seconds that is labelled as the rest of the page gives times."""
    length_s = stretch.end_s - stretch.start_s
    step_s = next((step for step in TICK_STEPS_S if length_s / step <= 7), TICK_STEPS_S[-1])
    ticks_s = round_times_s(stretch, step_s)
    labels = [time_at(time_s, with_seconds=step_s < 60, decimals=2 * (step_s < 1)) for time_s in ticks_s]
    return axis(
        range=[stretch.start_s, stretch.end_s], tickvals=ticks_s, ticktext=labels, tickangle=0, **options
    )


def round_times_s(stretch: Stretch, step_s: float) -> list[float]:
    """Return the moments at which the recording's clock shows a whole number of steps."""
    ahead_s = past_the_hour_s()
    first, last = ((time_s + ahead_s) / step_s for time_s in (stretch.start_s, stretch.end_s))
    return [round(step * step_s - ahead_s, 2) for step in range(math.ceil(first), math.floor(last) + 1)]


def rows_on_one_clock(data: list[dict[str, Any]], view: Stretch, plot_px: int, **layout: Any) -> Figure:
    return figure(
        data,
        height=plot_px + 28,
        margin={"l": 48, "r": 12, "t": 2, "b": 26, "autoexpand": False},
        plot_bgcolor="rgba(0, 0, 0, 0)",
        xaxis=clock_axis(view, showgrid=False),
        **layout,
    )


def line(colour: str, width: float = 1.3, dash: str = "solid", **trace: Any) -> dict[str, Any]:
    # "scattergl" needs eval, which the script policy forbids.
    return {
        "type": "scatter",
        "mode": "lines",
        "line": {"color": colour, "width": width, "dash": dash},
        **trace,
    }


def dots(colour: str, size: float = 4, symbol: str = "circle", **trace: Any) -> dict[str, Any]:
    marker = {"color": colour, "size": size, "symbol": symbol}
    return {"type": "scatter", "mode": "markers", "marker": marker, **trace}


def shading(
    spans: Iterable[tuple[float, float]], low: float, high: float, colour: str, **trace: Any
) -> dict[str, Any]:
    """Return rectangles as one trace: thousands of layout shapes would freeze the page."""
    x: list[float | None] = []
    y: list[float | None] = []
    for start, end in spans:
        x += [start, start, end, end, start, None]
        y += [low, high, high, low, low, None]
    return line(colour, 0, x=x, y=y, fill="toself", fillcolor=colour, hoverinfo="skip", **trace)


def spans_within(stretches: Iterable[Span] | None, view: Stretch) -> list[tuple[float, float]]:
    pairs = ((stretch.start_s, stretch.end_s) for stretch in stretches or ())
    return [(start_s, end_s) for start_s, end_s in pairs if start_s <= view.end_s and end_s >= view.start_s]


def listed(values: ArrayLike | None) -> list[Any]:
    """Return them unrounded as JSON, with None for a gap."""
    return [] if values is None else as_json(np.asarray(values, dtype=float), {})


def numbers(values: ArrayLike, decimals: int = 3) -> list[float | None]:
    """Return JSON numbers, with None for a gap."""
    return listed(np.round(np.asarray(values, dtype=float), decimals))


def extremes(values: ArrayLike, per_pair: int) -> np.ndarray:
    """Thin a series to the low and the high of each ``per_pair`` values, so that no dip is lost."""
    series = np.asarray(values, dtype=float)
    starts = np.arange(0, len(series), per_pair)
    return np.column_stack([np.fmin.reduceat(series, starts), np.fmax.reduceat(series, starts)]).ravel()


def plain(text: str) -> str:
    """Plotly reads tags and links in its labels; text from a file must stay text."""
    return html.escape(text, quote=False)


def panel_title(text: str, yaxis: str, colour: str = INK) -> dict[str, Any]:
    return {
        "text": text,
        "xref": "paper",
        "yref": f"{yaxis} domain",
        "x": 0,
        "y": 1,
        "xanchor": "left",
        "yanchor": "bottom",
        "showarrow": False,
        "borderpad": 0,
        "font": {"color": colour, "size": 11},
    }


def stacked_domains(rows: int, gap: float) -> list[list[float]]:
    """Return each row's share of the height, from the top down."""
    height = (1 - gap * (rows - 1)) / rows
    return [[max(1 - row * (height + gap) - height, 0), 1 - row * (height + gap)] for row in range(rows)]


def y_name(row: int) -> str:
    return f"y{row + 1}" if row else "y"


def y_key(row: int) -> str:
    return f"yaxis{row + 1}" if row else "yaxis"
