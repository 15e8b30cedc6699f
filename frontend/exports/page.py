"""One HTML file with a result's charts. It holds all that it needs, and its policy forbids any request."""

import base64
import hashlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from html import escape
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path

from frontend.charts.theme import Figure

CAUTION = "An automatic analysis by Duocor, for a clinician to read. It can be wrong, and never shows that all is well."
TIMES = "Times such as 05:00 are minutes and seconds from the start of the recording."


@dataclass(frozen=True)
class Chart:
    figure: Figure
    caption: str = ""
    is_wide: bool = True


@dataclass(frozen=True)
class Section:
    title: str
    charts: Sequence[Chart]
    notes: Sequence[str | None] = ()
    legend: Sequence[tuple[str, str]] = ()


def page_chunks(title: str, facts: Sequence[tuple[str, str]], sections: Sequence[Section]) -> Iterator[bytes]:
    frontend = files("frontend")
    scripts = [_plotly(), frontend.joinpath("exports/page.js").read_text("utf-8")]
    styles = [
        frontend.joinpath(name).read_text("utf-8") for name in ("static/css/charts.css", "exports/page.css")
    ]
    hashes = " ".join(
        f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"
        for script in scripts
    )
    policy = f"default-src 'none'; script-src {hashes}; style-src 'unsafe-inline'; img-src data: blob:"
    links = (f'<a href="#part-{n}">{escape(section.title)}</a>' for n, section in enumerate(sections))
    rows = (f"<dt>{escape(label)}</dt><dd>{escape(text)}</dd>" for label, text in facts)
    parts = (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">',
        f"<title>{escape(title)}</title><style>{''.join(styles)}</style></head><body><main>",
        f"<h1>{escape(title)}</h1><p>{CAUTION} {TIMES}</p><nav>{''.join(links)}</nav>",
        f"<section><h2>Summary</h2><dl>{''.join(rows)}</dl></section>",
        "<noscript><p>The charts need JavaScript.</p></noscript>",
        *(part for number, section in enumerate(sections) for part in _section(number, section)),
        "</main>",
        *(f"<script>{script}</script>" for script in scripts),
        "</body></html>",
    )
    return (f"{part}\n".encode(errors="replace") for part in parts)


def _section(number: int, section: Section) -> Iterator[str]:
    yield f'<section id="part-{number}"><h2>{escape(section.title)}</h2>'
    yield from (f"<p>{escape(note)}</p>" for note in section.notes if note)
    if section.legend:
        keys = (f'<li><i class="key {code}"></i>{escape(name)}</li>' for code, name in section.legend)
        yield f'<ul class="legend">{"".join(keys)}</ul>'
    yield '<div class="grid">'
    for chart in section.charts:
        layout = chart.figure["layout"]
        size = "".join(f"{side}:{layout[side]}px;" for side in ("height", "width") if side in layout)
        # With no "<", nothing from the recording can end the script.
        data = json.dumps(chart.figure, allow_nan=False, separators=(",", ":")).replace("<", "\\u003c")
        yield '<figure class="wide" tabindex="0">' if chart.is_wide else "<figure>"
        yield f"<figcaption>{escape(chart.caption)}</figcaption>" if chart.caption else ""
        yield f'<div data-chart role="img" aria-label="{escape(chart.caption or section.title)}" style="{size}">'
        yield f'<script type="application/json">{data}</script></div></figure>'
    yield "</div></section>"


def _plotly() -> str:
    spec = find_spec("plotly")  # Importing it would take a second.
    assert spec and spec.origin
    return (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_text("utf-8")
