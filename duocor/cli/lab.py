"""``duocor lab``: run one published method on a stretch of a recording, with no server."""

import argparse
import html
import json
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from duocor.cli import batch
from duocor.cli.flags import add_reading_arguments, read_options
from frontend.charts import lab as charts
from processing.formats.reading import open_recording
from processing.lab import running
from processing.lab.comparing import Comparison, compare, default_beats
from processing.lab.methods import METHODS
from processing.lab.outcome import Outcome
from processing.messages import clock
from processing.result import Analysis, RecordingFacts
from processing.review.reviewed import as_reviewed
from processing.signals import Progress, Stretch


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.epilog = "methods:\n" + "\n".join(
        f"  {name:18}{method.summary}" for name, method in METHODS.items()
    )
    add = parser.add_argument
    add("method", choices=METHODS, metavar="METHOD", help="one of those below")
    add("path", type=Path, metavar="PATH", help="a recording, as for duocor analyze")
    add("--start", type=float, default=0.0, metavar="SECONDS", help="where the stretch starts (default: 0)")
    add("--length", type=float, metavar="SECONDS", help="default and most: 60, or 1800 for uterine-band")
    add_reading_arguments(parser)
    add("--json", action="store_true", help="print the beats and every stage as JSON")
    add("--html", type=Path, metavar="FILE", help="draw the stages in a page that needs no network")


def run(arguments: argparse.Namespace) -> int:
    try:
        if arguments.html:
            batch.prepare_page(arguments.html, "--html")
    except batch.UsageError as error:
        print(error, file=sys.stderr)
        return batch.REFUSED
    (ended,) = batch.outcomes(partial(_work, arguments), [arguments.path], jobs=1)
    if ended.problem:
        print(f"{arguments.path}: {ended.problem}", file=sys.stderr)
        return ended.status
    with suppress(BrokenPipeError):  # The reader, such as head, has had enough.
        print(ended.output, flush=True)
    return ended.status


def _work(arguments: argparse.Namespace, path: Path, progress: Progress | None) -> batch.Outcome:
    with open_recording([path], read_options(arguments)) as source:
        named = range(len(source.channels)) if arguments.channels else ()
        request = running.checked(source, arguments.method, arguments.start, arguments.length, named)
        outcome = running.run(source, request)
        has_beats = outcome.findings.fetal_s is not None or outcome.findings.maternal_s is not None
        comparisons = compare(outcome, default_beats(source, request.stretch)) if has_beats else []
        outcome.findings.notes.extend(source.notes)
    summary = "\n".join(_lines(outcome, request.stretch, comparisons))
    if arguments.html:
        try:
            arguments.html.write_text(_page(outcome, request.stretch, comparisons, summary), encoding="utf-8")
        except OSError as error:
            return batch.Outcome(batch.FAILED, f"{arguments.html} cannot be written: {error.strerror}.")
    output = (
        json.dumps(outcome.to_dict(), allow_nan=False, separators=(",", ":")) if arguments.json else summary
    )
    return batch.Outcome(batch.ANALYSED, output=output)


def _lines(outcome: Outcome, stretch: Stretch, comparisons: Sequence[Comparison]) -> Iterator[str]:
    span = f"{clock(stretch.start_s)}-{clock(stretch.end_s)}"
    yield f"{METHODS[outcome.method].title}, {span}, {', '.join(outcome.leads)}"
    yield from (f"  {fact.name}: {fact.value}" for fact in outcome.findings.facts)
    for window in outcome.findings.windows:
        detail = window.reason or f"statistic {window.statistic:.2f}"
        rate = f", {window.rate_bpm:.0f} bpm" if window.rate_bpm else ""
        yield f"  {clock(stretch.start_s + window.start_s)} {window.decision.replace('_', ' ')}: {detail}{rate}"
    for one in comparisons:
        rate = f" at {one.method_bpm:.0f} bpm" if one.method_bpm else ""
        yield (
            f"  {one.heart.capitalize()} beats: {len(one.method_s)}{rate}. "
            f"The default finds {one.shared} of them, and {one.default_only} more."
        )
    yield from (f"  {note}" for note in outcome.findings.notes)
    yield from (f"  Stage: {stage.title}" for stage in outcome.findings.stages)


def _page(outcome: Outcome, stretch: Stretch, comparisons: Sequence[Comparison], summary: str) -> str:
    from plotly.io import to_html

    no_result = as_reviewed(Analysis(RecordingFacts(stretch.end_s, ())))
    figures = [("Beats", charts.beat_lanes(comparisons, stretch))] if comparisons else []
    figures += [
        (stage.title, charts.stage_figure(stage, stretch.start_s, no_result, comparisons, stretch))
        for stage in outcome.findings.stages
    ]
    parts = ['<!doctype html><html lang="en"><meta charset="utf-8"><title>Duocor lab</title>']
    parts.append(f'<body style="font-family: system-ui, sans-serif"><pre>{html.escape(summary)}</pre>')
    for number, (title, figure) in enumerate(figures):
        drawn = to_html(
            figure, figure["config"], include_plotlyjs=number == 0, full_html=False, validate=False
        )
        parts.append(f"<h2>{html.escape(title)}</h2>{drawn}")
    return "\n".join(parts)
