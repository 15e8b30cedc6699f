"""Recorded and extracted signals, a row each, with both hearts' beats marked."""

from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from backend.reports import colours
from backend.reports.paper import marked
from frontend.charts import theme
from frontend.charts.theme import Figure, axis, line, plain
from processing.messages import Message
from processing.result import Analysis
from processing.review.entries import NOT_FETAL
from processing.review.reviewed import Reviewed
from processing.rhythm.intervals import Span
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


def default_channels(result: Analysis) -> list[int]:
    roles = [channel.role for channel in result.recording.channels]
    wanted = next((role for role in SHOWN_FIRST if role in roles), None)
    return [index for index, role in enumerate(roles) if wanted in (role, None)][:DEFAULT_CHANNELS]


def beats_by_heart(result: Analysis) -> dict[str, Floats]:
    hearts = {"fetal": result.fetal, "maternal": result.maternal}
    return {name: heart.beats_s for name, heart in hearts.items() if heart}


def signal_rows(
    rows: Sequence[SignalRow], result: Reviewed, view: Stretch, beats_s: Mapping[str, Floats] | None = None
) -> Figure:
    """``beats_s`` gives other "fetal" and "maternal" beats to mark than the result's."""
    plot_px = MARKS_PX + ROW_PX * len(rows)
    # The first y axis lies under all rows, and carries the marks and the shading.
    layout: dict[str, Any] = {"yaxis": axis(range=[0, plot_px], visible=False, fixedrange=True)}
    data, titles = _marks(result, beats_s, view, plot_px), []
    for number, row in enumerate(rows, start=1):
        top_px = plot_px - MARKS_PX - (number - 1) * ROW_PX
        domain = [(top_px - ROW_PX) / plot_px, (top_px - TITLE_PX) / plot_px]
        layout[theme.y_key(number)] = axis(domain=domain, fixedrange=True, nticks=3, showgrid=False)
        colour = colours.FETAL if row.is_extracted else colours.INK
        data.append(
            line(colour, 1, x0=row.start_s, dx=row.step_s, y=rounded(row.values), yaxis=theme.y_name(number))
            | {"hoverinfo": "skip"}
        )
        titles.append(theme.panel_title(_title(row), theme.y_name(number), colour))
    return theme.rows_on_one_clock(data, view, plot_px, annotations=titles, **layout)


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


def _marks(
    result: Reviewed, beats_s: Mapping[str, Floats] | None, view: Stretch, plot_px: int
) -> list[dict[str, Any]]:
    fetal = result.fetal if beats_s is None else None
    shaded: list[tuple[str, Sequence[Span]]] = (
        [("loss", fetal.loss), ("in-step", fetal.coincidence)] if fetal else []
    )
    data = [
        theme.shading(theme.spans_within(stretches, view), 0, plot_px, colours.fill(code))
        for code, stretches in (*shaded, *((f"marked-{kind}", marked(result, kind)) for kind in NOT_FETAL))
    ]
    if beats_s is None:
        beats_s = beats_by_heart(result)
    for heart, name, colour, symbol, height_px in (
        ("fetal", Message("Fetus"), colours.FETAL, "triangle-down", plot_px - 6),
        ("maternal", Message("Mother"), colours.MATERNAL, "circle", plot_px - 17),
    ):
        times_s = beats_s.get(heart, np.empty(0))
        shown_s = times_s[bisect_left(times_s, view.start_s) : bisect_right(times_s, view.end_s)].tolist()
        if len(shown_s) <= MAX_MARKS:
            x = [value for time_s in shown_s for value in (time_s, time_s, None)]
            data += [
                line(colour, 1, x=x, y=[0, height_px, None] * len(shown_s), opacity=0.18, hoverinfo="skip"),
                theme.dots(
                    colour, 8, symbol, x=shown_s, y=[height_px] * len(shown_s), name=name, hoverinfo="name"
                ),
            ]
    return data
