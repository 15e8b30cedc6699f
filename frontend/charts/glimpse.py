"""A few seconds of one channel, by which a person can tell what it holds."""

import math

from backend.reports import colours
from frontend.charts import theme
from frontend.charts.signals import rounded
from frontend.charts.theme import Figure, axis, line
from processing.messages import Message
from processing.signals import Floats, Stretch

HEIGHT_PX = 124
MAX_POINTS = 2500


def glimpse(first_sample: int, samples: Floats, rate_hz: float | None) -> Figure:
    """With no rate, the axis counts samples: nothing here may suggest one."""
    step = 1 / (rate_hz or 1)
    view = Stretch(first_sample * step, (first_sample + len(samples)) * step)
    if len(samples) > MAX_POINTS:
        per_pair = math.ceil(2 * len(samples) / MAX_POINTS)
        samples, step = theme.extremes(samples, per_pair), step * per_pair / 2
    x_axis = (
        theme.clock_axis(view, fixedrange=True)
        if rate_hz
        else axis(Message("Sample number"), range=[view.start_s, view.end_s], tickformat="d", fixedrange=True)
    )
    return theme.figure(
        [line(colours.INK, 1, x0=view.start_s, dx=step, y=rounded(samples), hoverinfo="skip")],
        height=HEIGHT_PX + (0 if rate_hz else 16),
        margin={"l": 56, "r": 20, "t": 4, "b": 22 if rate_hz else 38},
        xaxis=x_axis,
        yaxis=axis(fixedrange=True, nticks=4, showgrid=False, ticklabelstandoff=16),
    )
