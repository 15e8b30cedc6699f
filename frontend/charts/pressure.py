"""ECG, pulse, timing and pressure, and quality, on one time axis."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from backend.reports import colours
from frontend.charts import theme
from frontend.charts.signals import MAX_MARKS, SignalRow, rounded
from frontend.charts.theme import Figure, axis, dots, line, numbers, plain
from processing.dsp.series import runs
from processing.formats.cuff_reading import CuffReading
from processing.messages import Message
from processing.pressure.models.estimates import Estimate
from processing.pressure.result import Pressure, Quality, Timing, TimingKind
from processing.result import Analysis
from processing.signals import Floats, Stretch

ESTIMATE, ESTIMATE_FILL = "#7b4fb0", "rgba(123, 79, 176, 0.14)"
ARTERIAL = colours.DANGER
ROWS_PX = {"ecg": 100, "pulse": 100, "timing": 100, "pressure": 190, "quality": 80}
TITLE_PX = 24
BINS = 600
BEAT_GAP_S, ESTIMATE_GAP_S = 3.0, 15.0
"""A line is not drawn across a longer gap."""
LEAST_MMHG, LEAST_MS = (60, 150), 40
"""So that a small change does not look like a large one."""
PRESSURES = (("systolic", "circle"), ("diastolic", "diamond"))
Traces = list[dict[str, Any]]
Panel = tuple[str, Traces, dict[str, Any]]
"""Its title, its traces and its axis's options."""


def pressure_panels(
    ecg: SignalRow | None,
    pulse: SignalRow | None,
    result: Analysis,
    cuff: Sequence[CuffReading],
    view: Stretch,
) -> Figure:
    section = result.pressure or Pressure()
    plot_px = sum(ROWS_PX.values())
    panels = {
        "ecg": _wave(
            ecg, Message("ECG"), result.maternal.beats_s if result.maternal else None, colours.INK, view
        ),
        "pulse": _wave(pulse, Message("Pulse wave"), section.pulses_s, colours.MATERNAL, view),
        "timing": _timing(section.timing, view),
        "pressure": _pressure(section, cuff, view),
        "quality": _quality(section.quality, view),
    }
    # The first y axis lies under all panels, and carries the shading.
    layout: dict[str, Any] = {"yaxis": axis(range=[0, 1], visible=False, fixedrange=True)}
    bad = theme.spans_within(section.quality.bad if section.quality else (), view)
    data, titles, top_px = [theme.shading(bad, 0, 1, theme.LOSS_FILL, meta="bad")], [], plot_px
    for number, (name, (title, traces, options)) in enumerate(panels.items(), start=1):
        domain = [(top_px - ROWS_PX[name]) / plot_px, (top_px - TITLE_PX) / plot_px]
        layout[theme.y_key(number)] = axis(domain=domain, fixedrange=True, **{"nticks": 4, **options})
        # Plotly draws no axis, and so no title, for a panel with no trace.
        data += [
            trace | {"yaxis": theme.y_name(number)} for trace in traces or [line(colours.INK, x=[], y=[])]
        ]
        titles.append(theme.panel_title(title, theme.y_name(number)))
        top_px -= ROWS_PX[name]
    return theme.rows_on_one_clock(data, view, plot_px, annotations=titles, **layout)


def _empty(title: Message) -> Panel:
    return Message("%(title)s: none", title=title), [], {"showticklabels": False, "showgrid": False}


def _wave(row: SignalRow | None, title: Message, marks_s: Floats | None, colour: str, view: Stretch) -> Panel:
    if row is None:
        return _empty(title)
    traces = [line(colour, 1, x0=row.start_s, dx=row.step_s, y=rounded(row.values), hoverinfo="skip")]
    shown_s = [] if marks_s is None else marks_s[_within(marks_s, view)].tolist()
    if len(row.values) and len(shown_s) <= MAX_MARKS / 3:
        heights = np.interp(
            (np.array(shown_s) - row.start_s) / row.step_s, np.arange(len(row.values)), row.values
        )
        traces.append(dots(colour, 5, x=shown_s, y=rounded(heights), hoverinfo="skip"))
    name = ", ".join(filter(None, (row.channel.name, row.channel.unit.replace("uV", "µV"))))
    return Message("%(title)s (%(name)s)", title=title, name=plain(name)), traces, {"showgrid": False}


def _timing(timing: Timing | None, view: Stretch) -> Panel:
    if timing is None:
        return _empty(Message("Timing"))
    is_transit = timing.kind is TimingKind.TRANSIT
    part = _within(timing.beats_s, view, BEAT_GAP_S)
    values = np.asarray(timing.transit_ms if is_transit else timing.arrival_ms)[part]
    x, y = _thinned(timing.beats_s[part], values, view, BEAT_GAP_S)
    usual_ms = (is_transit and timing.median_transit_ms) or timing.median_arrival_ms
    title = Message("Pulse transit time, ms") if is_transit else Message("Pulse arrival time, ms")
    trace = line(
        colours.FETAL, x=numbers(x), y=numbers(y, 1), meta="timing", hovertemplate="%{y}<extra></extra>"
    )
    return title, [trace], {"range": _range(y, (usual_ms - LEAST_MS / 2, usual_ms + LEAST_MS / 2))}


