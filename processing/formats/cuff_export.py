"""Read the lines of a table of cuff readings, as a person, a cuff or its app wrote it."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from processing.errors import InputError
from processing.formats import cuff_titles
from processing.formats import table_cells as cells
from processing.formats.cuff_reading import check_pressures
from processing.formats.cuff_titles import UNTITLED, Columns
from processing.formats.table_dates import read_date, read_moment
from processing.formats.table_sheets import MAX_ROWS, Sheet, read_sheets
from processing.formats.text import printable
from processing.formats.vocabulary import TOTALS
from processing.messages import Message

MMHG_PER_KPA = 7.50062
POSSIBLE_PULSE_BPM = range(15, 255)  # 255 is a cuff's mark for none.
MAX_CELL_LENGTH, MAX_TITLE_ROWS = 80, 200
UNIT_AFTER = re.compile(r"(mm ?hg|мм ?рт\.? ?ст\.?|bpm|kpa|кпа)$", re.IGNORECASE)
KPA = re.compile(r"kpa|кпа", re.IGNORECASE)
USER_LINE = re.compile(r"(?!name|patient|пацієнт)([^\W\d]+)[ :#]*(.+)", re.IGNORECASE)
DOTTED_TIME = re.compile(r"^([0-9]{2}|[1-9])\.([0-9]{2})$")
TWELVE_HOUR_TIME = re.compile(r"(?<![\d:])(0?[1-9]|1[0-2])(:\d\d){1,2}$")
BARE_OFFSET = re.compile(r"[1-9]\d*|-?\d{5,}|-[1-9]\d\d+|0")  # in minutes, seconds or less: it does not say
DATED = re.compile(r"\d{10}|\d[-./]\d\d?[-./]\d|\d{4}.*\d:\d\d")


@dataclass(frozen=True)
class CuffLine:
    """Its time is still text, since what a date means depends on the other lines and on a person's answers."""

    number: int
    user: str
    when: str
    """A date with its time of day, or empty."""
    zone: str
    elapsed: str
    elapsed_title: str
    systolic_mmhg: float = 0
    diastolic_mmhg: float = 0
    pulse_bpm: int | None = None
    problem: Message | None = None
    """Why it is no reading."""

    @property
    def summary(self) -> str:
        pulse = f" ({self.pulse_bpm})" if self.pulse_bpm else ""
        return f"{self.systolic_mmhg:.0f}/{self.diastolic_mmhg:.0f}{pulse}, {self.when}"

    def moment(self, day_first: bool | None) -> datetime:
        """It has a time zone only if the line gives one. Raises InputError."""
        moment = read_moment(self.when, day_first)
        if moment.tzinfo or not self.zone:
            return moment
        if self.zone in _zone_names():
            return moment.replace(tzinfo=ZoneInfo(self.zone))
        return read_moment(f"{moment.isoformat(' ')} {self.zone}", None)


_zone_names = cache(available_timezones)


def read_cuff_lines(content: bytes, name: str, max_rows: int = MAX_ROWS) -> tuple[list[CuffLine], str]:
    """Return every line that holds a reading or should, and the mark that groups thousands in their numbers."""
    for sheet in read_sheets(content, max_rows):
        if found := list(_rows(sheet)):
            # Three decimals are usual in a time, so the pressures help to show which mark is the decimal one.
            used = [[_cell(row, i) for i in (c.elapsed, c.systolic, c.diastolic)] for _, _, row, c in found]
            thousands = cells.thousands_mark(zip(*used, strict=True), sheet.delimiter)
            return [_line(*each, thousands) for each in found], thousands
    raise InputError(
        Message(
            "No cuff readings were found in %(file)s. It needs the titles time_s, systolic and diastolic, "
            "or a date and time in place of time_s, and a row for each reading.",
            file=name,
        )
    )


def users_of(lines: Sequence[CuffLine]) -> list[str]:
    return list(dict.fromkeys(line.user for line in lines))


def number(cell: str, thousands: str) -> float:
    try:
        value = cells.number(cell, thousands)
    except ValueError:
        raise InputError(Message("“%(value)s” is not a number.", value=printable(cell))) from None
    if math.isnan(value):
        raise InputError(Message("A reading needs its time and both pressures. Fill it in, or delete it."))
    return value


def _rows(sheet: Sheet) -> Iterator[tuple[int, str, list[str], Columns]]:
    """An app may write a section for each user, and others for weight or sleep, each under its own titles."""
    columns, user, worded = None, "", 0
    for position, whole in enumerate(sheet.rows, start=1):
        row = [cell[:MAX_CELL_LENGTH].strip(cells.PADDING) for cell in whole]
        if not (filled := [cell for cell in row if cell]):
            continue
        if len(filled) <= 2 and (named := _user_named(" ".join(filled))):
            user = named
            continue
        if not any(cell[0].isdigit() for cell in filled) and (worded := worded + 1) <= MAX_TITLE_ROWS:
            columns = _after(row, columns)
        elif cells.is_comment(row[0]):
            continue
        elif not (columns or worded) and len(row) == 3 and all(map(cells.is_value, row)):
            columns = UNTITLED
        if columns and _holds_a_reading(row, columns):
            yield position, _cell(row, columns.user) or user, row, columns


