"""The trace as SVG strips at true paper scale. One unit is a millimetre. No text that a user wrote goes in."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape

import numpy as np

from backend.base.active_clock import past_the_hour_s, time_at
from backend.base.wording import translate
from backend.reports import colours
from backend.reports import paper as papers
from backend.reports.colours import LINES, MAJOR_GRID, MINOR_GRID, MUTED, fill
from backend.reports.paper import NORMAL_BPM, PAPERS, UTERINE_CM
from processing.messages import Message
from processing.review.marks import VARIATION
from processing.review.reviewed import Reviewed
from processing.rhythm.babies import babies_of
from processing.rhythm.intervals import Span
from processing.rhythm.result import UterineActivity
from processing.rhythm.series import runs
from processing.rhythm.trace import TRACE_RATE_HZ
from processing.signals import Floats, Stretch

STRIP_MM = 240  # Whole minutes at either speed, and it fits A4 on its side.
LEFT_MM, RIGHT_MM, TOP_MM, BETWEEN_MM, BOTTOM_MM = 10, 8, 6, 7, 7
WIDTH_MM = LEFT_MM + STRIP_MM + RIGHT_MM
# What a page holds. Where extreme rates make the paper taller, the uterine panel gives way, never the scale.
TALLEST_MM, LEAST_UTERINE_MM = 168, 10
# A page each: 12 hours at 1 cm/min, 4 hours at 3 cm/min.
MAX_STRIPS = 30
EVENT_ROW_MM, MOVEMENT_MM = 5.5, 0.7


@dataclass(frozen=True)
class Strip:
    start_s: float
    end_s: float
    height_mm: float
    body: str


@dataclass(frozen=True)
class Drawing:
    strips: list[Strip]
    strips_left_out: int


def draw(result: Reviewed, cm_per_min: int) -> Drawing:
    strip_s = 6 * STRIP_MM / cm_per_min
    duration_s = result.recording.duration_s
    starts_s = [number * strip_s for number in range(max(1, math.ceil(duration_s / strip_s)))]
    chosen_s = sorted(sorted(starts_s, key=lambda s: _rank(result, s, s + strip_s))[:MAX_STRIPS])
    rate_range = papers.rate_range(result, PAPERS[cm_per_min])
    strips = [
        _Pen(result, cm_per_min, rate_range, start_s, min(start_s + strip_s, duration_s)).strip()
        for start_s in chosen_s
    ]
    return Drawing(strips, len(starts_s) - len(strips))


def svg_of(strips: Sequence[Strip]) -> str:
    """Return the strips, one under another, as a document that states its size in millimetres."""
    groups, height_mm = [], 0.0
    for strip in strips:
        groups.append(f'<g transform="translate({LEFT_MM} {height_mm + TOP_MM:.2f})">{strip.body}</g>')
        height_mm += strip.height_mm
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH_MM}mm" height="{height_mm:.2f}mm" '
        f'viewBox="0 0 {WIDTH_MM} {height_mm:.2f}" font-family="Libertinus Serif, sans-serif" font-size="3.2">'
        f'<rect width="{WIDTH_MM}" height="{height_mm:.2f}" fill="#fff"/>{"".join(groups)}</svg>'
    )


def _rank(result: Reviewed, start_s: float, end_s: float) -> tuple[bool, bool]:
    """Where not all strips can be printed, the doctor's marks come first, then decelerations and episodes."""
    falls = [fall for trace in result.traces for fall in trace.decelerations or ()]
    episodes = [
        item for trace in result.traces for item in trace.episodes or () if item.kind not in VARIATION
    ]

    def lacks(items: Iterable[Span]) -> bool:
        return not any(item.start_s < end_s and item.end_s > start_s for item in items)

    return lacks(result.review.marks), lacks([*falls, *episodes])


