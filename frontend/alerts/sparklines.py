"""Small trends as inline SVG. A board has thousands, which Plotly could not draw in time."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from django.utils.html import format_html
from django.utils.safestring import SafeString

WIDTH_PX, HEIGHT_PX, MARGIN_PX = 84, 30, 3


@dataclass(frozen=True)
class Line:
    points: Sequence[tuple[datetime, float]]
    limit: float


def sparkline(lines: Sequence[Line], least_range: tuple[float, float], label: str) -> SafeString:
    """The scale spans at least ``least_range``, so that a small change looks small. Limits are dotted."""
    times_s = [at.timestamp() for line in lines for at, _value in line.points]
    values = [*least_range, *(line.limit for line in lines), *(v for line in lines for _at, v in line.points)]
    first_s, span_s = min(times_s), max(max(times_s) - min(times_s), 1)
    lowest, span = min(values), max(values) - min(values)

    def y(value: float) -> str:
        return f"{HEIGHT_PX - MARGIN_PX - (value - lowest) / span * (HEIGHT_PX - 2 * MARGIN_PX):.1f}"

    def place(at: datetime, value: float) -> str:
        return (
            f"{MARGIN_PX + (at.timestamp() - first_s) / span_s * (WIDTH_PX - 2 * MARGIN_PX):.1f},{y(value)}"
        )

    # Only numbers go into it, so nothing needs escaping.
    drawn = SafeString(
        "".join(
            f'<path class="limit" d="M0,{y(line.limit)}H{WIDTH_PX}"/>'
            f'<path d="M{" ".join(places)}"/><path class="latest" d="M{places[-1]}h0"/>'
            for line in lines
            if (places := [place(*point) for point in sorted(line.points)])
        )
    )
    return format_html(
        '<svg class="sparkline" viewBox="0 0 {} {}" role="img" aria-label="{}">{}</svg>',
        *(WIDTH_PX, HEIGHT_PX, label, drawn),
    )
