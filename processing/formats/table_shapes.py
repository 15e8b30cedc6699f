"""Tables that are not one row for each sample and one plain column for each lead."""

import re
from collections.abc import Callable, Sequence

from processing import limits
from processing.errors import InputError
from processing.formats import table_cells as cells
from processing.formats.table_titles import TIME_UNITS_S
from processing.formats.text import UNITS, printable
from processing.messages import Message

WRAPPED = re.compile(r'"((?:[^"]|"")*+)"[;,]*|([^;"]*+);+')
NUMBER_AND_WORD = re.compile(r"[+-]?[\d.,]+ ?([^\W\d]+)")
CHANNEL_TITLE = re.compile(
    r"(ch|chan|channel|lead|electrode|канал)[ _]?(id|no|name|number|index)?", re.IGNORECASE
)
FEWEST_SAMPLES_IN_A_ROW = 1000


def unwrapping(head: Sequence[str]) -> Callable[[str], str] | None:
    """A spreadsheet that expects another delimiter puts each line into one cell, and saves it so."""

    def unwrap(line: str) -> str:
        found = WRAPPED.fullmatch(line)
        return (found[1] or found[2] or "").replace('""', '"') if found else line

    middle = [line for line in head[len(head) // 2 :][:20] if line.strip()]
    inside = [unwrap(line) for line in middle]
    is_wrapped = all(
        own != line and re.search(r"[,;\t]", own) and not cells.is_value(own)
        for line, own in zip(middle, inside, strict=True)
    )
    return unwrap if middle and is_wrapped else None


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
    counts = [
        len(re.findall(r"\d[,;\s]+[+-]?\d", line[:100_000])) for line in lines[: limits.MAX_CHANNELS + 2]
    ]
    if len(lines) <= limits.MAX_CHANNELS + 3 and max(counts, default=0) >= FEWEST_SAMPLES_IN_A_ROW / 2:
        raise InputError(
            Message(
                "%(file)s seems to hold each lead along a row. "
                "Save it transposed: one row for each sample, and one column for each lead.",
                file=name,
            )
        )
    return lines if is_whole and lines[-1] else lines[:-1]


def check_column(label: str, opening: Sequence[str], name: str) -> None:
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
    if takes_turns and (CHANNEL_TITLE.fullmatch(label) or not any(map(cells.is_value, texts))):
        raise InputError(
            Message(
                "The rows of %(file)s seem to take the leads in turn. "
                "Save it with one row for each sample, and one column for each lead.",
                file=name,
            )
        )
