"""The lines above a table's numbers: its columns' titles and units."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from processing.formats import table_cells as cells
from processing.formats.table_cells import SPACES, is_comment, split
from processing.formats.table_stated import states_rate
from processing.formats.text import UNITS, printable, standard_unit

TIME_UNITS_S = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds", "с", "сек"], 1.0),
    **dict.fromkeys(["ms", "msec", "millis", "millisecond", "milliseconds", "мс"], 1e-3),
    **dict.fromkeys(["us", "µs", "μs", "usec", "micros", "microseconds", "мкс"], 1e-6),
    **dict.fromkeys(["ns", "nanos", "nanoseconds"], 1e-9),
    **dict.fromkeys(["min", "minutes", "хв", "мин"], 60.0),
    **dict.fromkeys(["h", "hours", "год"], 3600.0),
}
TIME_WORD = re.compile(r"t|ts|time|times|time?stamps?|datetime|elapsed|clock|zeit|temps|tiempo|час|время")
OTHER_UNIT = re.compile(
    r"nd|nu|a\.?u\.?|arb\.?|adu|adc|lsb|counts?|raw|units?|%|g|kpa|samples?|[hms:.]{5,}.*|[\d.]+ sec"
)
BRACKETED = re.compile(r"(.*?)\s*(?:[(\[]([^()\[\]]*)[)\]]|[,/]\s*(\S+))")


@dataclass(frozen=True)
class Column:
    index: int
    label: str
    unit: str


def heading(
    above: Sequence[str], delimiter: str, width: int, needed: int
) -> tuple[list[str], list[str], int] | None:
    """Return the titles, the units and the line after them; None if the titles do not fit the columns."""
    blank = [""] * width
    units, first_line, misfit = blank, 0, False
    for position in reversed(range(len(above))):
        line = above[position]
        row = _title_cells(line, delimiter, width)
        filled = [cell for cell in row if cell]
        if all(map(cells.is_missing, row)) or not re.search(r"[^\W\d]", line):
            continue
        if any(map(cells.is_value, filled)) and 2 * sum(map(cells.is_value, filled)) >= len(filled):
            continue
        first_line = first_line or position + 1
        fits = len(row) >= needed and not any(row[width:]) and 2 * len(filled) >= needed
        if fits and units is blank and all(_is_unit(c) or re.fullmatch(r"[(\[].*[)\]]", c) for c in filled):
            units = [cell.strip("()[]") for cell in row + blank]
        elif fits and not states_rate(line) and not line.lower().startswith("sep="):
            return row + blank, units, first_line
        elif not is_comment(line) and not states_rate(line):
            misfit = (
                misfit or len(filled) > 1 or (delimiter == "," and width == 2 and " " not in line.strip())
            )
    return None if misfit and delimiter != SPACES else (blank, units, first_line)


def _title_cells(line: str, delimiter: str, width: int) -> list[str]:
    bare = re.sub(r"^\s*(#+|%+|//)(?![,;\t]) *", "", line)
    if delimiter != SPACES:
        row = split(bare, delimiter)
    elif len(row := re.split(r"\s{2,}", bare.strip())) != width:  # Aligned titles may hold single spaces.
        row = split(re.sub(r"(?<! ) +(?=[(\[])", "", bare), delimiter)
    return [cell.strip(cells.PADDING) for cell in row]


def _is_unit(cell: str) -> bool:
    unit = cell.strip("()[]").lower()
    known = unit.replace(" ", "") in UNITS or unit in TIME_UNITS_S or unit in cells.MISSING
    return known or bool(OTHER_UNIT.fullmatch(unit))


def titled(index: int, title: str, unit: str) -> Column:
    label = printable(unicodedata.normalize("NFKC", title[:1000]))
    found = BRACKETED.fullmatch(label)
    if found and found[1] and _is_unit(found[2] or found[3] or ""):
        label, unit = found[1], found[2] or found[3] or ""
    elif not unit and (last := re.search(r"[ _]([^ _]{2,})$", label)) and last[1].lower() in UNITS:
        unit = last[1]
    return Column(index, label, "" if cells.is_missing(unit) else standard_unit(unit))
