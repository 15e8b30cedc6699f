"""Does one piece of work for each of many recordings, and goes on past a bad one."""

import sys
import time
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from processing.errors import InputError, NeedsInputError
from processing.formats import files
from processing.formats.reading import PRECEDENCE, lacks_its_header, without_parts
from processing.formats.wfdb_header import read_wfdb_header
from processing.messages import clock
from processing.result import Analysis
from processing.signals import Progress

ANALYSED, FAILED, REFUSED = 0, 1, 2
EXIT_STATUSES = "Exit status: 0 analysed (also with no fetal beat), 2 an input was refused, 1 a fault."
RANKS = {suffix: rank for rank, suffixes in enumerate(PRECEDENCE) for suffix in suffixes}


class UsageError(Exception):
    """Nothing can be done with these arguments."""


@dataclass(frozen=True)
class Outcome:
    status: int
    problem: str = ""
    output: str = ""
    headline: str = ""
    measures: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, analysis: Analysis, **given: Any) -> "Outcome":
        if not analysis.failed:
            return cls(ANALYSED, **given)
        problem = f"Part of the analysis failed, through a fault in Duocor: {', '.join(analysis.failed)}."
        return cls(FAILED, problem, **given)


Work = Callable[[Path, Progress | None], Outcome]


def recordings_in(paths: Sequence[Path], cuff: Path | None) -> tuple[list[Path], dict[Path, str]]:
    """Return the files, with each folder's recordings in its place; and why others in a folder were skipped."""
    found: list[Path] = []
    skipped: dict[Path, str] = {}
    for path in paths:
        try:
            own = _in_folder(path, cuff, skipped) if path.is_dir() else [path]
        except OSError as error:
            raise UsageError(f"{path}: It cannot be opened: {error.strerror}.") from error
        if not own:
            raise UsageError(f"{path}: The folder holds no recording. Folders inside it are not searched.")
        found += own
    return list(dict.fromkeys(found)), {path: why for path, why in skipped.items() if path not in found}


def _in_folder(folder: Path, cuff: Path | None, skipped: dict[Path, str]) -> list[Path]:
    visible = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    known = [path for path in visible if path.suffix.lower() in RANKS and not path.is_dir()]
    known = [path for path in known if not (cuff and path.resolve() == cuff.resolve())]
    parts = _parts(known)
    best: dict[str, Path] = {}
    for path in sorted(
        (path for path in known if path not in parts), key=lambda path: RANKS[path.suffix.lower()]
    ):
        first = best.setdefault(path.stem.casefold(), path)
        if RANKS[first.suffix.lower()] < RANKS[path.suffix.lower()]:
            skipped[path] = f"It was taken for a copy of {first.name}."
        elif path.suffix.lower() == ".txt" and next(iter(best.values())).suffix.lower() != ".txt":
            skipped[path] = "It was taken for a note beside the recordings."
    return [path for path in known if path not in parts and path not in skipped]


def _parts(paths: Sequence[Path]) -> set[Path]:
    """Return the signal files, and the headers that describe a segment of another record or an EDF file."""
    sound = {}
    for path in paths:
        with suppress(InputError):  # It is refused in its turn, like any other input.
            file = files.on_disk(path)
            if file.suffix == ".hea":
                read_wfdb_header(file)
            sound[file] = path
    whole = set(without_parts(list(sound)))
    return {path for file, path in sound.items() if file not in whole or lacks_its_header(file)}


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UsageError(f"{folder}: The folder cannot be made: {error.strerror}.") from error


def prepare_page(page: Path, flag: str) -> None:
    # `--html a.edf b.edf` would otherwise write over a recording.
    if page.suffix.lower() not in (".html", ".htm") or page.is_dir():
        raise UsageError(f"{page}: {flag} takes the name of the page to write, which must end in .html.")
    make_folder(page.parent)


def outcomes(work: Work, paths: Sequence[Path], jobs: int) -> Iterator[Outcome]:
    """Yield them in the order of the paths."""
    attempt = partial(_attempt, work)
    if min(jobs, len(paths)) == 1:
        for path in paths:
            with _meter(path) as progress:
                outcome = attempt(path, progress)
            yield outcome
        return
    from concurrent.futures import BrokenExecutor, ProcessPoolExecutor

    pool = ProcessPoolExecutor(min(jobs, len(paths)))
    try:
        waiting = [pool.submit(attempt, path, None) for path in paths]
        while waiting:
            try:
                yield waiting.pop(0).result()
            except BrokenExecutor:
                yield Outcome(
                    FAILED, "A worker process was killed, perhaps for lack of memory. Try fewer --jobs."
                )
    finally:
        pool.shutdown(cancel_futures=True)


def _attempt(work: Work, path: Path, progress: Progress | None) -> Outcome:
    try:
        return work(path, progress)
    except NeedsInputError as error:
        flag = "--rate HZ" if error.needs_rate else "--role NAME=ROLE, once for each channel"
        return Outcome(REFUSED, f"{error.message} Use {flag}.")
    except InputError as error:
        return Outcome(REFUSED, str(error.message))
    except OSError as error:
        return Outcome(FAILED, f"The work could not be finished: {error.strerror or error}.")
    except Exception:  # One input's fault must not stop the others.
        return Outcome(FAILED, f"The analysis failed, through a fault in Duocor.\n{traceback.format_exc()}")


@contextmanager
def _meter(path: Path) -> Iterator[Progress | None]:
    """At a terminal, show how far one analysis is, on a line that is then wiped."""
    if not sys.stderr.isatty():
        yield None
        return
    try:
        yield lambda share: print(f"\r{path.name[:60]} {share:.0%}", end="", file=sys.stderr, flush=True)
    finally:
        print("\r\x1b[K", end="", file=sys.stderr, flush=True)


def counters(total: int) -> Iterator[str]:
    """Yield, as each input ends, a label such as ``[3/25, 01:10 left]``. The time is from the mean so far."""
    started = time.monotonic()

    def label(done: int) -> str:
        left_s = (time.monotonic() - started) / done * (total - done)
        return f"[{done}/{total}, {clock(left_s)} left]" if done < total else f"[{done}/{total}]"

    return map(label, range(1, total + 1))


def exit_status(statuses: Sequence[int]) -> int:
    return FAILED if FAILED in statuses else max(statuses)


def tell_of(skipped: Mapping[Path, str]) -> None:
    for path, why in skipped.items():
        print(f"{path}: Skipped. {why} Name it to have it analysed.", file=sys.stderr)
