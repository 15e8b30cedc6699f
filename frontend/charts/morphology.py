"""One lead's averaged fetal beat, with the marks that could be measured."""

from typing import Any

import numpy as np

from backend.reports import colours
from frontend.charts import theme
from frontend.charts.theme import Figure, axis, dots, line, numbers, plain
from processing.fetal.morphology import LeadBeat, Morphology
from processing.messages import Message


def averaged_beat(morphology: Morphology, lead: LeadBeat) -> Figure:
    samples, waves = np.asarray(lead.samples), {"P": lead.p, "QRS": lead.qrs, "T": lead.t}
    times_ms = morphology.first_sample_ms + np.arange(len(samples)) * 1000 / morphology.rate_hz
    margin = 2 * (lead.noise or 0)
    bounds_ms = [at for wave in waves.values() for at in (wave.onset_ms, wave.offset_ms) if at is not None]
    peaks_ms = {name: wave.peak_ms for name, wave in waves.items() if wave.peak_ms is not None}

    def on_beat(marks_ms: list[float]) -> dict[str, Any]:
        return {"x": marks_ms, "y": numbers(np.interp(marks_ms, times_ms, samples), 5)}

    band_x, band_y = np.r_[times_ms, times_ms[::-1]], np.r_[samples + margin, samples[::-1] - margin]
    bounds = dots(
        theme.CAUTION, 18, "line-ns-open", **on_beat(bounds_ms), hovertemplate="%{x} ms<extra></extra>"
    )
    peaks = dots(colours.INK, 5, **on_beat(list(peaks_ms.values())), text=list(peaks_ms), hoverinfo="skip")
    data = [
        line(colours.FETAL, 0, x=numbers(band_x), y=numbers(band_y, 5), fill="toself", hoverinfo="skip")
        | {"fillcolor": colours.rgba(colours.FETAL, 0.16)},
        line(colours.FETAL, 1.6, x=numbers(times_ms), y=theme.listed(samples), hoverinfo="x+y"),
        bounds,
        peaks | {"mode": "markers+text", "textposition": "top right", "cliponaxis": False},
    ]
    unit = "µV" if lead.unit == "uV" else plain(lead.unit)
    return theme.figure(data, height=240, xaxis=axis(Message("ms from the beat")), yaxis=axis(unit))
