"""One heart, beat to beat."""

import math
from collections.abc import Sequence

import numpy as np

from backend.reports import colours
from frontend.charts import theme
from frontend.charts.theme import Figure, axis, dots, line, listed, numbers
from processing.messages import Message
from processing.result import Analysis
from processing.rhythm.intervals import Intervals, Span, rr_intervals
from processing.rhythm.result import HeartRhythm, Histogram, Origin, PhaseRectified, Research, Spectrum
from processing.signals import Floats, Stretch

HEIGHT = 260
MAX_DOTS = 5000
BAND_FILLS = (colours.rgba(colours.UTERINE, 0.16), colours.rgba(colours.UTERINE, 0.06))


def _worth_a_dot(rr_ms: np.ndarray) -> np.ndarray:
    """Return the intervals to draw: all, or of a long series the shortest, longest and first of each run."""
    per_run = math.ceil(3 * len(rr_ms) / MAX_DOTS) if len(rr_ms) > MAX_DOTS else 1
    runs = np.append(rr_ms, np.full(-len(rr_ms) % per_run, np.nan)).reshape(-1, per_run)
    starts = np.arange(len(runs)) * per_run
    shortest, longest = np.nan_to_num(runs, nan=np.inf).argmin(axis=1), np.nan_to_num(runs).argmax(axis=1)
    return np.unique(np.concatenate([starts, starts + shortest, starts + longest]))


def rhythmogram(intervals: Intervals, whole: Stretch, colour: str) -> Figure:
    shown = _worth_a_dot(intervals.rr_ms)
    x, y = numbers(intervals.time_s[shown], 2), numbers(intervals.rr_ms[shown], 1)
    return theme.figure(
        [dots(colour, 3, x=x, y=y, hovertemplate="%{y} ms<extra></extra>")],
        height=HEIGHT,
        xaxis=theme.clock_axis(whole),
        yaxis=axis(Message("Interval, ms")),
    )


def poincare(intervals: Intervals, colour: str) -> Figure:
    shown = _worth_a_dot(intervals.rr_ms[:-1])
    x, y = numbers(intervals.rr_ms[shown], 1), numbers(intervals.rr_ms[shown + 1], 1)
    ends = numbers([np.nanmin(intervals.rr_ms), np.nanmax(intervals.rr_ms)])
    return theme.figure(
        [
            line(colours.MUTED, 1, "dot", x=ends, y=ends, hoverinfo="skip"),
            dots(colour, 4, x=x, y=y, opacity=0.5, hovertemplate="%{x}, %{y} ms<extra></extra>"),
        ],
        height=HEIGHT,
        xaxis=axis(Message("Interval, ms")),
        yaxis=axis(Message("Next interval, ms"), scaleanchor="x"),
    )


def _bars(x: list[float | None], y: list[float | None], colour: str) -> dict[str, object]:
    return {"type": "bar", "x": x, "y": y, "marker": {"color": colour}, "hoverinfo": "x+y"}


def histogram(section: Histogram, colour: str) -> Figure:
    edges_bpm = section.edges_bpm
    return theme.figure(
        [_bars(numbers((edges_bpm[:-1] + edges_bpm[1:]) / 2), listed(section.percent), colour)],
        height=HEIGHT,
        bargap=0.08,
        xaxis=axis(Message("Heart rate, bpm")),
        yaxis=axis(Message("Share of intervals, %%")),
    )


def spectrum(section: Spectrum, colour: str) -> Figure:
    bands = [
        {"type": "rect", "x0": band.low_hz, "x1": band.high_hz, "y0": 0, "y1": 1, "yref": "paper"}
        | {"fillcolor": BAND_FILLS[index % 2], "line": {"width": 0}, "layer": "below"}
        for index, band in enumerate(section.bands)
    ]
    return theme.figure(
        [line(colour, x=listed(section.frequency_hz), y=listed(section.density_ms2_per_hz), hoverinfo="x+y")],
        height=HEIGHT,
        shapes=bands,
        xaxis=axis(Message("Frequency, Hz"), range=[0, section.bands[-1].high_hz]),
        yaxis=axis(Message("Density, ms²/Hz"), type="log", dtick=1),
    )


