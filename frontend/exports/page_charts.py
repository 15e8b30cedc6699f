"""Chooses the charts of the page for someone with no server, which therefore cannot fetch another stretch."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from backend.reports.paper import has_trace, legend_keys
from frontend.charts import ecg, theme
from frontend.charts.cardiotocogram import cardiotocogram, overview
from frontend.charts.morphology import averaged_beat
from frontend.charts.pressure import pressure_panels
from frontend.charts.pulse import pulse_points
from frontend.charts.rhythm import rhythm_figures, rhythm_of
from frontend.charts.signals import SignalRow, default_channels, signal_rows
from frontend.charts.theme import Figure
from frontend.exports.page import Chart, Section
from processing.formats.cuff_reading import CuffReading
from processing.maternal.waves_usual import chest_leads
from processing.messages import clock
from processing.review.mother import waves_of
from processing.review.reviewed import Reviewed
from processing.signals import Channel, Floats, Role, SignalSource, Stretch, channels_with, sample_range

PAPER_ROW_S, SHORTEST_PAPER_S = 1800, 600
EXCERPT_S, EXCERPTS = 10, 3
MAX_POINTS, PAIRS_AT_ONCE = 5000, 25
WAVEFORM_HZ = 25
ECG_LEADS = 3
SCROLLS = "In a narrow window the paper scrolls sideways."
RHYTHM_CAPTIONS = {
    "rhythmogram": "Rhythmogram",
    "poincare": "Poincaré plot",
    "histogram": "Histogram",
    "spectrum": "Spectrum, with its bands",
    "deviation_by_minute_ms": "Deviation per minute",
    "phase_rectified": "Phase-rectified average",
    "map": "Wavelet bispectrum, for research",
}


class Excerpts:
    """A SignalSink that keeps a few stretches, spread evenly over the recording."""

    def __init__(self, duration_s: float) -> None:
        count = min(max(int(duration_s // EXCERPT_S), 1), EXCERPTS)
        starts_s = (max(math.floor((n + 0.5) * duration_s / count - EXCERPT_S / 2), 0) for n in range(count))
        self.stretches = [Stretch(start_s, min(start_s + EXCERPT_S, duration_s)) for start_s in starts_s]
        self._seen: Counter[str] = Counter()
        self._kept: dict[tuple[str, Stretch], Floats] = {}

    def append(self, channel: Channel, samples: Floats) -> None:
        first = self._seen[channel.name]
        self._seen[channel.name] += len(samples)
        for stretch in self.stretches:
            wanted = sample_range(channel.rate_hz, stretch.start_s, stretch.end_s)
            part = samples[max(wanted.start - first, 0) : max(wanted.stop - first, 0)]
            self._kept[channel.name, stretch] = np.r_[self._kept.get((channel.name, stretch), []), part]

    def of(self, name: str, stretch: Stretch) -> Floats | None:
        return self._kept.get((name, stretch))


def sections_of(
    result: Reviewed, source: SignalSource, excerpts: Excerpts, cuff: Sequence[CuffReading]
) -> list[Section]:
    sections = [
        *_paper(result),
        *_signals(result, source, excerpts),
        *_rhythm(result, "fetal", "The fetal heart, beat to beat"),
        *_morphology(result),
        *_mothers_ecg(result, source, excerpts),
        *_rhythm(result, "maternal", "The mother's heart, beat to beat"),
        *_pressure(result, source, excerpts, cuff),
    ]
    return [section for section in sections if section.charts]


def _at_scale(figure: Figure, view: Stretch) -> Figure:
    """Fix the width and the view, so that a slope looks as it does on paper."""
    layout = figure["layout"]
    plot_px = (view.end_s - view.start_s) * layout["meta"]["px_per_s"]
    layout |= {"width": round(plot_px + layout["margin"]["l"] + layout["margin"]["r"]), "dragmode": False}
    return figure | {"config": figure["config"] | {"responsive": False, "doubleClick": False}}


def _paper(result: Reviewed) -> Iterator[Section]:
    if not has_trace(result):
        return
    duration_s = result.recording.duration_s
    row_s = min(max(duration_s, SHORTEST_PAPER_S), PAPER_ROW_S)
    views = [Stretch(n * row_s, (n + 1) * row_s) for n in range(math.ceil(duration_s / row_s))]
    charts = [Chart(_at_scale(cardiotocogram(result, view, 1), view)) for view in views]
    whole = [Chart(overview(result), "The whole recording")] if len(views) > 1 else []
    title = "Cardiotocogram" if result.trace else "The mother's trace"
    yield Section(
        title, whole + charts, [f"1 cm a minute, and 20 bpm a centimetre. {SCROLLS}"], legend_keys(result)
    )


def _recorded(source: SignalSource, index: int, view: Stretch) -> SignalRow:
    """A long stretch is read a piece at a time, and keeps its lows and highs."""
    channel = source.channels[index]
    wanted = sample_range(channel.rate_hz, view.start_s, view.end_s)
    if len(wanted) <= MAX_POINTS:
        samples = source.read(index, view.start_s, view.end_s)
        return SignalRow(channel, False, view.start_s, 1 / channel.rate_hz, samples)
    per_pair = math.ceil(2 * len(wanted) / MAX_POINTS)
    edges_s = np.array([*wanted[:: per_pair * PAIRS_AT_ONCE], wanted.stop]) / channel.rate_hz
    pieces = [theme.extremes(source.read(index, *piece_s), per_pair) for piece_s in pairwise(edges_s)]
    return SignalRow(channel, False, view.start_s, per_pair / channel.rate_hz / 2, np.concatenate(pieces))


def _span(view: Stretch) -> str:
    return f"{clock(view.start_s)} to {clock(view.end_s)}"


def _signals(result: Reviewed, source: SignalSource, excerpts: Excerpts) -> Iterator[Section]:
    shown = [index for index in default_channels(result) if source.channels[index].rate_hz >= WAVEFORM_HZ]
    if not (shown := [index for index in shown if index not in chest_leads(source)]):
        return
    charts = []
    for view in excerpts.stretches:
        rows = []
        for index in shown:
            rows.append(_recorded(source, index, view))
            if (extracted := excerpts.of(source.channels[index].name, view)) is not None:
                step_s = (view.end_s - view.start_s) / max(len(extracted), 1)
                rows.append(SignalRow(source.channels[index], True, view.start_s, step_s, extracted))
        charts.append(Chart(signal_rows(rows, result, view), _span(view)))
    note = "Stretches taken at even steps, whatever their quality. Drag to zoom, and double-click to go back."
    keys = [
        ("mark fetal", "Fetal beat"),
        ("mark maternal", "The mother's beat"),
        ("loss", "Fetal signal lost"),
    ]
    yield Section("Signals", charts, [note], keys)


def _rhythm(result: Reviewed, heart: str, title: str) -> Iterator[Section]:
    if rhythm := rhythm_of(result, heart):
        charts = [
            Chart(figure, RHYTHM_CAPTIONS.get(key, ""), is_wide=key in ("rhythmogram", "map"))
            for key, figure in rhythm_figures(result, heart).items()
        ]
        yield Section(title, charts, rhythm.reasons)


def _morphology(result: Reviewed) -> Iterator[Section]:
    if section := result.morphology:
        leads = [lead for lead in section.leads if lead.samples is not None]
        charts = [Chart(averaged_beat(section, lead), lead.name, is_wide=False) for lead in leads]
        yield Section(
            "The averaged fetal beat",
            charts,
            ["The band is two standard errors. The marks are not validated on real recordings."],
        )


def _mothers_ecg(result: Reviewed, source: SignalSource, excerpts: Excerpts) -> Iterator[Section]:
    waves = waves_of(result)
    leads = sorted(
        chest_leads(source), key=lambda index: source.channels[index].name != (waves and waves.lead)
    )
    charts = []
    for view in excerpts.stretches if leads else ():
        rows = [_recorded(source, index, view) for index in sorted(leads[:ECG_LEADS])]
        charts.append(Chart(_at_scale(ecg.ecg_paper(rows, result, view), view), _span(view)))
    if waves and waves.median_beat:
        charts.append(Chart(ecg.median_beat(waves.median_beat), "Her median beat"))
    yield Section(
        "The mother's ECG", charts, [f"Stretches taken at even steps, at 25 mm/s and 10 mm/mV. {SCROLLS}"]
    )


def _pressure(
    result: Reviewed, source: SignalSource, excerpts: Excerpts, cuff: Sequence[CuffReading]
) -> Iterator[Section]:
    if not (section := result.pressure):
        return

    def row(view: Stretch, *roles: Role) -> SignalRow | None:
        indices = [index for role in roles for index in channels_with(source, role)]
        indices.sort(key=lambda index: source.channels[index].name != section.channel)
        return _recorded(source, indices[0], view) if indices else None

    def panels(view: Stretch) -> Figure:
        waves = row(view, Role.CHEST, Role.ABDOMINAL), row(view, Role.PPG, Role.ARTERIAL)
        return pressure_panels(*waves, result, cuff, view)

    close_up = excerpts.stretches[len(excerpts.stretches) // 2]
    charts = [
        Chart(panels(Stretch(0, source.duration_s)), "The whole recording"),
        Chart(panels(close_up), _span(close_up)),
    ]
    if section.shape:
        charts.append(
            Chart(pulse_points(section.shape.example), "A typical pulse, with its nine points", False)
        )
    keys = (
        ("mark cuff", "Cuff reading", cuff),
        ("estimate", "Estimate with its 95% range, unvalidated in pregnancy", section.estimates),
        ("arterial", "Measured by the arterial line", section.arterial),
        ("loss", "Bad stretch, left out", section.quality),
    )
    yield Section(
        "Pulse and pressure", charts, legend=[(code, name) for code, name, is_drawn in keys if is_drawn]
    )
