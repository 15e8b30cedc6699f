"""The flags that say how to read and analyse a file, for every command that does."""

import argparse
import math
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from duocor.cli.batch import UsageError
from processing.errors import InputError
from processing.formats.cuff import CuffTable, NeedsCuffUserError, NeedsStartError, read_cuff_table
from processing.formats.cuff_reading import CuffReading
from processing.formats.reading import ReadOptions, Recording
from processing.formats.table_dates import read_moment
from processing.gestation import parse_gestation
from processing.maternal.result import Method
from processing.messages import Message
from processing.pipeline import run_pipeline
from processing.result import Analysis
from processing.signals import Progress, Role, SignalSink


@dataclass(frozen=True)
class Options:
    reading: ReadOptions
    gestation_days: int | None
    method: Method
    cuff: CuffTable | None
    started_at: datetime | None

    def cuff_in(self, recording: Recording) -> tuple[list[CuffReading], list[Message]]:
        if self.cuff is None:
            return list(recording.cuff), []
        try:
            return self.cuff.placed(recording.duration_s, recording.started_at, self.started_at)
        except NeedsStartError as error:
            advice = Message(
                'Use --start "2026-03-25 14:30:00", or with an offset "2026-03-25 14:30:00+02:00".'
            )
            raise InputError(Message.joined([error.message, advice], " ")) from error

    def analyse(
        self, recording: Recording, *, sink: SignalSink | None = None, progress: Progress | None = None
    ) -> Analysis:
        cuff, cuff_notes = self.cuff_in(recording)
        return run_pipeline(
            recording,
            gestation_days=self.gestation_days,
            method=self.method,
            cuff=cuff,
            movements_s=recording.movements_s,
            notes=(*recording.notes, *cuff_notes),
            sink=sink,
            progress=progress,
        )


def add_reading_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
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


def read_options(arguments: argparse.Namespace) -> ReadOptions:
    return ReadOptions(rate_hz=arguments.rate, roles=dict(arguments.role), channels=arguments.channels)


def add_analysis_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    kinds = (
        "a .hea, .edf, .bdf, .csv, .tsv, .txt, .dat, .mat, .fhr, .fhrm, .frames or .zip, or a folder of them"
    )
    add("paths", nargs="+", type=Path, metavar="PATH", help=kinds)
    add("--jobs", type=_jobs, default=1, metavar="N", help="analyse N inputs at once (default: 1)")
    add_reading_arguments(parser)
    add("--gestation", type=_gestation, metavar="32+4", help="weeks+days on the day of the recording")
    add(
        "--method",
        choices=[method.value for method in Method],
        default=Method.DEFAULT.value,
        help="a published chain in place of the default, for comparison: kwta for the mother's chest leads, "
        "bispectral or classic for the fetal beats",
    )
    add(
        "--cuff",
        type=Path,
        metavar="FILE",
        help="time_s,systolic,diastolic, or a cuff app's export, to calibrate one recording's pressure",
    )
    add("--cuff-user", metavar="NAME", help="whose readings to take, if people share the cuff")
    add(
        "--start",
        type=_start,
        metavar="TIME",
        help="when the recording began, to place readings that have dates",
    )


def analysis_options(arguments: argparse.Namespace, inputs: int) -> Options:
    if arguments.cuff and inputs > 1:
        # Another recording would be calibrated with pressures from another time, or another woman.
        raise UsageError(f"--cuff gives times within one recording, and {inputs} were given.")
    if not arguments.cuff and (arguments.cuff_user or arguments.start):
        raise UsageError("--cuff-user and --start are for the readings of --cuff, which was not given.")
    try:
        cuff = read_cuff_table(arguments.cuff, arguments.cuff_user) if arguments.cuff else None
    except NeedsCuffUserError as error:
        raise UsageError(f"{arguments.cuff}: {error.message} Use --cuff-user NAME.") from error
    except InputError as error:
        raise UsageError(f"{arguments.cuff}: {error.message}") from error
    return Options(
        read_options(arguments), arguments.gestation, Method(arguments.method), cuff, arguments.start
    )


def _start(text: str) -> datetime:
    try:
        return read_moment(text, None)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error.message)) from None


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
