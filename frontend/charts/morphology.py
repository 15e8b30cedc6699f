"""One lead's averaged fetal beat, with the marks that could be measured."""

from typing import Any

import numpy as np

from frontend.charts import theme
from frontend.charts.theme import Figure, Result, axis, dots, line, numbers, plain
from processing.messages import Message

WAVES = ("p", "qrs", "t")


def averaged_beat(morphology: Result, lead: Result) -> Figure:
    samples = np.array(lead["samples"], dtype=float)
    times_ms = morphology["first_sample_ms"] + np.arange(len(samples)) * 1000 / morphology["rate_hz"]
    margin = 2 * (lead["noise"] or 0)
    bounds_ms = [
        lead[wave][end] for wave in WAVES for end in ("onset_ms", "offset_ms") if lead[wave][end] is not None
    ]
    peaks_ms = {wave.upper(): lead[wave]["peak_ms"] for wave in WAVES if lead[wave]["peak_ms"] is not None}

    def on_beat(marks_ms: list[float]) -> dict[str, Any]:
        return {"x": marks_ms, "y": numbers(np.interp(marks_ms, times_ms, samples), 5)}

    band_x, band_y = np.r_[times_ms, times_ms[::-1]], np.r_[samples + margin, samples[::-1] - margin]
    bounds = dots(
        theme.CAUTION, 18, "line-ns-open", **on_beat(bounds_ms), hovertemplate="%{x} ms<extra></extra>"
    )
    peaks = dots(theme.INK, 5, **on_beat(list(peaks_ms.values())), text=list(peaks_ms), hoverinfo="skip")
    data = [
        line(theme.FETAL, 0, x=numbers(band_x), y=numbers(band_y, 5), fill="toself", hoverinfo="skip")
        | {"fillcolor": "rgba(11, 92, 117, 0.16)"},
        line(theme.FETAL, 1.6, x=numbers(times_ms), y=lead["samples"], hoverinfo="x+y"),
        bounds,
        peaks | {"mode": "markers+text", "textposition": "top right", "cliponaxis": False},
    ]
    unit = "µV" if lead["unit"] == "uV" else plain(lead["unit"])
    return theme.figure(data, height=240, xaxis=axis(Message("ms from the beat")), yaxis=axis(unit))
