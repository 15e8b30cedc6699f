"""One pulse with its nine points, and each recording's estimated pressure over time."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from backend.reports import colours
from frontend.charts import theme
from frontend.charts.pressure import ESTIMATE, PRESSURES
from frontend.charts.readings import TIME_FORMAT, ReadingPoint, reading_trends
from frontend.charts.theme import Figure, axis, numbers
from processing.messages import Message
from processing.pressure.shape.summary import ExamplePulse


@dataclass(frozen=True)
class EstimatePoint:
    taken_at: datetime
    """In the zone in which it is to be shown."""
    systolic_mmhg: float
    diastolic_mmhg: float
    systolic_margin_mmhg: float
    diastolic_margin_mmhg: float


def pulse_points(example: ExamplePulse) -> Figure:
    foot_s, samples = example.points_s["a"], example.samples
    x_ms = 1000 * (example.start_s - foot_s + np.arange(len(samples)) / example.rate_hz)
    at_ms = 1000 * (np.array(list(example.points_s.values())) - foot_s)
    labels = {"mode": "markers+text", "text": list(example.points_s), "textposition": "top right"}
    return theme.figure(
        [
            theme.line(colours.MATERNAL, 2, x=numbers(x_ms, 0), y=numbers(samples), hoverinfo="skip"),
            theme.dots(colours.INK, 6, x=numbers(at_ms, 0), y=numbers(np.interp(at_ms, x_ms, samples)))
            | {**labels, "hoverinfo": "text+x"},
        ],
        height=230,
        margin={"l": 12, "r": 12, "t": 8, "b": 44},
        xaxis=axis(Message("From the foot, ms"), fixedrange=True),
        yaxis=axis(range=[-0.08, 1.15], visible=False, fixedrange=True),
    )


def estimate_trend(points: Sequence[EstimatePoint]) -> Figure:
    """The frame of her cuff readings, in a figure of its own so that neither is taken for the other."""
    reach = [
        ReadingPoint(
            point.taken_at,
            round(point.systolic_mmhg + point.systolic_margin_mmhg),
            round(point.diastolic_mmhg - point.diastolic_margin_mmhg),
        )
        for point in points
    ]
    figure = reading_trends(reach)
    figure["layout"]["annotations"][0]["text"] = Message("Estimate and its 95%% range, mmHg")
    figure["data"] = [
        theme.dots(
            ESTIMATE,
            8,
            f"{symbol}-open",
            x=[f"{point.taken_at:{TIME_FORMAT}}" for point in points],
            y=[round(getattr(point, f"{name}_mmhg")) for point in points],
            error_y={
                "array": [round(getattr(point, f"{name}_margin_mmhg")) for point in points],
                "thickness": 1,
            },
            hovertemplate="%{x}: %{y}<extra></extra>",
        )
        for name, symbol in PRESSURES
    ]
    return figure
