"""The mother's ECG on its paper, her median beat, and the outlines of her groups of beats.

The paper's vertical axis is in millimetres. The page's script keeps its width at ``layout.meta.px_per_s``.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from backend.base.active_clock import time_at
from backend.reports import colours
from frontend.charts import theme
from frontend.charts.cardiotocogram import MARGIN, PX_PER_CM, overview
from frontend.charts.signals import SignalRow
from frontend.charts.theme import Figure, axis, dots, line, numbers, plain, shading, spans_within
from processing.maternal.result import MaternalBeats, ShapeGroup
from processing.maternal.waves_result import MedianBeat
from processing.maternal.waves_usual import display_unit
from processing.messages import Message
from processing.review.entries import Review
from processing.review.reviewed import Reviewed
from processing.signals import Floats, Stretch

MM_PER_S, MM_PER_MV, BOX_MM = 25, 10, 5
PX_PER_MM = PX_PER_CM / 10
PULSE_S = 0.2
MAJOR_GRID, MINOR_GRID = "#eab4b4", "#fae6e4"
WAVE_COLOURS = {"p": "#1d6fb8", "qrs": theme.CAUTION, "t": "#6b3fa0"}
CLASS_COLOURS = {"N": colours.MUTED, "S": theme.CAUTION, "V": colours.DANGER, "F": colours.DANGER}
CLASSES_MM = 10
# A lead's band grows with its waves, within these bounds. Past them it runs into the next, as on paper.
ABOVE_MM, BELOW_MM = (15, 50), (10, 50)
UNCALIBRATED_MM = 15
DRIFT_S = 2.0  # Longer than a beat, so that the ST segment keeps its level.
OUTLINE_WIDTH, OUTLINE_HEIGHT = 160, 80


@dataclass(frozen=True, eq=False)
class _Lead:
    row: SignalRow
    times_s: Floats
    heights_mm: Floats
    is_true: bool


def ecg_paper(rows: Sequence[SignalRow], result: Reviewed, view: Stretch) -> Figure:
    maternal = result.maternal or MaternalBeats(np.empty(0), None, ())
    beats_s, waves = maternal.beats_s, maternal.waves
    beats = range(bisect_left(beats_s, view.start_s - 1), bisect_right(beats_s, view.end_s + 1))
    data, titles, pulses, top_mm = [], [], [], -CLASSES_MM
    for lead in map(_in_millimetres, rows):
        zero_mm = top_mm - _room_mm(lead.heights_mm, ABOVE_MM)
        trace: dict[str, Any] = {
            "x0": lead.row.start_s,
            "dx": lead.row.step_s,
            "y": numbers(zero_mm + lead.heights_mm, 2),
        }
        data.append(line(colours.INK, 1.2, **trace, name=plain(lead.row.channel.name), hoverinfo="skip"))
        if waves and lead.row.channel.name == waves.lead and len(lead.times_s):
            times_s = beats_s[beats.start : beats.stop]
            marks_s = {
                name: times_s + np.array(marks_ms[beats.start : beats.stop], dtype=float) / 1000
                for name, marks_ms in waves.marks_ms.items()
            }
            data += _wave_marks(marks_s, lead.times_s, zero_mm + lead.heights_mm)
        titles.append(_title(lead, top_mm))
        pulses += [_pulse(zero_mm)] if lead.is_true else []
        top_mm = zero_mm - _room_mm(-lead.heights_mm, BELOW_MM)
    lost = shading(spans_within(maternal.loss, view), top_mm, 0, theme.LOSS_FILL, meta="unreadable")
    per_s = MM_PER_S // BOX_MM
    boxes = range(math.ceil(view.start_s * per_s), math.floor(view.end_s * per_s) + 1)
    return theme.figure(
        [lost, *data, *_classes(maternal, result.uncorrected.maternal, beats)],
        height=round(-top_mm * PX_PER_MM) + 4 + MARGIN["b"],
        margin={**MARGIN, "t": 4},
        xaxis=_ruled(
            1 / MM_PER_S,
            range=[view.start_s, view.end_s],
            tickvals=[box / per_s for box in boxes],
            ticktext=["" if box % per_s else time_at(box / per_s, with_seconds=True) for box in boxes],
            tickangle=0,
        ),
        yaxis=_ruled(1, range=[top_mm, 0], tick0=0, dtick=BOX_MM, showticklabels=False, fixedrange=True),
        annotations=titles,
        shapes=pulses,
        dragmode="pan",
        hovermode=False,
        meta={"px_per_s": MM_PER_S * PX_PER_MM},
    )


def _ruled(minor: float, title: str | None = None, **options: Any) -> dict[str, Any]:
    fine = {"dtick": minor, "tick0": 0, "showgrid": True, "gridcolor": MINOR_GRID}
    return axis(title, gridcolor=MAJOR_GRID, minor=fine, **options)


def _in_millimetres(row: SignalRow) -> _Lead:
    """Take the drift out, and nothing else: the medians of fixed blocks, joined by straight lines."""
    times_s = row.start_s + row.step_s * np.arange(len(row.values))
    unit, to_mv = display_unit(row.channel)
    known = np.isfinite(row.values)
    if not known.any():
        return _Lead(row, times_s, row.values, unit == "mV")
    blocks = np.split(np.flatnonzero(known), np.flatnonzero(np.diff(times_s[known] // DRIFT_S)) + 1)
    # A scrap of a block may be all QRS complex.
    blocks = [block for block in blocks if 2 * len(block) >= max(map(len, blocks))]
    knots_s, levels = zip(*((times_s[at].mean(), np.median(row.values[at])) for at in blocks), strict=True)
    level = row.values - np.interp(times_s, knots_s, levels)
    if unit == "mV":
        return _Lead(row, times_s, level * to_mv * MM_PER_MV, True)
    span = np.ptp(np.percentile(level[known], [0.2, 99.8]))
    return _Lead(row, times_s, level * UNCALIBRATED_MM / (span or 1), False)


def _room_mm(heights_mm: Floats, bounds: tuple[int, int]) -> int:
    highest_mm = np.max(heights_mm, initial=0, where=np.isfinite(heights_mm))
    return int(np.clip(BOX_MM * math.ceil((highest_mm + 1) / BOX_MM), *bounds))


def _title(lead: _Lead, top_mm: float) -> dict[str, Any]:
    name = plain(lead.row.channel.name)
    text = name if lead.is_true else Message("%(name)s: unit unknown, height not to scale", name=name)
    place = {
        "yref": "y",
        "y": top_mm,
        "yanchor": "top",
        "borderpad": 2,
        "bgcolor": "rgba(255, 255, 255, 0.8)",
    }
    return theme.panel_title(text, "y", colours.INK if lead.is_true else colours.DANGER) | place


def _pulse(zero_mm: float) -> dict[str, Any]:
    """It stands in the margin, so that it stays while the paper moves."""
    left_px = -28.0
    right_px, top_mm = left_px + PULSE_S * MM_PER_S * PX_PER_MM, zero_mm + MM_PER_MV
    corners = ((left_px, zero_mm), (left_px, top_mm), (right_px, top_mm), (right_px, zero_mm), (-2, zero_mm))
    return {
        "type": "path",
        "path": f"M{left_px - 7},{zero_mm}" + "".join(f"L{x:.1f},{y}" for x, y in corners),
        "xref": "paper",
        "xsizemode": "pixel",
        "xanchor": 0,
        "line": {"color": colours.INK, "width": 1.2},
    }


def _wave_marks(
    marks: Mapping[str, Floats], times: Floats, heights: Floats, size: int = 11
) -> list[dict[str, Any]]:
    """Return a bar at each onset and end, and a letter at the peaks of P and T."""

    def on_trace(*names: str) -> dict[str, Any]:
        at = np.concatenate([marks[name] for name in names])
        at = at[(at >= times[0]) & (at <= times[-1])]
        return {"x": numbers(at), "y": numbers(np.interp(at, times, heights), 4), "hoverinfo": "skip"}

    data = []
    for wave, colour in WAVE_COLOURS.items():
        bars = dots(colour, size, "line-ns-open", **on_trace(f"{wave}_onset", f"{wave}_end"), meta=wave)
        bars["marker"]["line"] = {"width": 1.5}
        data.append(bars)
        if wave != "qrs":
            letters = _text(colour, size, **on_trace(f"{wave}_peak"), text=wave.upper())
            data.append(letters | {"textposition": "top center"})
    return data


def _text(colour: str | list[str], size: int, **trace: Any) -> dict[str, Any]:
    return {"type": "scatter", "mode": "text", "textfont": {"color": colour, "size": size}, **trace}


def _classes(
    maternal: MaternalBeats, uncorrected: MaternalBeats | None, beats: range
) -> list[dict[str, Any]]:
    """Return each beat's class and, under it, the number of its group."""
    if not (beats and maternal.classes and uncorrected and uncorrected.classes):
        return []
    letters, inks, groups = [], [], []
    for beat in beats:
        automatic, reviewed = uncorrected.classes[beat], maternal.classes[beat]
        group = maternal.groups.numbers[beat] if maternal.groups else -1
        letters.append(f"<b>{reviewed}</b>" + (f" ({automatic})" if reviewed != automatic else ""))
        inks.append(CLASS_COLOURS.get(reviewed, colours.INK))
        groups.append(str(group + 1) if group >= 0 else "")
    x = maternal.beats_s[beats.start : beats.stop].tolist()
    return [
        _text(inks, 13, x=x, y=[-2.5] * len(x), text=letters, meta="classes"),
        _text(colours.MUTED, 10, x=x, y=[-6.5] * len(x), text=groups),
    ]