def _user_named(text: str) -> str:
    found = USER_LINE.fullmatch(text)
    return found[2] if found and cuff_titles.having([found[1]], "user") else ""


def _after(words: list[str], columns: Columns | None) -> Columns | None:
    """Return the columns that hold below a row with no figures."""
    if titled := cuff_titles.columns_of([words[0].lstrip("#% "), *words[1:]]):
        return titled
    if columns and KPA.search(_cell(words, columns.systolic)):
        return replace(columns, titles=[f"{title} kPa" for title in columns.titles])
    is_heading = sum(map(bool, words)) > 1 and cuff_titles.having(words, "date")
    return None if is_heading and not cells.is_comment(words[0]) else columns


def _cell(row: Sequence[str], index: int | None) -> str:
    return row[index] if index is not None and index < len(row) else ""


def _holds_a_reading(row: Sequence[str], columns: Columns) -> bool:
    """Titles, totals and closing words hold none. Nor does an app's row with only a pulse or a weight."""
    time, date = _cell(row, columns.elapsed), _cell(row, columns.date)
    if cells.is_comment(row[0]) or any(TOTALS.fullmatch(c.rstrip(":")) for c in (row[0], time, date)):
        return False
    has_pressure = re.search(r"\d", _cell(row, columns.systolic) + _cell(row, columns.diastolic))
    return bool(has_pressure and row != columns.titles) or (cells.is_value(time) and not DATED.search(time))


def _line(position: int, user: str, row: list[str], columns: Columns, thousands: str) -> CuffLine:
    elapsed, date, time = (_cell(row, index) for index in (columns.elapsed, columns.date, columns.time))
    if DATED.search(elapsed):
        date, time, elapsed = elapsed, "", ""
    elif date and not time and ":" in elapsed:  # as under "Time (24 h)"
        time, elapsed = elapsed, ""
    if time and re.fullmatch(r"[0-9]{5}", date):  # a date cell that has lost its format
        with suppress(InputError):
            date = read_date(date, None).isoformat()
    # A bare 10 could be an hour or seconds, so the line is left without a time.
    time = "" if re.fullmatch(r"[0-9]{1,2}", time) else DOTTED_TIME.sub(r"\1:\2", time)
    # One of the two may hold the whole moment, and a spreadsheet gives a date the time 00:00.
    when = time if DATED.search(time) else f"{date.removesuffix('00:00:00') if time else date} {time}"
    halves = [cell for cell in row if cell.lower() in ("am", "pm") and TWELVE_HOUR_TIME.search(when)]
    when = " ".join([*when.split(), *halves[:1]]) if date else ""
    zone = "UTC" if columns.in_utc else _cell(row, columns.zone)
    zone = "" if BARE_OFFSET.fullmatch(zone) else zone
    line = CuffLine(position, user, when, zone, elapsed, _cell(columns.titles, columns.elapsed))
    try:
        if any(row[len(columns.titles) :]) and not when:
            raise InputError(
                Message("It has more cells than there are titles. Is a comma also used within numbers?")
            )
        systolic, diastolic = _pressures(row, columns, thousands)
        check_pressures(systolic, diastolic)
    except InputError as error:
        return replace(line, problem=error.message)
    with suppress(ValueError, OverflowError):  # The pressures are sound without it.
        pulse_bpm = round(cells.number(UNIT_AFTER.sub("", _cell(row, columns.pulse))))
        line = replace(line, pulse_bpm=pulse_bpm if pulse_bpm in POSSIBLE_PULSE_BPM else None)
    return replace(line, systolic_mmhg=systolic, diastolic_mmhg=diastolic)


def _pressures(row: Sequence[str], columns: Columns, thousands: str) -> tuple[float, float]:
    texts = [_cell(row, columns.systolic), _cell(row, columns.diastolic)]
    if columns.systolic == columns.diastolic:
        texts = [*re.split(r"[/\\]", texts[0], maxsplit=1), ""][:2]
    upper, lower = (number(UNIT_AFTER.sub("", text), thousands) for text in texts)
    if KPA.search(" ".join([columns.titles[columns.systolic], *texts])) or any(map(KPA.fullmatch, row)):
        return round(upper * MMHG_PER_KPA, 1), round(lower * MMHG_PER_KPA, 1)
    return upper, lower
