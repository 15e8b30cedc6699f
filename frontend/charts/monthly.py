"""The charts of the monthly report."""

from collections.abc import Mapping, Sequence
from datetime import date

from frontend.charts import theme
from frontend.charts.theme import Figure, axis
from processing.messages import Message

BAR, PALE_BAR = "#0b5c75", "#8fbcc9"
MARGIN = {"l": 46, "r": 8, "t": 18, "b": 44}


def caseload_by_day(women: Mapping[date, int]) -> Figure:
    days, counts = [day.day for day in women], list(women.values())
    bars = {"type": "bar", "x": days, "y": counts, "marker": {"color": PALE_BAR}, "hoverinfo": "x+y"}
    top = max([*counts, 4])
    return theme.figure(
        [bars],
        height=190,
        margin=MARGIN,
        xaxis=axis(Message("Day of the month"), range=[0.4, 31.6], dtick=5, showgrid=False, fixedrange=True),
        yaxis=axis(Message("Women in care"), range=[0, top * 1.1], nticks=5, tickformat="d", fixedrange=True),
    )


def share_bars(rows: Sequence[tuple[str, float | None, str]]) -> Figure:
    """Each row is a label, a percentage, and its count with the denominator. The labels stand above the bars."""
    places = list(range(len(rows)))
    across = {"type": "bar", "orientation": "h", "y": places, "width": 0.26, "hoverinfo": "skip"}
    words = {"xref": "paper", "yanchor": "bottom", "yshift": 6, "showarrow": False, "borderpad": 0}
    return theme.figure(
        [
            across
            | {
                "x": [None if value is None else 100 for _label, value, _text in rows],
                "marker": {"color": theme.GRID},
            },
            across | {"x": [value for _label, value, _text in rows], "marker": {"color": BAR}},
        ],
        height=40 * len(rows) + 24,
        margin={"l": 12, "r": 20, "t": 0, "b": 24},
        barmode="overlay",
        xaxis=axis(range=[0, 100], dtick=25, ticksuffix="%", showgrid=False, fixedrange=True),
        yaxis=axis(range=[len(rows) - 0.7, -0.7], visible=False, fixedrange=True),
        annotations=[
            words | {"text": theme.plain(text), "x": x, "xanchor": side, "y": place}
            for place, (label, _value, count) in zip(places, rows, strict=True)
            for text, x, side in ((label, 0, "left"), (count, 1, "right"))
        ],
    )
