"""``duocor export``: analyse recordings and write them, with their beats, in other programs' formats."""

import argparse
import sys
import tempfile
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from duocor.cli import batch
from duocor.cli.batch import REFUSED, Outcome, UsageError
from duocor.cli.flags import Options, add_analysis_arguments, analysis_options
from frontend.exports.contents import Export
from frontend.exports.files import Format, files_of
from frontend.exports.naming import deidentified
from processing.formats.reading import open_recording
from processing.formats.writing import write_chunks
from processing.review.reviewed import as_reviewed
from processing.signals import Progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = batch.EXIT_STATUSES
    add = parser.add_argument
    add("--out", type=Path, required=True, metavar="DIR", help="where to write; no file there is replaced")
    add(
        "--format",
        type=_formats,
        default=[Format.EDF],
        metavar="NAME,...",
        help="edf (the default) or wfdb: signals with beats and events; xlsx or csv: traces and tables; "
        "samples: the signals as CSV",
    )
    add("--deidentify", action="store_true", help="leave out every name, date and label, for research")
    add_analysis_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    try:
        paths, skipped = batch.recordings_in(arguments.paths, arguments.cuff)
        options = analysis_options(arguments, len(paths))
        batch.make_folder(arguments.out)
    except UsageError as error:
        print(error, file=sys.stderr)
        return REFUSED
    batch.tell_of(skipped)
    work = partial(_export, options, arguments.format, arguments.deidentify, arguments.out)
    statuses, counters = [], batch.counters(len(paths))
    for path, outcome in zip(paths, batch.outcomes(work, paths, arguments.jobs), strict=True):
        print(f"{next(counters)} {path}: {outcome.output or 'not exported'}", flush=True)
        if outcome.problem:
            print(f"{path}: {outcome.problem}", file=sys.stderr)
        statuses.append(outcome.status)
    return batch.exit_status(statuses)


def _export(
    options: Options,
    formats: Sequence[Format],
    deidentify: bool,
    folder: Path,
    path: Path,
    progress: Progress | None,
) -> Outcome:
    with (
        open_recording([path], options.reading) as recording,
        tempfile.TemporaryDirectory(prefix=".", dir=folder) as aside,
    ):
        analysis = options.analyse(recording, progress=progress)
        export = Export(path.stem, recording, as_reviewed(analysis), started_at=recording.started_at)
        if deidentify:
            export = deidentified(export)
        names = []
        for chosen in formats:
            for name, chunks in files_of(export, chosen):
                write_chunks(chunks, Path(aside, name))
                names.append(name)
        if taken := _reserve([folder / name for name in names]):
            return Outcome(REFUSED, f"{taken} exists already, and is not replaced. Use another --out.")
        for name in names:
            Path(aside, name).replace(folder / name)
    return Outcome.of(analysis, output=" ".join(names))


def _reserve(targets: Sequence[Path]) -> Path | None:
    """Claim all these names, or none and return one that is taken: it may be an original, or another job's."""
    for number, target in enumerate(targets):
        try:
            target.touch(exist_ok=False)
        except FileExistsError:
            for claimed in targets[:number]:
                claimed.unlink()
            return target
    return None


def _formats(text: str) -> list[Format]:
    try:
        return list(dict.fromkeys(Format(name.strip().lower()) for name in text.split(",")))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not one or more of: {', '.join(Format)}") from None
