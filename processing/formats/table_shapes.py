"""Tables that are not one row for each sample and one plain column for each lead."""

import re
from collections.abc import Callable, Sequence

from processing import limits
from processing.errors import InputError
from processing.formats import table_cells as cells
from processing.formats.text import printable
from processing.formats.vocabulary import CHANNEL_TITLE, NUMBER_AND_WORD, TIME_UNITS_S, UNITS
from processing.messages import Message

WRAPPED = re.compile(r'"((?:[^"]|"")*+)"[;,]*|([^;"]*+);+')
FEWEST_SAMPLES_IN_A_ROW = 1000


def unwrapping(head: Sequence[str]) -> Callable[[str], str] | None:
    """A spreadsheet that expects another delimiter puts each line into one cell, and saves it so."""

    def unwrap(line: str) -> str:
        found = WRAPPED.fullmatch(line)
        return (found[1] or found[2] or "").replace('""', '"') if found else line

    middle = [line for line in head[len(head) // 2 :][:20] if line.strip()]
    inside = [own for line in middle if (own := unwrap(line)) != line and re.search(r"[,;\t]", own)]
    return unwrap if middle and len(inside) == len(middle) and not any(map(cells.is_value, inside)) else None


def upright_lines(start: str, is_whole: bool, name: str) -> list[str]:
    """Return the whole lines of a file's start, or refuse what is no table with a row for each sample."""
    if "\0" in start[:2000].rstrip("\0") or start.startswith(("PK\3\4", "%PDF")):
        message = Message(
            "%(file)s is not a text table. If it is a spreadsheet, save it as CSV and send that.", file=name
        )
        raise InputError(message)
    lines = re.split(r"\r\n?|\n", start)
    if is_whole and len(start.strip().splitlines()) == 1:  # One signal, written along one line.
        values = start.split() if len(start.split()) > 1 else start.split(";" if ";" in start else ",")
        if len(values) > limits.MAX_CHANNELS:
            return [value.strip(",; \r\n") for value in values]
    is_wide = (len(re.findall(r"\d[,;\s]+[+-]?\d", line)) >= FEWEST_SAMPLES_IN_A_ROW / 2 for line in lines)
    if len(lines) <= limits.MAX_CHANNELS + 3 and any(is_wide):
        message = Message(
            "%(file)s seems to hold each lead along a row. "
            "Save it transposed: one row for each sample, and one column for each lead.",
            file=name,
        )
        raise InputError(message)
    return lines if is_whole and lines[-1] else lines[:-1]


def check_column(label: str, opening: Sequence[str], name: str) -> None:
    """Refuse what would be misread, or dropped, if this column were just left out."""
    texts = [cell.strip(cells.PADDING) for cell in opening]
    words = [found[1].lower() for text in texts if (found := NUMBER_AND_WORD.fullmatch(text))]
    if words and len(words) == len(texts) and words[0] in UNITS | TIME_UNITS_S:
        message = Message(
            "The cells of %(file)s hold units, as in “%(value)s”. "
            "Save plain numbers, with the unit in the column's title.",
            file=name,
            value=printable(texts[0]),
        )
        raise InputError(message)
    kinds = len(set(texts))
    takes_turns = 1 < kinds <= len(texts) / 3 and texts[kinds:] == texts[:-kinds]
    if takes_turns and (CHANNEL_TITLE.fullmatch(label) or not any(map(cells.is_value, texts))):
        message = Message(
            "The rows of %(file)s seem to take the leads in turn. "
            "Save it with one row for each sample, and one column for each lead.",
            file=name,
        )
        raise InputError(message)
