"""What she measured at home, over time."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from backend.reports import colours
from frontend.charts import theme
from frontend.charts.theme import Figure, axis
from processing.messages import Message

ROW_HEIGHT_PX, ROW_GAP_PX = 85, 34
TIME_FORMAT = "%Y-%m-%d %H:%M"


@dataclass(frozen=True)
class ReadingPoint:
    taken_at: datetime
    """In the zone in which it is to be shown."""
    systolic_mmhg: int | None = None
    diastolic_mmhg: int | None = None
    pulse_bpm: int | None = None
    temperature_c: float | None = None
    spo2_percent: int | None = None
    breaths_per_min: int | None = None
    urine_protein: int | None = None


@dataclass(frozen=True)
class _Row:
    title: Message
    fields: tuple[str, ...]
    least_range: tuple[float, float]
    """So that a small change does not look like a large one."""
    weight: int = 1


_ROWS = (
    _Row(Message("Blood pressure, mmHg"), ("systolic_mmhg", "diastolic_mmhg"), (60, 160), weight=2),
    _Row(Message("Pulse, per minute"), ("pulse_bpm",), (60, 110)),
    _Row(Message("Temperature, °C"), ("temperature_c",), (36, 38)),
    _Row(Message("Oxygen saturation, %%"), ("spo2_percent",), (90, 100)),
    _Row(Message("Breaths per minute"), ("breaths_per_min",), (10, 25)),
    _Row(Message("Urine protein"), ("urine_protein",), (-1, 2)),
)


def reading_trends(points: Sequence[ReadingPoint]) -> Figure:
    """One panel for each kind that was measured. No band marks a range as normal: she sees this too."""
    points = sorted(points, key=lambda point: point.taken_at)
    rows = [row for row in _ROWS if _values(points, row)] or [_ROWS[0]]
    plot_px = sum(row.weight * ROW_HEIGHT_PX for row in rows) + ROW_GAP_PX * (len(rows) - 1)
    data: list[dict[str, Any]] = []
    layout: dict[str, Any] = {"annotations": []}
    top_px = plot_px
    for index, row in enumerate(rows):
        name, bottom_px = theme.y_name(index), top_px - row.weight * ROW_HEIGHT_PX
        styles = zip(row.fields, (colours.INK, colours.UTERINE), ("circle", "diamond"), strict=False)
        data += [_series(points, field, colour, symbol, name) for field, colour, symbol in styles]
        layout[theme.y_key(index)] = _value_axis(points, row, [bottom_px / plot_px, top_px / plot_px])
        layout["annotations"].append(theme.panel_title(row.title, name, colours.MUTED))
        top_px = bottom_px - ROW_GAP_PX
    # Figures, since Plotly knows the months' names in English alone.
    x = axis(type="date", tickformat="%d.%m", hoverformat="%d.%m %H:%M", fixedrange=True, tickangle=0)
    x["anchor"] = theme.y_name(len(rows) - 1)
    if points:
        first, last = points[0].taken_at - timedelta(days=1), points[-1].taken_at + timedelta(days=1)
        x["range"] = [f"{first:{TIME_FORMAT}}", f"{last:{TIME_FORMAT}}"]
        x["dtick"] = ((last - first).days // 5 + 1) * 86_400_000
    return theme.figure(
        data, height=plot_px + 50, margin={"l": 44, "r": 16, "t": 20, "b": 30}, xaxis=x, **layout
    )


def _values(points: Sequence[ReadingPoint], row: _Row) -> list[float]:
    return [value for point in points for field in row.fields if (value := getattr(point, field)) is not None]


def _series(
    points: Sequence[ReadingPoint], field: str, colour: str, symbol: str, yaxis: str
) -> dict[str, Any]:
    measured = [point for point in points if getattr(point, field) is not None]
    return theme.dots(
        colour,
        7,
        symbol,
        x=[f"{point.taken_at:{TIME_FORMAT}}" for point in measured],
        y=[getattr(point, field) for point in measured],
        yaxis=yaxis,
        hovertemplate="%{x}: %{y}<extra></extra>",
    )


def _value_axis(points: Sequence[ReadingPoint], row: _Row, domain: list[float]) -> dict[str, Any]:
    values = [*row.least_range, *_values(points, row)]
    pad = (max(values) - min(values)) / 10
    result = axis(domain=domain, range=[min(values) - pad, max(values) + pad], fixedrange=True)
    if row.fields == ("urine_protein",):
        return result | {"tickvals": [-1, 0, 1, 2, 3, 4], "ticktext": ["−", "±", "1+", "2+", "3+", "4+"]}
    return result | {"nticks": 2 + 2 * row.weight}
