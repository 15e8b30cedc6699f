"""Recorded and extracted signals, a row each, with both hearts' beats marked."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from backend.reports.paper import is_excluded
from frontend.charts import theme
from frontend.charts.theme import Figure, Result, axis, line, plain
from processing.messages import Message
from processing.signals import Channel, Floats, Role, Stretch

ROW_PX = 84
TITLE_PX = 18
MARKS_PX = 24
MAX_MARKS = 300  # More would be a solid bar.
DEFAULT_CHANNELS = 4
SHOWN_FIRST = (Role.ABDOMINAL, Role.CHEST, Role.FHR, Role.MHR)


@dataclass(frozen=True, eq=False)
class SignalRow:
    channel: Channel
    is_extracted: bool
    start_s: float
    step_s: float
    values: Floats


def default_channels(result: Result) -> list[int]:
    roles = [channel["role"] for channel in result["recording"]["channels"]]
    wanted = next((role for role in SHOWN_FIRST if role in roles), None)
    return [index for index, role in enumerate(roles) if wanted in (role, None)][:DEFAULT_CHANNELS]


def signal_rows(rows: Sequence[SignalRow], result: Result, view: Stretch) -> Figure:
    plot_px = MARKS_PX + ROW_PX * len(rows)
    # The first y axis lies under all rows, and carries the marks and the shading.
    layout: dict[str, Any] = {"yaxis": axis(range=[0, plot_px], visible=False, fixedrange=True)}
    data, titles = _marks(result, view, plot_px), []
    for number, row in enumerate(rows, start=1):
        top_px = plot_px - MARKS_PX - (number - 1) * ROW_PX
        domain = [(top_px - ROW_PX) / plot_px, (top_px - TITLE_PX) / plot_px]
        layout[theme.y_key(number)] = axis(domain=domain, fixedrange=True, nticks=3, showgrid=False)
        colour = theme.FETAL if row.is_extracted else theme.INK
        data.append(
            line(colour, 1, x0=row.start_s, dx=row.step_s, y=rounded(row.values), yaxis=theme.y_name(number))
            | {"hoverinfo": "skip"}
        )
        titles.append(theme.panel_title(_title(row), theme.y_name(number), colour))
    return theme.figure(
        data,
        height=plot_px + 28,
        margin={"l": 48, "r": 12, "t": 2, "b": 26, "autoexpand": False},
        plot_bgcolor="rgba(0, 0, 0, 0)",
        xaxis=theme.clock_axis(view, showgrid=False),
        annotations=titles,
        **layout,
    )


def _title(row: SignalRow) -> str:
    name, unit = plain(row.channel.name), plain("µV" if row.channel.unit == "uV" else row.channel.unit)
    if row.is_extracted:
        return Message("%(name)s, the mother's ECG taken out", name=name)
    return f"{name}, {unit}" if unit else name


def rounded(values: Floats) -> list[float | None]:
    """Keep four digits of the signal's span, whatever its unit."""
    finite = values[np.isfinite(values)]
    span = float(np.ptp(finite)) if len(finite) else 0.0
    return theme.numbers(values, max(0, 3 - int(np.log10(span))) if span else 6)


def _marks(result: Result, view: Stretch, plot_px: int) -> list[dict[str, Any]]:
    fetal = result["fetal"] or {}
    data = [
        theme.shading(theme.spans_within(fetal.get("loss"), view), 0, plot_px, theme.LOSS_FILL),
        theme.shading(theme.spans_within(fetal.get("coincidence"), view), 0, plot_px, theme.CAUTION_FILL),
        *theme.excluded_shading(result, view, 0, plot_px),
    ]
    hearts = (
        (result["fetal"], Message("Fetus"), theme.FETAL, "triangle-down", plot_px - 6),
        (result["maternal"], Message("Mother"), theme.MATERNAL, "circle", plot_px - 17),
    )
    for heart, name, colour, symbol, height_px in hearts:
        beats_s = heart["beats_s"] if heart else []
        shown_s = beats_s[bisect_left(beats_s, view.start_s) : bisect_right(beats_s, view.end_s)]
        if len(shown_s) <= MAX_MARKS:
            if heart is result["fetal"]:
                shown_s = [time_s for time_s in shown_s if not is_excluded(time_s, result.get("marks", ()))]
            x = [value for time_s in shown_s for value in (time_s, time_s, None)]
            data += [
                line(colour, 1, x=x, y=[0, height_px, None] * len(shown_s), opacity=0.18, hoverinfo="skip"),
                theme.dots(
                    colour, 8, symbol, x=shown_s, y=[height_px] * len(shown_s), name=name, hoverinfo="name"
                ),
            ]
    return data