def ecg_overview(result: Reviewed) -> Figure:
    """Return her rate over the whole recording, with what could not be read."""
    figure = overview(replace(result.with_traces([]), unmarked=(), review=Review()))
    whole = Stretch(0, result.recording.duration_s)
    lost = spans_within(result.maternal.loss if result.maternal else (), whole)
    low_bpm, high_bpm = figure["layout"]["yaxis"]["range"]
    figure["data"].append(shading(lost, low_bpm, high_bpm, theme.LOSS_FILL))
    return figure


def median_beat(beat: MedianBeat) -> Figure:
    """Return the beat enlarged, on the paper's grid and in its proportions if its unit is known."""
    samples = beat.samples
    times_ms = beat.start_ms + np.arange(len(samples)) * 1000 / beat.rate_hz
    marks_ms = {name: np.array([at], dtype=float) for name, at in beat.marks_ms.items()}
    known_ms = [at for at in beat.marks_ms.values() if at is not None]
    shown = (times_ms >= min([-240, *known_ms]) - 80) & (times_ms <= max([440, *known_ms]) + 80)
    box_ms, box_mv = 1000 * BOX_MM / MM_PER_S, BOX_MM / MM_PER_MV
    fixed = {"fixedrange": True, "constrain": "domain"}
    if beat.unit == "mV":
        low, high = np.nanmin(samples[shown]) / box_mv, np.nanmax(samples[shown]) / box_mv
        scale = {"scaleanchor": "x", "scaleratio": box_ms / box_mv, "dtick": box_mv}
        span = [box_mv * math.floor(low - 0.2), box_mv * math.ceil(high + 0.2)]
        yaxis = _ruled(1 / MM_PER_MV, Message("mV"), range=span, **scale, **fixed)
    else:
        yaxis = axis(Message("Unit unknown"), showgrid=False, **fixed)
    data = [
        line(colours.INK, 1.8, x=numbers(times_ms[shown]), y=numbers(samples[shown], 5), hoverinfo="x+y"),
        *_wave_marks(marks_ms, times_ms, samples, size=16),
    ]
    span_ms = numbers(times_ms[shown][[0, -1]])
    xaxis = _ruled(1000 / MM_PER_S, Message("ms from the beat"), range=span_ms, dtick=box_ms, **fixed)
    return theme.figure(data, height=380, xaxis=xaxis, yaxis=yaxis)


def outlines(shapes: Sequence[ShapeGroup]) -> list[str]:
    """Return each group's mean beat as the points of an SVG line. Groups of one lead share their scale."""
    by_lead: dict[str, list[float]] = {}
    for shape in shapes:
        if not shape.mixed or shape.lead not in by_lead:
            by_lead.setdefault(shape.lead, []).extend((min(shape.shape), max(shape.shape)))
    points = []
    for shape in shapes:
        both = [*by_lead[shape.lead], *shape.shape]
        y = 2 + (OUTLINE_HEIGHT - 4) * (max(both) - np.array(shape.shape)) / (np.ptp(both) or 1)
        x = np.linspace(0, OUTLINE_WIDTH, len(y))
        points.append(" ".join(f"{across:.1f},{down:.1f}" for across, down in zip(x, y, strict=True)))
    return points
