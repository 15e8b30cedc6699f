"""``duocor analyze``: analyse recordings with no server, no database and no Django."""

import argparse
import json
import os
import sys
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

from duocor.cli import batch
from duocor.cli.batch import ANALYSED, FAILED, REFUSED, Outcome, UsageError
from duocor.cli.flags import Options, add_analysis_arguments, analysis_options
from duocor.cli.summary import headline, summary, summary_rows
from frontend.exports.page import page_chunks
from frontend.exports.page_charts import Excerpts, sections_of
from processing.formats.reading import open_recording
from processing.formats.sheet_writing import as_csv, as_xlsx
from processing.formats.writing import write_chunks
from processing.review.figures import figure_codes, figures_of
from processing.review.reviewed import as_reviewed
from processing.signals import Progress

STATUS_WORDS = {ANALYSED: "analysed", FAILED: "failed", REFUSED: "refused"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = batch.EXIT_STATUSES
    output = parser.add_mutually_exclusive_group()
    output.add_argument("--json", action="store_true", help="print each result as one line of JSON")
    output.add_argument(
        "--out",
        type=Path,
        metavar="DIR",
        help="write DIR/<stem>.json for each input, and a table in DIR/summary/",
    )
    parser.add_argument(
        "--html", type=Path, metavar="FILE", help="also write one recording's charts as a page"
    )
    add_analysis_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    try:
        paths, skipped = batch.recordings_in(arguments.paths, arguments.cuff)
        options = analysis_options(arguments, len(paths))
        if arguments.html:
            if len(paths) > 1:
                raise UsageError(f"--html makes the page of one recording, and {len(paths)} were given.")
            batch.prepare_page(arguments.html, "--html")
        if arguments.out:
            batch.make_folder(arguments.out)
    except UsageError as error:
        print(error, file=sys.stderr)
        return REFUSED
    batch.tell_of(skipped)
    work = partial(_analyse, options, arguments.json or bool(arguments.out), arguments.html)
    ended: dict[Path, Outcome] = {}
    written: dict[str, Path] = {}
    counters = batch.counters(len(paths))
    try:
        for path, outcome in zip(paths, batch.outcomes(work, paths, arguments.jobs), strict=True):
            if arguments.out:
                outcome = _save(outcome, path, arguments.out, written)
                told = outcome.headline or STATUS_WORDS[outcome.status]
                print(f"{next(counters)} {path}: {told}", flush=True)
            elif outcome.output:
                print(outcome.output, flush=True)
            if outcome.problem:
                print(f"{path}: {outcome.problem}", file=sys.stderr)
            ended[path] = replace(outcome, output="")
        statuses = [outcome.status for outcome in ended.values()]
        if arguments.out:
            statuses.append(_save_summary(ended, skipped, arguments.out / "summary"))
    except BrokenPipeError:
        # The reader, such as head, has had enough. Python would complain again while it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    return batch.exit_status(statuses)


def _analyse(
    options: Options, as_json: bool, page: Path | None, path: Path, progress: Progress | None
) -> Outcome:
    with open_recording([path], options.reading) as recording:
        excerpts = Excerpts(recording.duration_s) if page else None
        analysis = options.analyse(recording, sink=excerpts, progress=progress)
        result = as_reviewed(analysis)
        outcome = Outcome.of(
            analysis,
            output=json.dumps(analysis.to_dict(), allow_nan=False, separators=(",", ":"))
            if as_json
            else summary(str(path), analysis),
            headline=headline(analysis),
            measures={figure.code: figure.value for figure in figures_of(result)}
            | {"notes": " ".join(analysis.notes)},
        )
        if page and excerpts:
            sections = sections_of(result, recording, excerpts, options.cuff_in(recording)[0])
            try:
                write_chunks(page_chunks(path.name, summary_rows(analysis), sections), page)
            except OSError as error:
                return replace(outcome, status=FAILED, problem=f"{page} cannot be written: {error.strerror}.")
    return outcome


def _save(outcome: Outcome, path: Path, folder: Path, written: dict[str, Path]) -> Outcome:
    if not outcome.output:
        return outcome
    target = folder / f"{path.stem}.json"
    key = target.name.casefold()  # some file systems ignore case
    if key in written:
        return Outcome(
            REFUSED,
            f"Its result would overwrite that of {written[key]} in {target}. Use another --out for it.",
        )
    try:
        write_chunks([outcome.output.encode(), b"\n"], target)
    except OSError as error:
        return Outcome(FAILED, f"{target} cannot be written: {error.strerror}.")
    written[key] = path
    return outcome


def _save_summary(ended: Mapping[Path, Outcome], skipped: Mapping[Path, str], folder: Path) -> int:
    """It has a folder of its own, so that ``DIR/*.json`` is results alone."""
    blank = dict.fromkeys(
        [*figure_codes(), *(name for own in ended.values() for name in own.measures), "notes"]
    )
    rows = [
        {
            "file": str(path),
            "status": STATUS_WORDS[own.status],
            "problem": own.problem.partition("\n")[0] or None,
        }
        | {**blank, **own.measures}
        for path, own in ended.items()
    ]
    rows += [
        {"file": str(path), "status": "skipped", "problem": why} | blank for path, why in skipped.items()
    ]
    table: list[list[object]] = [list(rows[0]), *(list(row.values()) for row in rows)]
    contents = {
        "json": json.dumps(rows, allow_nan=False, indent=1).encode() + b"\n",
        "csv": as_csv(table),
        "xlsx": as_xlsx({"summary": table}),
    }
    try:
        folder.mkdir(exist_ok=True)
        for suffix, content in contents.items():
            write_chunks([content], folder / f"summary.{suffix}")
    except OSError as error:
        print(f"{folder}: The summary cannot be written: {error.strerror}.", file=sys.stderr)
        return FAILED
    counts = ", ".join(f"{count} {word}" for word, count in Counter(row["status"] for row in rows).items())
    print(f"{counts}. The results are in {folder.parent}, and their summary in {folder}.", flush=True)
    return ANALYSED
