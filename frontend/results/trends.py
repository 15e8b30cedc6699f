"""Glucose, scans and laboratory tests over time, each with her limits."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import timedelta
from typing import Any

from django.utils import timezone

from backend.care.measures import MEASURES, Measure, Panel, Result, Unit
from backend.care.models.measurements import Measurement
from backend.clinics.thresholds import Thresholds
from backend.reports import colours
from frontend.charts import theme
from frontend.charts.readings import TIME_FORMAT
from frontend.charts.theme import Figure, axis
from processing.messages import Message

ROW_HEIGHT_PX, ROW_GAP_PX = 90, 34
BABY_STYLES = tuple(zip(colours.BABY_LINES.values(), ("circle", "diamond", "square"), strict=True))
# The three meals share their limits, and so a row.
AFTER_MEALS = {"1h": Message("Glucose 1 h after a meal"), "2h": Message("Glucose 2 h after a meal")}
Point = tuple[Measurement, Result]


def result_trends(rows: Iterable[Measurement], limits: Thresholds, glucose_unit: str) -> Figure | None:
    """One row for each measure that has a number. Laboratory results are drawn in the unit of the latest."""
    points = [
        (row, each) for row in sorted(rows, key=lambda row: row.taken_at) for each in row.results if each.ucum
    ]
    if not points:
        return None
    groups: dict[str, list[Point]] = {_name(measure): [] for measure in MEASURES.values()}
    for row, result in points:
        groups[_name(result.measure)].append((row, result))
    drawn = [(name, group) for name, group in groups.items() if group]
    plot_px = len(drawn) * (ROW_HEIGHT_PX + ROW_GAP_PX) - ROW_GAP_PX
    first, last = (
        timezone.localtime(points[at][0].taken_at) + timedelta(days=by) for at, by in ((0, -1), (-1, 1))
    )
    ends = [f"{first:{TIME_FORMAT}}", f"{last:{TIME_FORMAT}}"]
    data: list[dict[str, Any]] = []
    layout: dict[str, Any] = {"annotations": []}
    for index, ((name, group), domain) in enumerate(
        zip(drawn, theme.stacked_domains(len(drawn), ROW_GAP_PX / plot_px), strict=True)
    ):
        yaxis, latest = theme.y_name(index), group[-1][1]
        unit = latest.measure.unit(glucose_unit) if latest.measure.panel == Panel.GLUCOSE else latest.unit
        lines = [limit.number(limits, unit) for limit in latest.measure.limits if not limit.flag.is_grave]
        data += [
            theme.line(
                theme.CAUTION, 1, "dash", x=ends, y=[at, at], yaxis=yaxis, hoverinfo="skip", showlegend=False
            )
            for at in lines
        ]
        data += _series(group, unit, limits, yaxis, named={trace.get("legendgroup") for trace in data})
        numbers = [*lines, *(result.number_in(unit) for _row, result in group)]
        pad = max((max(numbers) - min(numbers)) / 8, max(numbers) / 10) or 1
        layout[theme.y_key(index)] = axis(
            domain=domain, range=[min(numbers) - pad, max(numbers) + pad], fixedrange=True, nticks=4
        )
        title = Message.joined([name, unit.label], ", ") if unit.is_written else name
        layout["annotations"].append(theme.panel_title(title, yaxis, colours.MUTED))
    x = axis(type="date", tickformat="%d.%m", fixedrange=True, tickangle=0, range=ends)
    x |= {"anchor": theme.y_name(len(drawn) - 1), "dtick": ((last - first).days // 5 + 1) * 86_400_000}
    has_babies = any(row.baby for row, _result in points)
    top_px = 48 if has_babies else 20
    return theme.figure(
        data,
        height=plot_px + top_px + 30,
        margin={"l": 44, "r": 16, "t": top_px, "b": 30},
        xaxis=x,
        showlegend=has_babies,
        legend={"orientation": "h", "x": 0, "y": 1, "yref": "container", "yanchor": "top"},
        **layout,
    )


def _name(measure: Measure) -> Message:
    return AFTER_MEALS.get(measure.code.rpartition("_")[2], measure.name)


def _series(
    group: Sequence[Point], unit: Unit, limits: Thresholds, yaxis: str, named: set[Any]
) -> list[dict[str, Any]]:
    by_baby = defaultdict(list)
    for row, result in group:
        by_baby[row.baby or 1].append((row, result))
    traces = []
    for baby, points in sorted(by_baby.items()):
        colour, symbol = BABY_STYLES[baby - 1]
        is_glucose = points[0][0].panel == Panel.GLUCOSE
        trace = theme.line(
            colour,
            1,
            x=[f"{timezone.localtime(row.taken_at):{TIME_FORMAT}}" for row, _result in points],
            y=[result.number_in(unit) for _row, result in points],
            text=[result.named for _row, result in points],
            hovertemplate="%{x|%d.%m}: %{text}<extra></extra>",
            yaxis=yaxis,
            mode="markers" if is_glucose else "lines+markers",
            name=points[0][0].baby_name or "",
            legendgroup=str(baby),
            showlegend=bool(points[0][0].baby) and str(baby) not in named,
        )
        rings = [3 if result.flag(limits) else 0 for _row, result in points]
        trace["marker"] = {
            "color": colour,
            "size": 8,
            "symbol": symbol,
            "line": {"color": colours.AMBER, "width": rings},
        }
        traces.append(trace)
    return traces
