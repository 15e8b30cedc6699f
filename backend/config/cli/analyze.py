"""``duocor analyze``: analyse recordings with no server, no database and no Django."""

import argparse
import json
import math
import os
import sys
import traceback
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from backend.config.cli.summary import headline, summary
from processing import api
from processing.gestation import parse_gestation
from processing.signals import Role

ANALYSED, FAILED, REFUSED = 0, 1, 2


@dataclass(frozen=True)
class Outcome:
    status: int
    problem: str = ""
    output: str = ""
    headline: str = ""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Exit status: 0 analysed (also with no fetal beat), 2 an input was refused, 1 a fault."
    add = parser.add_argument
    add("paths", nargs="+", type=Path, metavar="PATH", help="a .hea, .edf, .bdf, .csv, .tsv, .txt or .zip")
    output = parser.add_mutually_exclusive_group()
    output.add_argument("--json", action="store_true", help="print each result as one line of JSON")
    output.add_argument("--out", type=Path, metavar="DIR", help="write DIR/<stem>.json for each input")
    add("--jobs", type=_jobs, default=1, metavar="N", help="analyse N inputs at once (default: 1)")
    add("--channels", type=_names, metavar="NAME,...", help="use only these channels")
    add(
        "--role",
        type=_role,
        action="append",
        default=[],
        metavar="NAME=ROLE",
        help=f"overrule a channel's guessed role; may be repeated. Roles: {', '.join(Role)}",
    )
    add("--rate", type=_rate, metavar="HZ", help="the sampling rate, for a file that does not give it")
    add("--gestation", type=_gestation, metavar="32+4", help="weeks+days on the day of the recording")
    add(
        "--method",
        choices=[method.value for method in api.Method],
        default=api.Method.DEFAULT.value,
        help="the chain for the mother's chest leads; kwta is Shatnyi's (2021), for comparison",
    )


def run(arguments: argparse.Namespace) -> int:
    folder: Path | None = arguments.out
    if folder:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            print(f"{folder}: The folder cannot be made: {error.strerror}.", file=sys.stderr)
            return REFUSED
    analyse = partial(
        api.analyze,
        channels=arguments.channels,
        roles=dict(arguments.role),
        rate_hz=arguments.rate,
        gestation_days=arguments.gestation,
        method=arguments.method,
    )
    paths = list(dict.fromkeys(arguments.paths))
    outcomes = _outcomes(partial(_outcome, analyse, arguments.json or bool(folder)), paths, arguments.jobs)
    written: dict[str, Path] = {}
    statuses = set()
    try:
        for path, outcome in zip(paths, outcomes, strict=True):
            if outcome.output and folder:
                outcome = _save(outcome, path, folder, written)
            elif outcome.output:
                print(outcome.output, flush=True)
            if outcome.problem:
                print(f"{path}: {outcome.problem}", file=sys.stderr)
            statuses.add(outcome.status)
    except BrokenPipeError:
        # The reader, such as head, has had enough. Python would complain again while it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    return FAILED if FAILED in statuses else max(statuses)


def _outcomes(work: Callable[[Path], Outcome], paths: Sequence[Path], jobs: int) -> Iterator[Outcome]:
    if min(jobs, len(paths)) == 1:
        yield from map(work, paths)
        return
    from concurrent.futures import BrokenExecutor, ProcessPoolExecutor

    pool = ProcessPoolExecutor(min(jobs, len(paths)))
    try:
        waiting = [pool.submit(work, path) for path in paths]
        while waiting:
            try:
                yield waiting.pop(0).result()
            except BrokenExecutor:
                yield Outcome(
                    FAILED, "A worker process was killed, perhaps for lack of memory. Try fewer --jobs."
                )
    finally:
        pool.shutdown(cancel_futures=True)


def _outcome(analyse: Callable[[Path], api.Analysis], as_json: bool, path: Path) -> Outcome:
    try:
        analysis = analyse(path)
        output = (
            json.dumps(analysis.to_dict(), allow_nan=False, separators=(",", ":"))
            if as_json
            else summary(str(path), analysis)
        )
    except api.NeedsInputError as error:
        flag = "--rate HZ" if error.needs_rate else "--role NAME=ROLE, once for each channel"
        return Outcome(REFUSED, f"{error.message} Use {flag}.")
    except api.InputError as error:
        return Outcome(REFUSED, error.message)
    except OSError as error:
        return Outcome(FAILED, f"The analysis could not be finished: {error.strerror or error}.")
    except Exception:  # One input's fault must not stop the others.
        return Outcome(FAILED, f"The analysis failed, through a fault in Duocor.\n{traceback.format_exc()}")
    if analysis.failed:
        problem = f"Part of the analysis failed, through a fault in Duocor: {', '.join(analysis.failed)}."
        return Outcome(FAILED, problem, output, headline(analysis))
    return Outcome(ANALYSED, "", output, headline(analysis))


def _save(outcome: Outcome, path: Path, folder: Path, written: dict[str, Path]) -> Outcome:
    target = folder / f"{path.stem}.json"
    key = target.name.casefold()  # some file systems ignore case
    if key in written:
        return Outcome(
            REFUSED,
            f"Its result would overwrite that of {written[key]} in {target}. Use another --out for it.",
        )
    aside = folder / f".{os.getpid()}.partial"
    try:
        aside.write_text(outcome.output + "\n", encoding="utf-8")
        aside.replace(target)
    except OSError as error:
        aside.unlink(missing_ok=True)
        return Outcome(FAILED, f"{target} cannot be written: {error.strerror}.")
    written[key] = path
    print(f"{target}: {outcome.headline}", flush=True)
    return outcome


def _jobs(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of 1 or more")
    return int(text)


def _names(text: str) -> list[str]:
    names = [name.strip() for name in text.split(",") if name.strip()]
    if not names:
        raise argparse.ArgumentTypeError("name at least one channel")
    return names


def _role(text: str) -> tuple[str, Role]:
    name, _, role = (part.strip() for part in text.rpartition("="))
    if not name or role.lower() not in list(Role):
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=ROLE, with one of: {', '.join(Role)}")
    return name, Role(role.lower())


def _rate(text: str) -> float:
    try:
        rate_hz = float(text)
    except ValueError:
        rate_hz = math.nan
    if not 0 < rate_hz < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number of Hz above 0")
    return rate_hz


def _gestation(text: str) -> int:
    try:
        return parse_gestation(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
