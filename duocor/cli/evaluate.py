"""``duocor evaluate``: score the fetal beats, or the pressures, found in a folder of labelled records."""

import argparse
import json
import math
import sys
from pathlib import Path

from duocor.cli import batch, evaluate_pressure
from processing.errors import InputError
from processing.evaluation.pressure_sets import is_pressure_set
from processing.evaluation.records import labelled_records, score_record
from processing.evaluation.scoring import TOLERANCE_S, Score, mean_f1
from processing.formats.reading import ReadOptions
from processing.maternal.result import Method
from processing.signals import Stretch

SCORED, REFUSED = 0, 2
FOR_BEATS, FOR_PRESSURE = ("channels", "unscored", "method"), ("plot", "models", "weights", "pulses")
HEADINGS = ("Matched", "False", "Missed", "Se %", "PPV %", "F1 %")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Se is sensitivity and PPV positive predictivity. A record with no beats reported has an F1 of 0. "
        "Exit status: 0 all scored, 2 the folder or a record was refused."
    )
    add = parser.add_argument
    add(
        "folder",
        type=Path,
        metavar="FOLDER",
        help="NAME.hea with NAME.fqrs, or NAME.edf with NAME.edf.qrs; for pressure, windows.csv or subjects.csv",
    )
    add("--json", action="store_true", help="print the scores as JSON")
    add("--channels", type=_names, metavar="NAME,...", help="use only these channels")
    add("--exclude", type=_names, action="extend", default=[], metavar="RECORD,...", help="leave these out")
    add(
        "--unscored",
        type=_span,
        action="append",
        default=[],
        metavar="RECORD:START-END",
        help="count no beat between these seconds; may be repeated",
    )
    add(
        "--tolerance-ms",
        type=_tolerance,
        default=1000 * TOLERANCE_S,
        metavar="MS",
        help="how far a beat may lie from its label (default: %(default)g)",
    )
    add(
        "--method",
        type=Method,
        choices=[Method.DEFAULT, Method.BISPECTRAL, Method.CLASSIC],
        help="the chain that finds the fetal beats",
    )
    add = parser.add_argument_group("pressure").add_argument
    add("--plot", type=Path, metavar="FILE.html", help="write Bland-Altman plots")
    add("--pulses", action="store_true", help="score pulse detection and arterial pressures, not the models")
    add("--models", type=_names, metavar="NAME,...", help="fit only these beside the baselines")
    add(
        "--weights",
        type=Path,
        metavar="DIR",
        help='score stored models, or "shipped" ones, on the subjects that they never saw',
    )


def run(arguments: argparse.Namespace) -> int:
    is_pressure = is_pressure_set(arguments.folder)
    if misplaced := [
        name for name in (FOR_BEATS if is_pressure else FOR_PRESSURE) if getattr(arguments, name)
    ]:
        kind = "pressures" if is_pressure else "beats, since it has no windows.csv or subjects.csv"
        print(
            f"{arguments.folder}: --{misplaced[0]} does not apply: it is scored for {kind}.", file=sys.stderr
        )
        return REFUSED
    if not is_pressure:
        return _score_beats(arguments)
    try:
        if arguments.plot:
            batch.prepare_page(arguments.plot, "--plot")
        evaluate_pressure.score(arguments)
    except batch.UsageError as error:
        print(error, file=sys.stderr)
        return REFUSED
    except (InputError, OSError) as error:
        print(f"{arguments.folder}: {_cause(error)}", file=sys.stderr)
        return REFUSED
    return SCORED


def _score_beats(arguments: argparse.Namespace) -> int:
    try:
        records = labelled_records(arguments.folder)
    except (InputError, OSError) as error:
        print(f"{arguments.folder}: {_cause(error)}", file=sys.stderr)
        return REFUSED
    named = {*arguments.exclude, *(name for name, _ in arguments.unscored)}
    for name in sorted(named - {record.name for record in records}):
        print(f"{arguments.folder}: There is no labelled record {name}.", file=sys.stderr)
    records = [record for record in records if record.name not in arguments.exclude]
    if not records:
        print(f"{arguments.folder}: Every record is excluded.", file=sys.stderr)
        return REFUSED

    width = max(len("Pooled"), *(len(record.name) for record in records))
    scores, refused = {}, {}
    for record in records:
        unscored = [span for name, span in arguments.unscored if name == record.name]
        try:
            options, tolerance_s = ReadOptions(channels=arguments.channels), arguments.tolerance_ms / 1000
            scores[record.name] = score_record(
                record,
                options,
                tolerance_s=tolerance_s,
                unscored=unscored,
                method=arguments.method or Method.DEFAULT,
            )
        except (InputError, OSError) as error:
            refused[record.name] = _cause(error)
            print(f"{record.recording}: {_cause(error)}", file=sys.stderr)
            continue
        if not arguments.json:
            if len(scores) == 1:
                print("Record".ljust(width), *(f"{heading:>8}" for heading in HEADINGS))
            print(_row(record.name.ljust(width), scores[record.name]), flush=True)

    pooled, mean = sum(scores.values(), Score()), mean_f1(list(scores.values()))
    if arguments.json:
        overall = {**_fields(pooled), "mean_f1": _rounded(mean), "records": len(scores)}
        by_record = {name: _fields(score) for name, score in scores.items()}
        settings = {"tolerance_ms": arguments.tolerance_ms}
        print(json.dumps({**settings, "records": by_record, "refused": refused, "overall": overall}))
    elif scores:
        print(_row("Pooled".ljust(width), pooled))
        print(f"Mean F1 %: {_shown(mean)}. Records scored: {len(scores)}, refused: {len(refused)}.")
    return REFUSED if refused else SCORED


def _cause(error: InputError | OSError) -> str:
    return error.message if isinstance(error, InputError) else f"It cannot be read: {error.strerror}."


def _fields(score: Score) -> dict[str, float | None]:
    return {
        "matched": score.matched,
        "false": score.false,
        "missed": score.missed,
        "sensitivity": _rounded(score.sensitivity),
        "positive_predictivity": _rounded(score.positive_predictivity),
        "f1": _rounded(score.f1),
    }


def _row(name: str, score: Score) -> str:
    shares = map(_shown, (score.sensitivity, score.positive_predictivity, score.f1))
    return " ".join([name, *(f"{cell:>8}" for cell in (score.matched, score.false, score.missed, *shares))])


def _rounded(share: float | None) -> float | None:
    return None if share is None else round(share, 2)


def _shown(share: float | None) -> str:
    return "-" if share is None else f"{share:.2f}"


def _names(text: str) -> list[str]:
    names = [name.strip() for name in text.split(",") if name.strip()]
    if not names:
        raise argparse.ArgumentTypeError("give at least one name")
    return names


def _span(text: str) -> tuple[str, Stretch]:
    name, _, times = text.rpartition(":")
    start_s, end_s = (_number(time) for time in times.partition("-")[::2])
    if not name or not 0 <= start_s < end_s:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not RECORD:START-END in seconds, as in r10:187.1-190.7"
        )
    return name, Stretch(start_s, end_s)


def _tolerance(text: str) -> float:
    if not 0 < _number(text) < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number of milliseconds above 0")
    return _number(text)


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan
