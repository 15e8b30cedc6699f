"""The lines above a table's numbers: its columns' titles and units."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from processing.formats import table_cells as cells
from processing.formats.labels import guess_role
from processing.formats.table_cells import SPACES, is_comment, split
from processing.formats.table_stated import stated_hz, states_rate
from processing.formats.text import UNITS, printable, standard_unit

TIME_UNITS_S = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds", "с", "сек"], 1.0),
    **dict.fromkeys(["ms", "msec", "msecs", "millis", "millisecond", "milliseconds", "мс"], 1e-3),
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


@dataclass(frozen=True)
class Heading:
    columns: Sequence[Column]
    lines: Sequence[str]
    """All that stands above the samples."""
    stated_hz: float | None
    started_at: datetime | None = None


def heading(above: Sequence[str], delimiter: str, width: int, needed: int) -> Heading | None:
    """Return None if the titles do not fit the columns."""
    titles, units, first_line, misfit = [""] * width, [], 0, False
    for position, line in reversed(list(enumerate(above))):
        row = _title_cells(line, delimiter, width)
        filled = [cell for cell in row if cell]
        is_figures = 2 * sum(map(cells.is_value, filled)) >= len(filled)
        if is_figures or all(map(cells.is_missing, row)) or not re.search(r"[^\W\d]", line):
            continue
        first_line = first_line or position + 1
        # Rows may leave off their last cells. But a surplus of titles may also be units, cut off at a comma.
        is_ragged = (
            width > 1 and delimiter != SPACES and not is_comment(line) and not any(map(_is_unit, filled[1:]))
        )
        fits = len(row) >= needed and (is_ragged or not any(row[width:])) and 2 * len(filled) >= needed
        if fits and not units and all(_is_unit(c) or re.fullmatch(r"[(\[].*[)\]]", c) for c in filled):
            units = [cell.strip("()[]") for cell in row]
        elif fits and not states_rate(line) and not line.lower().startswith("sep="):
            titles, misfit = row if any(row[width:]) else (row + titles)[:width], False
            break
        elif not is_comment(line) and not states_rate(line):
            misfit |= len(filled) > 1 or (delimiter == "," and width == 2 and " " not in line.strip())
    if misfit and delimiter != SPACES:
        return None
    lines = [line.strip() for line in above[:first_line]]
    return Heading(titled(titles, units), lines, stated_hz(lines, [*units, ""][0], delimiter))


def contradicts(line: str, first: Heading, delimiter: str) -> bool:
    """Tell whether words among the samples are the heading of a recording that was appended, and is unlike this."""
    if line.strip() in first.lines:
        return False
    row = _title_cells(line, delimiter, len(first.columns))
    own, known = (
        [(c.label.lower(), c.unit) for c in each if c.label] for each in (titled(row, []), first.columns)
    )
    is_titles = (
        any(label in dict(known) or guess_role(label) for label, _ in own) and len(own) > len(known) / 2
    )
    is_units = len(own) >= len(known) and any(label in UNITS for label, _ in own)
    is_other_rate = stated_hz([line], "", delimiter) not in (None, first.stated_hz)
    return is_other_rate or (
        own != known and (is_titles or is_units) and not (is_comment(line) and len(own) == 1)
    )


def _title_cells(line: str, delimiter: str, width: int) -> list[str]:
    bare = re.sub(r"^\s*(#+|%+|//)(?![,;\t]) *", "", line[:20_000])
    if delimiter != SPACES:
        row = split(bare, delimiter)
    elif len(row := re.split(r"\s{2,}", bare.strip())) != width:  # Aligned titles may hold single spaces.
        row = split(re.sub(r"(?<! ) +(?=[(\[])", "", bare), delimiter)
    return [cell.strip(cells.PADDING) for cell in row]


def _is_unit(cell: str) -> bool:
    unit = cell.strip("()[]").lower()
    known = unit.replace(" ", "") in UNITS or unit in TIME_UNITS_S or unit in cells.MISSING
    return known or bool(OTHER_UNIT.fullmatch(unit))


def titled(titles: Sequence[str], units: Sequence[str]) -> list[Column]:
    columns = []
    for index, (title, unit) in enumerate(zip(titles, [*units, *[""] * len(titles)], strict=False)):
        label = printable(unicodedata.normalize("NFKC", title[:1000]))
        found = BRACKETED.fullmatch(label)
        if found and found[1] and _is_unit(found[2] or found[3] or ""):
            label, unit = found[1], found[2] or found[3] or ""
        elif not unit and (last := re.search(r"[ _]([^ _]{2,})$", label)) and last[1].lower() in UNITS:
            unit = last[1]
        columns.append(Column(index, label, "" if cells.is_missing(unit) else standard_unit(unit)))
    return columns
