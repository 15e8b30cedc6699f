"""The lines above a table's numbers: its columns' titles and units, and the rate that they state."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

from processing.formats import table_cells as cells
from processing.formats import vocabulary
from processing.formats.labels import guess_role
from processing.formats.table_cells import SPACES, is_comment, split
from processing.formats.text import UNITS, printable, standard_unit
from processing.formats.vocabulary import INTERVAL, OTHER_SENSOR, PER_SECOND, RATE


@dataclass(frozen=True)
class Column:
    index: int
    label: str
    unit: str


@dataclass(frozen=True)
class Heading:
    columns: Sequence[Column]
    lines: Sequence[str]  # all that stands above the samples
    stated_hz: float | None
    started_at: datetime | None = None


def heading(above: Sequence[str], delimiter: str, width: int, needed: int) -> Heading | None:
    """Return None if the titles do not fit the columns."""
    units: list[str] = []
    titles, first_line, misfit = [""] * width, 0, False
    for position, line in reversed(list(enumerate(above))):
        row = _title_cells(line, delimiter, width)
        filled = [cell for cell in row if cell]
        is_figures = 2 * sum(map(cells.is_value, filled)) >= len(filled)
        if is_figures or all(map(cells.is_missing, row)) or not re.search(r"[^\W\d]", line):
            continue
        first_line = first_line or position + 1
        # Rows may leave off their last cells. But a surplus of titles may also be units, cut off at a comma.
        is_ragged = width > 1 and delimiter != SPACES and not any(map(_is_unit, filled[1:]))
        is_too_long = any(row[width:]) and (is_comment(line) or not is_ragged)
        fits = len(row) >= needed and not is_too_long and 2 * len(filled) >= needed
        if fits and not units and all(_is_unit(c) or re.fullmatch(r"[(\[].*[)\]]", c) for c in filled):
            units = [cell.strip("()[]") for cell in row]
        elif fits and not _states_rate(line) and not line.lower().startswith("sep="):
            titles, misfit = row if any(row[width:]) else (row + titles)[:width], False
            break
        elif not is_comment(line) and not _states_rate(line):
            misfit |= len(filled) > 1 or (delimiter == "," and width == 2 and " " not in line.strip())
    if misfit and delimiter != SPACES:
        return None
    lines = [line.strip() for line in above[:first_line]]
    return Heading(titled(titles, units), lines, stated_hz(lines, [*units, ""][0], delimiter))


def contradicts(line: str, first: Heading, delimiter: str) -> bool:
    """Tell whether words among the samples are the heading of a recording that was appended, and is unlike this."""
    row = titled(_title_cells(line, delimiter, len(first.columns)), [])
    own, known = ([(c.label.lower(), c.unit) for c in each if c.label] for each in (row, first.columns))
    labels = [label for label, _ in own if 2 * len(own) > len(known) and own != known]
    is_titles = any(c in dict(known) or c in UNITS or (len(own) > 1 and guess_role(c)) for c in labels)
    is_other_rate = stated_hz([line], "", delimiter) not in (None, first.stated_hz)
    return (is_titles or is_other_rate) and line.strip() not in first.lines


def _title_cells(line: str, delimiter: str, width: int) -> list[str]:
    bare = re.sub(r"^\s*(#+|%+|//)(?![,;\t]) *", "", line[:20_000])
    if delimiter != SPACES:
        row = split(bare, delimiter)
    elif len(row := re.split(r"\s{2,}", bare.strip())) != width:  # Aligned titles may hold single spaces.
        row = split(re.sub(r"(?<! ) +(?=[(\[])", "", bare), delimiter)
    return [cell.strip(cells.PADDING) for cell in row]


def _is_unit(cell: str) -> bool:
    unit = cell.strip("()[]").lower()
    known = unit.replace(" ", "") in UNITS or unit in vocabulary.TIME_UNITS_S or unit in vocabulary.MISSING
    return known or bool(vocabulary.OTHER_UNIT.fullmatch(unit))


def titled(titles: Sequence[str], units: Sequence[str]) -> list[Column]:
    columns = []
    for index, (title, unit) in enumerate(zip(titles, [*units, *[""] * len(titles)], strict=False)):
        label = printable(unicodedata.normalize("NFKC", title[:1000]))
        found = vocabulary.BRACKETED.fullmatch(label)
        if found and found[1] and _is_unit(found[2] or found[3] or ""):
            label, unit = found[1], found[2] or found[3] or ""
        elif not unit and (last := re.search(r"[ _]([^ _]{2,})$", label)) and last[1].lower() in UNITS:
            unit = last[1]
        columns.append(Column(index, label, "" if cells.is_missing(unit) else standard_unit(unit)))
    return columns


def _states_rate(line: str) -> bool:
    return any(pattern.search(line[:1000]) for pattern in (RATE, PER_SECOND, INTERVAL))


def stated_hz(above: Sequence[str], first_unit: str, delimiter: str) -> float | None:
    """Two different rates, or a doubtful one, are none."""
    rates_hz = {rate_hz for line in above for rate_hz in _rates_hz(line[:1000], delimiter)}
    # PhysioNet's export numbers the samples and gives their interval as the unit.
    if interval := re.fullmatch(r"(0\.\d{0,9}[1-9]\d{0,9}) sec", first_unit):
        rates_hz.add(round(1 / float(interval[1]), 2))
    return rates_hz.pop() or None if len(rates_hz) == 1 else None


def _rates_hz(line: str, delimiter: str) -> Iterator[float]:
    """Yields 0 for a rate that could be read in two ways."""
    if OTHER_SENSOR.search(line):
        return
    for found in (*RATE.finditer(line), *PER_SECOND.finditer(line)):
        kilo, text = found["kilo"] or "khz" in found["between"].lower(), found["number"]
        if not kilo and re.fullmatch(r"[1-9]0?\.000", text):
            yield 0
        elif not kilo and re.fullmatch(r"\d\d?[, ]\d{3}", text):
            yield float(re.sub(r"\D", "", text))
        else:
            text = text.partition(",")[0] if delimiter == "," and "," in found["between"] else text
            yield float(text.split()[0][:20].rstrip("eE+-").replace(",", ".")) * (1000 if kilo else 1)
    for found in INTERVAL.finditer(line):
        step = float(found["number"][:20].replace(",", "."))
        yield step and round((1000 if found["milli"] else 1) / step, 2)
