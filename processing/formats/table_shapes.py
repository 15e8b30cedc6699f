"""Tables that are not one row for each sample and one plain column for each lead."""

import re
from collections.abc import Callable, Sequence

from processing import limits
from processing.errors import InputError
from processing.formats import table_cells as cells
from processing.formats.table_titles import TIME_UNITS_S, Column
from processing.formats.text import UNITS, printable
from processing.messages import Message

WRAPPED = re.compile(r'"((?:[^"]|"")*)"[;,]*|([^;"]*);+')
NUMBER_AND_WORD = re.compile(r"[+-]?[\d.,]+ ?([^\W\d]+)")
CHANNEL_TITLE = re.compile(
    r"(ch|chan|channel|lead|electrode|канал)[ _]?(id|no|name|number|index)?", re.IGNORECASE
)
FEWEST_SAMPLES_IN_A_ROW = 1000


def unwrapping(head: Sequence[str]) -> Callable[[str], str] | None:
    """A spreadsheet that expects another delimiter puts each line into one cell, and saves it so."""

    def unwrap(line: str) -> str:
        found = WRAPPED.fullmatch(line.rstrip("\n"))
        return (found[1] or found[2] or "").replace('""', '"') + "\n" if found else line

    middle = [line for line in head[len(head) // 2 :][:20] if line.strip()]
    inside = [unwrap(line) for line in middle]
    is_wrapped = all(
        own != line and re.search(r"[,;\t]", own) and not cells.is_value(own)
        for line, own in zip(middle, inside, strict=True)
    )
    return unwrap if middle and is_wrapped else None


def check_upright(start: str, name: str) -> None:
    lines = start.splitlines()
    counts = [
        len(re.findall(r"\d[,;\s]+[+-]?\d", line[:100_000])) for line in lines[: limits.MAX_CHANNELS + 2]
    ]
    if len(lines) <= limits.MAX_CHANNELS + 2 and max(counts, default=0) >= FEWEST_SAMPLES_IN_A_ROW / 2:
        raise InputError(
            Message(
                "%(file)s seems to hold each lead along a row. "
                "Save it transposed: one row for each sample, and one column for each lead.",
                file=name,
            )
        )


def check_column(column: Column, opening: Sequence[str], name: str) -> None:
    """Refuse what would be misread, or dropped, if this column were just left out."""
    texts = [cell.strip(cells.PADDING) for cell in opening]
    words = [found[1].lower() for text in texts if (found := NUMBER_AND_WORD.fullmatch(text))]
    if words and len(words) == len(texts) and words[0] in UNITS | TIME_UNITS_S:
        raise InputError(
            Message(
                "The cells of %(file)s hold units, as in “%(value)s”. "
                "Save plain numbers, with the unit in the column's title.",
                file=name,
                value=printable(texts[0]),
            )
        )
    kinds = len(set(texts))
    takes_turns = 1 < kinds <= len(texts) / 3 and texts[kinds:] == texts[:-kinds]
    if takes_turns and (CHANNEL_TITLE.fullmatch(column.label) or not any(map(cells.is_value, texts))):
        raise InputError(
            Message(
                "The rows of %(file)s seem to take the leads in turn. "
                "Save it with one row for each sample, and one column for each lead.",
                file=name,
            )
        )