class _Pen:
    """Draws one strip. The origin is the top left corner of its grid."""

    def __init__(
        self, result: Reviewed, cm_per_min: int, rate_range: tuple[int, int], start_s: float, end_s: float
    ) -> None:
        self.result, self.start_s, self.end_s = result, start_s, end_s
        self.paper, self.mm_per_s = PAPERS[cm_per_min], cm_per_min / 6
        self.low_bpm, self.high_bpm = rate_range
        self.mm_per_bpm = 10 / self.paper.bpm_per_cm
        self.rate_mm = self._y(self.low_bpm)
        self.parts: list[str] = []

    def strip(self) -> Strip:
        self._rates()
        bottom_mm = self._uterine(self.result.uterine) if self.result.uterine else self.rate_mm
        for second in range(0, round(STRIP_MM / self.mm_per_s) + 1, 60 if self.mm_per_s > 0.2 else 120):
            label = time_at(self.start_s + second, with_seconds=past_the_hour_s() % 60 != 0)
            self._text(label, second * self.mm_per_s, bottom_mm + 4, "middle")
        return Strip(self.start_s, self.end_s, TOP_MM + bottom_mm + BOTTOM_MM, "".join(self.parts))

    def _rates(self) -> None:
        result, babies = self.result, babies_of(self.result)
        if babies:
            top_mm, bottom_mm = self._y(NORMAL_BPM[1]), self._y(NORMAL_BPM[0])
            self._shade([Stretch(0, self.end_s)], fill("normal"), top_mm, bottom_mm)
        steps_bpm = range(self.low_bpm, self.high_bpm + 1, 10)
        labelled_bpm = [bpm for bpm in steps_bpm if (bpm - 60) % self.paper.bpm_per_cm == 0]
        self._grid(0, self.rate_mm, [self._y(bpm) for bpm in steps_bpm], [self._y(b) for b in labelled_bpm])
        for bpm in labelled_bpm:
            self._text(str(bpm), -1.5, self._y(bpm) + 1, "end")
        self._text(translate(Message("Heart rate, bpm")), 0, -1.8)
        for code, stretches in papers.shaded(result):
            self._shade(stretches, fill(code), 0, self.rate_mm)
        for number, baby in enumerate(babies):
            top_mm = number * EVENT_ROW_MM
            for row in papers.event_rows(baby):
                self._shade(row.events, row.colour, top_mm, top_mm + 1.5)
                for time_s in row.times_s:
                    if self.start_s <= time_s < self.end_s:
                        self._text(translate(row.label), self._x(time_s), top_mm + 4.8, "middle", row.colour)
        self._marks()
        ticks = [Stretch(at_s, at_s + MOVEMENT_MM / self.mm_per_s) for at_s in result.movements_s]
        self._shade(ticks, fill("movement"), self.rate_mm - 3, self.rate_mm)
        for baby in babies:
            self._rate_line(baby.trace.false_bpm, LINES["false"], 0.25)
        if result.maternal_trace:
            self._rate_line(result.maternal_trace.bpm, LINES["maternal"], 0.2)
        for colour, rates in papers.excluded_rates(result):
            self._rate_line(rates, colour, 0.2, dashes="0.2 0.6")
        for baby in babies:
            self._rate_line(baby.trace.baseline_bpm, LINES["baseline"], 0.2, dashes="1.5 1.2")
            self._rate_line(baby.trace.bpm, LINES[papers.baby_code(baby.number)], 0.3)

    def _marks(self) -> None:
        self._shade(papers.marked(self.result, "note"), fill("marked-note"), self.rate_mm - 1.5, self.rate_mm)
        for index, (mark, label) in enumerate(papers.labelled_marks(self.result)):
            if mark.start_s < self.end_s and mark.end_s > self.start_s:
                x_mm, y_mm = self._x(max(mark.start_s, self.start_s)), self.rate_mm - 2.5 - index % 2 * 3.5
                anchor = "end" if x_mm > STRIP_MM - 20 else "start"
                self._text(translate(label), x_mm + 0.5, y_mm, anchor, colours.INK)

    def _uterine(self, uterine: UterineActivity) -> float:
        top_mm, top = self.rate_mm + BETWEEN_MM, papers.uterine_top(uterine)
        height_mm = min(10 * UTERINE_CM, max(TALLEST_MM - TOP_MM - top_mm - BOTTOM_MM, LEAST_UTERINE_MM))
        bottom_mm = top_mm + height_mm
        self._grid(top_mm, bottom_mm, [top_mm + height_mm * n / 4 for n in range(5)], [top_mm, bottom_mm])
        self._text(translate(papers.uterine_title(uterine)), 0, top_mm - 1.8)
        self._text(f"{top:.0f}", -1.5, top_mm + 1, "end")
        self._text("0", -1.5, bottom_mm + 1, "end")
        self._shade(uterine.contractions, fill("contraction"), top_mm, bottom_mm)
        path = self._path(np.maximum(uterine.values, 0), uterine.rate_hz, bottom_mm, height_mm / top)
        self._line(path, colours.UTERINE, 0.25)
        return bottom_mm

    def _x(self, time_s: float) -> float:
        return (time_s - self.start_s) * self.mm_per_s

    def _y(self, bpm: float) -> float:
        return (self.high_bpm - bpm) * self.mm_per_bpm

    def _grid(self, top_mm: float, bottom_mm: float, minor_mm: list[float], major_mm: list[float]) -> None:
        for step_s, rows_mm, colour in (
            (self.paper.minor_s, minor_mm, MINOR_GRID),
            (60, major_mm, MAJOR_GRID),
        ):
            times_s = range(0, round(STRIP_MM / self.mm_per_s) + 1, step_s)
            path = [f"M{time_s * self.mm_per_s:.2f} {top_mm:.2f}V{bottom_mm:.2f}" for time_s in times_s]
            self._line("".join([*path, *(f"M0 {y_mm:.2f}H{STRIP_MM}" for y_mm in rows_mm)]), colour, 0.15)

    def _shade(self, stretches: Iterable[Span] | None, colour: str, top_mm: float, bottom_mm: float) -> None:
        spans = ((max(s.start_s, self.start_s), min(s.end_s, self.end_s)) for s in stretches or ())
        path = "".join(
            f"M{self._x(start_s):.2f} {top_mm:.2f}H{self._x(end_s):.2f}V{bottom_mm:.2f}H{self._x(start_s):.2f}Z"
            for start_s, end_s in spans
            if start_s < end_s
        )
        if path:
            self.parts.append(f'<path d="{path}" fill="{colour}"/>')

    def _rate_line(self, bpm: Floats | None, colour: str, width: float, dashes: str = "") -> None:
        if bpm is not None:
            self._line(self._path(bpm, TRACE_RATE_HZ, self._y(0), self.mm_per_bpm), colour, width, dashes)

    def _path(self, series: Floats, rate_hz: int, zero_mm: float, mm_per_unit: float) -> str:
        """The pen lifts at every gap. A lone value becomes a dot."""
        first = math.ceil(self.start_s * rate_hz)
        values, parts = series[first : math.floor(self.end_s * rate_hz) + 1], []
        for start, stop in runs(np.isfinite(values)):
            points = [
                f"{self._x(index / rate_hz):.2f} {zero_mm - value * mm_per_unit:.2f}"
                for index, value in enumerate(values[start:stop].tolist(), start=first + start)
            ]
            parts.append(f"M{points[0]}L{' '.join(points[1:] or points)}")
        return "".join(parts)

    def _line(self, path: str, colour: str, width_mm: float, dashes: str = "") -> None:
        if path:
            self.parts.append(
                f'<path d="{path}" fill="none" stroke="{colour}" stroke-width="{width_mm}" '
                f'stroke-dasharray="{dashes or "none"}" stroke-linecap="round" stroke-linejoin="round"/>'
            )

    def _text(self, text: str, x_mm: float, y_mm: float, anchor: str = "start", colour: str = MUTED) -> None:
        self.parts.append(
            f'<text x="{x_mm:.2f}" y="{y_mm:.2f}" text-anchor="{anchor}" fill="{colour}">{escape(text)}</text>'
        )