def deviation(deviations_ms: Floats, colour: str) -> Figure:
    return theme.figure(
        [_bars(numbers(np.arange(len(deviations_ms)) + 0.5), listed(deviations_ms), colour)],
        height=HEIGHT,
        bargap=0.08,
        xaxis=axis(Message("Minutes"), range=[0, len(deviations_ms)]),
        yaxis=axis(Message("Standard deviation, ms")),
    )


def phase_rectified(section: PhaseRectified, colour: str) -> Figure:
    curves = (
        (section.deceleration_curve_ms, Message("Slowing"), "solid"),
        (section.acceleration_curve_ms, Message("Quickening"), "dot"),
    )
    offsets = section.offsets * (section.step_s or 1)
    title = Message("Seconds from the anchor") if section.step_s else Message("Beats from the anchor")
    return theme.figure(
        [
            line(colour, 1.6, dash, x=numbers(offsets), y=listed(curve_ms), name=name)
            for curve_ms, name, dash in curves
        ],
        height=HEIGHT,
        showlegend=True,
        xaxis=axis(title),
        yaxis=axis(Message("Mean interval, ms")),
    )


def bispectral_map(research: Research, whole: Stretch, loss: Sequence[Span]) -> Figure:
    """The map's columns are counted in beats, so one may span a lost stretch. Such stretches are blanked."""
    plane, changes_s = research.map, listed(research.changes_s)
    heat = {
        "type": "heatmap",
        "x": listed(plane.time_s),
        "y": listed(plane.cycles_per_beat),
        "z": listed(plane.magnitude_ms),
        "colorscale": theme.HEAT_SCALE,
        "colorbar": {"title": {"text": Message("ms")}, "thickness": 10, "outlinewidth": 0},
        "hoverinfo": "z",
    }
    highest = max(plane.cycles_per_beat)
    top = [highest * 1.08] * len(changes_s)
    low, high = min(plane.cycles_per_beat) * 0.95, highest * 1.04
    blank = theme.shading(theme.spans_within(loss, whole), low, high, theme.LOSS_SOLID)
    return theme.figure(
        [heat, blank, dots(theme.CAUTION, 9, "triangle-down", x=changes_s, y=top, hoverinfo="skip")],
        height=HEIGHT,
        xaxis=theme.clock_axis(whole, showgrid=False),
        yaxis=axis(Message("Cycles per beat"), showgrid=False),
    )


def rhythm_of(result: Analysis, heart: str) -> HeartRhythm | None:
    return result.fetal_rhythm if heart == "fetal" else result.maternal_rhythm


def rhythm_figures(result: Analysis, heart: str) -> dict[str, Figure]:
    """Return every figure that a whole result has for one heart, "fetal" or "maternal"."""
    if (rhythm := rhythm_of(result, heart)) is None:
        return {}
    beats, colour = (result.fetal, colours.FETAL) if heart == "fetal" else (result.maternal, colours.MATERNAL)
    whole = Stretch(0, result.recording.duration_s)
    figures = {}
    if beats and rhythm.origin is Origin.ECG and (rhythm.intervals or 0) > 1:
        intervals = rr_intervals(beats.beats_s, beats.loss)
        figures["rhythmogram"] = rhythmogram(intervals, whole, colour)
        figures["poincare"] = poincare(intervals, colour)
    if rhythm.histogram:
        figures["histogram"] = histogram(rhythm.histogram, colour)
    if rhythm.spectrum:
        figures["spectrum"] = spectrum(rhythm.spectrum, colour)
    if rhythm.deviation_by_minute_ms is not None and len(rhythm.deviation_by_minute_ms):
        figures["deviation_by_minute_ms"] = deviation(rhythm.deviation_by_minute_ms, colour)
    if rhythm.phase_rectified:
        figures["phase_rectified"] = phase_rectified(rhythm.phase_rectified, colour)
    if rhythm.research and beats:
        figures["map"] = bispectral_map(rhythm.research, whole, beats.loss)
    return figures
