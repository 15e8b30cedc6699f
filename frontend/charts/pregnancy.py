"""A pregnancy's recordings and pressures against gestational age, with the limits that alert."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from backend.reports import colours
from frontend.charts import theme
from frontend.charts.theme import Figure, axis, dots
from processing.gestation import format_gestation
from processing.messages import Message

TRUSTED_STV_MINUTES = 10  # Dawes-Redman analysis gives no verdict on less.
ROW_HEIGHT_PX, ROW_GAP_PX = 34, 30
HOVER = "%{text}: %{y}<extra></extra>"


@dataclass(frozen=True)
class TrendPoint:
    gestation_days: float
    """With the time of day as its fraction."""
    baseline_bpm: float | None
    stv_ms: float | None
    stv_minutes: int
    signal_loss: float
    is_marked: bool = False
    """A reviewer has marked some of the trace as not the baby's."""


@dataclass(frozen=True)
class PressurePoint:
    gestation_days: float
    systolic_mmhg: int
    diastolic_mmhg: int | None


@dataclass(frozen=True)
class Panel:
    title: Message
    rows: int
    least_range: tuple[float, float]
    """So that a small change does not look like a large one."""
    limits: tuple[str, ...] = ()
    grave_limits: tuple[str, ...] = ()


STV = Panel(Message("STV, ms (hollow: under 10 min)"), 4, (0, 12), ("low_stv_ms",), ("very_low_stv_ms",))
BASELINE = Panel(Message("Baseline, bpm"), 2, (100, 170), ("low_baseline_bpm", "high_baseline_bpm"))
# Apart, or a healthy systolic pressure would lie above the diastolic limits.
SYSTOLIC = Panel(
    Message("Systolic BP, mmHg"), 2, (100, 165), ("high_systolic_mmhg",), ("severe_systolic_mmhg",)
)
DIASTOLIC = Panel(
    Message("Diastolic BP, mmHg"), 2, (60, 115), ("high_diastolic_mmhg",), ("severe_diastolic_mmhg",)
)
LOSS = Panel(Message("Signal loss, %%"), 1, (-15, 115))


def pregnancy_trends(
    points: Sequence[TrendPoint], pressures: Sequence[PressurePoint], limits_at: Callable[[int], object]
) -> Figure:
    """``limits_at`` gives her thresholds on a day of gestation.

    Dots are not joined: a line would run over the days on which nothing could be read.
    """
    weeks = _placed(points)["x"] + _placed(pressures)["x"]
    span = [math.floor(min(weeks) - 0.2), math.ceil(max(weeks) + 0.2)]
    limits = {day: limits_at(day) for day in range(7 * span[0], 7 * span[1] + 1)}
    series = {panel: values for panel, values in _series(points, pressures).items() if values["x"]}
    plot_px = sum(panel.rows for panel in series) * ROW_HEIGHT_PX + ROW_GAP_PX * (len(series) - 1)
    data: list[dict[str, Any]] = []
    layout: dict[str, Any] = {"annotations": []}
    top_px = plot_px
    for row, (panel, values) in enumerate(series.items()):
        name, bottom_px = theme.y_name(row), top_px - panel.rows * ROW_HEIGHT_PX
        lines = [_limit(each, limits, theme.CAUTION, "dot") for each in panel.limits]
        lines += [_limit(each, limits, colours.DANGER, "dash") for each in panel.grave_limits]
        data += [trace | {"yaxis": name} for trace in (*lines, values)]
        layout[theme.y_key(row)] = axis(
            domain=[bottom_px / plot_px, top_px / plot_px],
            range=_covering([y for trace in (*lines, values) for y in trace["y"]], *panel.least_range),
            fixedrange=True,
            nticks=2 + panel.rows,
        )
        layout["annotations"].append(theme.panel_title(panel.title, name, colours.MUTED))
        top_px = bottom_px - ROW_GAP_PX
    x = axis(
        Message("Weeks of gestation"),
        range=span,
        dtick=1 + len(range(*span)) // 12,
        anchor=theme.y_name(len(series) - 1),
        fixedrange=True,
    )
    margin = {"l": 40, "r": 12, "t": 20, "b": 44}
    return theme.figure(data, height=plot_px + 64, margin=margin, xaxis=x, **layout)


def _series(points: Sequence[TrendPoint], pressures: Sequence[PressurePoint]) -> dict[Panel, dict[str, Any]]:
    def of_recordings(name: str, values: list[Any]) -> dict[str, Any]:
        trace = dots(colours.FETAL, 8, name=name, y=values, **_placed(points))
        trace["marker"]["symbol"] = [_symbol(point, is_stv=name == "stv_ms") for point in points]
        return trace

    def of_pressures(name: str) -> dict[str, Any]:
        values = [getattr(point, name) for point in pressures]
        return dots(colours.INK, 6, name=name, y=values, **_placed(pressures))

    return {
        STV: of_recordings("stv_ms", [point.stv_ms for point in points]),
        BASELINE: of_recordings("baseline_bpm", [point.baseline_bpm for point in points]),
        SYSTOLIC: of_pressures("systolic_mmhg"),
        DIASTOLIC: of_pressures("diastolic_mmhg"),
        LOSS: of_recordings("loss_percent", [round(100 * point.signal_loss) for point in points]),
    }


def _placed(points: Sequence[TrendPoint | PressurePoint]) -> dict[str, Any]:
    return {
        "x": [round(point.gestation_days / 7, 3) for point in points],
        "text": [format_gestation(math.floor(point.gestation_days)) for point in points],
        "hovertemplate": HOVER,
    }


def _limit(name: str, limits: dict[int, object], colour: str, dash: str) -> dict[str, Any]:
    values = {day: getattr(each, name) for day, each in limits.items()}
    steps = [day for day in values if values.get(day - 1) != values[day] or day + 1 not in values]
    x, y = [round(day / 7, 3) for day in steps], [values[day] for day in steps]
    trace = theme.line(colour, 1, dash, name=name, x=x, y=y, hoverinfo="y")
    trace["line"]["shape"] = "hv"
    return trace


def _symbol(point: TrendPoint, *, is_stv: bool) -> str:
    shape = "x" if point.is_marked else "circle"
    return f"{shape}-open" if is_stv and point.stv_minutes < TRUSTED_STV_MINUTES else shape


def _covering(values: Sequence[float | None], low: float, high: float) -> list[float]:
    known = [value for value in values if value is not None]
    pad = (high - low) / 12
    return [min([low, *(value - pad for value in known)]), max([high, *(value + pad for value in known)])]
