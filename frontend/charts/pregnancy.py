"""A pregnancy's recordings against gestational age."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from backend.reports import colours
from backend.reports.paper import NORMAL_BPM
from frontend.charts import theme
from frontend.charts.theme import Figure, axis, dots
from processing.gestation import format_gestation
from processing.messages import Message

TRUSTED_STV_MINUTES = 10  # Dawes-Redman analysis gives no verdict on less.


@dataclass(frozen=True)
class TrendPoint:
    gestation_days: int
    baseline_bpm: float | None
    stv_ms: float | None
    stv_minutes: int
    signal_loss: float
    is_marked: bool = False
    """A doctor has marked some of the trace as not the baby's."""


def pregnancy_trends(points: Sequence[TrendPoint]) -> Figure:
    """Dots are not joined: a line would run over the days on which nothing could be read."""
    weeks = [round(point.gestation_days / 7, 3) for point in points]
    written = [format_gestation(point.gestation_days) for point in points]
    span = [math.floor(min(weeks) - 0.2), math.ceil(max(weeks) + 0.2)]
    baselines = [point.baseline_bpm for point in points]
    stvs = [point.stv_ms for point in points]
    rows = (
        (Message("Baseline, bpm"), baselines, _covering(baselines, 100, 170)),
        (Message("STV, ms (hollow: under 10 min)"), stvs, _covering(stvs, 0, 12)),
        (Message("Signal loss, %%"), [round(100 * point.signal_loss) for point in points], [-8, 108]),
    )
    data = [theme.shading([(span[0], span[1])], *NORMAL_BPM, colours.rgba(colours.FETAL, 0.06))]
    layout: dict[str, Any] = {"annotations": []}
    for row, ((title, values, limits), domain) in enumerate(
        zip(rows, theme.stacked_domains(3, 0.09), strict=True)
    ):
        trace = dots(colours.FETAL, 8, x=weeks, y=values, text=written, yaxis=theme.y_name(row))
        trace["marker"]["symbol"] = [_symbol(point, is_stv=values is stvs) for point in points]
        data.append(trace | {"hovertemplate": "%{text}: %{y}<extra></extra>"})
        layout[theme.y_key(row)] = axis(domain=domain, range=limits, fixedrange=True, nticks=4)
        layout["annotations"].append(theme.panel_title(title, theme.y_name(row), colours.MUTED))
    x = axis(
        Message("Weeks of gestation"),
        range=span,
        dtick=1 + len(range(*span)) // 12,
        anchor="y3",
        fixedrange=True,
    )
    return theme.figure(data, height=400, margin={"l": 40, "r": 12, "t": 20, "b": 44}, xaxis=x, **layout)


def _symbol(point: TrendPoint, *, is_stv: bool) -> str:
    shape = "x" if point.is_marked else "circle"
    return f"{shape}-open" if is_stv and point.stv_minutes < TRUSTED_STV_MINUTES else shape


def _covering(values: Sequence[float | None], low: float, high: float) -> list[float]:
    known = [value for value in values if value is not None]
    pad = (high - low) / 12
    return [min([low, *(value - pad for value in known)]), max([high, *(value + pad for value in known)])]
