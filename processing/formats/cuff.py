"""Place a table's cuff readings in a recording. They calibrate every estimate, so a doubtful row is refused."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from processing import limits
from processing.errors import InputError, NeedsInputError
from processing.formats import files
from processing.formats import table_cells as cells
from processing.formats.cuff_export import CuffLine, number, read_cuff_lines, users_of
from processing.formats.cuff_reading import NEAR_S, CuffReading
from processing.formats.cuff_titles import unit_s
from processing.formats.table_dates import is_day_first
from processing.formats.table_sheets import MAX_FILE_BYTES
from processing.formats.text import printable
from processing.formats.vocabulary import NUMBER_AND_WORD
from processing.messages import Message


class NeedsCuffUserError(NeedsInputError):
    """Several people share the cuff."""


class NeedsStartError(NeedsInputError):
    """The readings have dates, and the recording has no start by the same clock."""


@dataclass(frozen=True)
class CuffTable:
    """One person's lines."""

    name: str
    lines: Sequence[CuffLine]
    thousands: str

    def placed(
        self, duration_s: float, own_start: datetime | None, given_start: datetime | None = None
    ) -> tuple[list[CuffReading], list[Message]]:
        """Return the readings that belong to a recording, in order of time, and notes on the others."""
        if not any(line.when and not line.elapsed for line in self.lines):
            return self._readings([(line, self._elapsed_s(line)) for line in self.lines]), []
        # Where 03/04 could be either day, only one of the two can lie within minutes of the recording.
        proven = is_day_first(line.when for line in self.lines)
        meanings = []
        for day_first in (True, False) if proven is None else (proven,):
            timed = [(line, self._since_s(line, day_first, own_start, given_start)) for line in self.lines]
            meanings.append([each for each in timed if -NEAR_S <= each[1] <= duration_s + NEAR_S])
        if all(meanings) and meanings[0] != meanings[-1]:
            doubted = next(
                each for each in (*meanings[0], *meanings[1]) if not all(each in m for m in meanings)
            )
            self._since_s(doubted[0], None, own_start, given_start)  # It raises, naming the date.
        near = max(meanings, key=len)
        note = Message(
            "Cuff readings that were not used, because they were taken more than %(minutes)d minutes from "
            "this recording: %(count)d of %(all)d. The recording began at %(start)s.",
            minutes=NEAR_S // 60,
            count=len(self.lines) - len(near),
            all=len(self.lines),
            start=f"{given_start or own_start:%Y-%m-%d %H:%M %Z}".strip(),
        )
        return self._readings(near), [note] if len(near) < len(self.lines) else []

    def _readings(self, timed: Sequence[tuple[CuffLine, float]]) -> list[CuffReading]:
        readings: dict[CuffReading, None] = {}
        first_at: dict[float, CuffReading] = {}
        for line, time_s in timed:
            reading = CuffReading(time_s, line.systolic_mmhg, line.diastolic_mmhg)
            # An app gives whole minutes, and a cuff can measure twice in one.
            if first_at.setdefault(time_s, reading) != reading and line.elapsed:
                raise _at(line, self.name, Message("Another reading has the same time."))
            readings[reading] = None
        return sorted(readings, key=lambda reading: reading.time_s)

    def _since_s(
        self, line: CuffLine, day_first: bool | None, own_start: datetime | None, given_start: datetime | None
    ) -> float:
        with self._naming(line):
            moment = line.moment(day_first)
        # A start that a person gives is by the cuff's clock, unless the cuff names its zone.
        start = (
            given_start.replace(tzinfo=None)
            if given_start and not moment.tzinfo
            else given_start or own_start
        )
        values = {"file": self.name, "reading": f"{line.systolic_mmhg:g}/{line.diastolic_mmhg:g}"}
        values["time"] = f"{moment:%Y-%m-%d %H:%M %Z}".strip()
        if start is None:
            raise NeedsStartError(
                Message(
                    "The readings in %(file)s have dates, such as %(reading)s at %(time)s, "
                    "but the recording does not say when it began. Give its start.",
                    **values,
                )
            )
        if bool(start.tzinfo) != bool(moment.tzinfo):
            raise NeedsStartError(
                Message(
                    "Of the recording's start and the times in %(file)s, such as %(time)s, only one has a "
                    "time zone. Give the start in local time with its offset from UTC.",
                    **values,
                )
            )
        return (moment - start).total_seconds()

    def _elapsed_s(self, line: CuffLine) -> float:
        cell, title = line.elapsed, line.elapsed_title
        with self._naming(line):
            if (own := NUMBER_AND_WORD.fullmatch(cell)) and (own_s := unit_s(own[1])):
                time_s = number(cell.removesuffix(own[1]), self.thousands) * own_s
            elif not (clock := cells.CLOCK.fullmatch(cell)):
                time_s = number(cell, self.thousands) * (unit_s(title) or 1.0)
            elif clock["half"] or clock["zone"] or not (clock["hour"] or "mm:ss" in title.lower()):
                time_s = math.inf  # a time of day; and 10:30 could be that, or minutes and seconds
            else:
                time_s = cells.clock_s(cell)
            if abs(time_s) > limits.MAX_DURATION_S:
                raise InputError(
                    Message(
                        "“%(value)s” is not a time within a recording. Give the seconds from its start.",
                        value=printable(cell),
                    )
                )
        return time_s

    @contextmanager
    def _naming(self, line: CuffLine) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise _at(line, self.name, error.message) from None


def read_cuff_table(path: Path, user: str | None = None) -> CuffTable:
    """``user`` is whose readings to take, as the file names her. Raises InputError."""
    file = files.on_disk(path)
    lines, thousands = read_cuff_lines(file.head(MAX_FILE_BYTES + 1), file.shown)
    users = users_of(lines)
    hers = [line for line in lines if user is None or line.user.casefold() == user.strip().casefold()]
    if not hers or len(users_of(hers)) > 1:
        raise NeedsCuffUserError(
            Message(
                "%(file)s holds the readings of these users: %(users)s. Say whose readings to take.",
                file=file.shown,
                users=printable(", ".join(f"“{each}”" for each in users)),
            )
        )
    table = CuffTable(file.shown, hers, thousands)
    for line in hers:
        if line.problem:
            raise _at(line, file.shown, line.problem)
    if not any(line.when for line in hers):
        table.placed(0, None)  # Such times need no recording, so a bad one is refused before any is opened.
    return table


def _at(line: CuffLine, name: str, cause: Message) -> InputError:
    return InputError(
        Message("Line %(line)s of %(file)s: %(cause)s", line=line.number, file=name, cause=cause)
    )