def _pressure(section: Pressure, cuff: Sequence[CuffReading], view: Stretch) -> Panel:
    estimated: Traces = []
    measured: Traces = []
    estimates = section.estimates or ()
    estimates = estimates[_within([one.time_s for one in estimates], view, ESTIMATE_GAP_S)]
    taken = [one for one in cuff if view.start_s <= one.time_s <= view.end_s]
    for name, symbol in PRESSURES:
        if estimates:
            estimated += _estimated(estimates, name, view)
        if arterial := section.arterial:
            part = _within(arterial.times_s, view, BEAT_GAP_S)
            x, y = _thinned(arterial.times_s[part], getattr(arterial, name)[part], view, BEAT_GAP_S)
            measured.append(
                line(ARTERIAL, 1, x=numbers(x), y=numbers(y, 1), **_named(Message("Arterial line")))
            )
        if taken:
            x_s, mmhg = [one.time_s for one in taken], [getattr(one, f"{name}_mmhg") for one in taken]
            measured.append(
                dots(colours.INK, 10, symbol, x=x_s, y=mmhg, meta="cuff", **_named(Message("Cuff")))
            )
    low, high = _range(
        np.array([y for one in estimated + measured for y in one["y"]], dtype=float), LEAST_MMHG
    )
    if estimated and section.quality:
        # An estimate stands for ten seconds, but not for a bad stretch within them.
        bad = theme.spans_within(section.quality.bad, view)
        estimated.append(theme.shading(bad, low, high, theme.LOSS_SOLID))
    title = Message("Pressure, mmHg")
    if section.estimates:
        title = Message("Pressure, mmHg. Dashed: unvalidated estimate")
    return title, estimated + measured, {"range": [low, high], "nticks": 7}


def _estimated(estimates: Sequence[Estimate], name: str, view: Stretch) -> Traces:
    times_s, mmhg, margins = np.array(
        [(one.time_s, getattr(one, name), getattr(one, f"{name}_margin")) for one in estimates]
    ).T
    # Each stands for its ten seconds, so one with no neighbour is seen too.
    times_s, mmhg, margins = (times_s[:, None] + (-4, 4)).ravel(), mmhg.repeat(2), margins.repeat(2)
    x, y = _thinned(times_s, mmhg, view, ESTIMATE_GAP_S - 5)
    low, high = (
        _thinned(times_s, mmhg + side * margins, view, ESTIMATE_GAP_S - 5, side)[1] for side in (-1, 1)
    )
    band_x: list[float | None] = []
    band_y: list[float | None] = []
    for start, stop in runs(np.isfinite(y)):
        band_x += [*numbers(np.r_[x[start:stop], x[start:stop][::-1]], 1), None]
        band_y += [*numbers(np.r_[low[start:stop], high[start:stop][::-1]], 1), None]
    return [
        line(
            ESTIMATE_FILL,
            0,
            x=band_x,
            y=band_y,
            fill="toself",
            fillcolor=ESTIMATE_FILL,
            hoverinfo="skip",
            meta="range",
        ),
        line(
            ESTIMATE,
            1.5,
            "dash",
            x=numbers(x),
            y=numbers(y, 0),
            meta="estimate",
            **_named(Message("Estimate")),
        ),
    ]


def _quality(quality: Quality | None, view: Stretch) -> Panel:
    if quality is None:
        return _empty(Message("Quality"))
    step_s = quality.step_s
    first = max(int(view.start_s / step_s) - 1, 0)
    index = quality.index[first : int(view.end_s / step_s) + 2]
    x, y = _thinned((first + 0.5 + np.arange(len(index))) * step_s, index, view, 2 * step_s)
    trace = line(
        colours.MUTED, x=numbers(x), y=numbers(y, 2), meta="quality", hovertemplate="%{y}<extra></extra>"
    )
    return Message("Quality: 0 is clean, 1 is noise"), [trace], {"range": [-0.05, 1.05], "dtick": 0.5}


def _named(name: Message) -> dict[str, str]:
    return {"name": name, "hoverinfo": "y+name"}


def _within(times_s: Sequence[float] | Floats, view: Stretch, spare_s: float = 0.0) -> slice:
    return slice(bisect_left(times_s, view.start_s - spare_s), bisect_right(times_s, view.end_s + spare_s))


def _thinned(
    times: ArrayLike, series: ArrayLike, view: Stretch, gap_s: float, side: int = 0
) -> tuple[Floats, Floats]:
    """Return a line that breaks at gaps. A dense one keeps each bin's low and high, or only that ``side``."""
    times_s, values = np.asarray(times, dtype=float), np.asarray(series, dtype=float)
    if len(times_s) > 2 * BINS:
        bin_s = (view.end_s - view.start_s) / BINS
        starts = np.flatnonzero(np.diff(times_s // bin_s, prepend=-np.inf))
        low, high = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
        values = np.column_stack([high if side > 0 else low, low if side < 0 else high]).ravel()
        ends = np.append(starts[1:], len(times_s)) - 1
        times_s = np.column_stack([times_s[starts], times_s[ends]]).ravel()
        gap_s = max(gap_s, bin_s)
    breaks = np.flatnonzero(np.diff(times_s) > gap_s) + 1
    return np.insert(times_s, breaks, np.nan), np.insert(values, breaks, np.nan)


def _range(values: Floats, least: tuple[float, float]) -> list[float]:
    low, high = np.nanmin([*values, least[0]]), np.nanmax([*values, least[1]])
    return [float(low - (high - low) / 15), float(high + (high - low) / 15)]
