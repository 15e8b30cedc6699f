"""Read a small table, such as a list of units or of cuff readings, from text or from an Excel workbook."""

import csv
import io
import re
import unicodedata
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from itertools import islice
from typing import Any

from processing.errors import InputError, LimitError
from processing.formats.sheet_writing import CONTROL_CHARACTERS, FORMULA_STARTS
from processing.formats.table_cells import DELIMITERS, SPACES, split
from processing.formats.text import encoding_of
from processing.formats.vocabulary import PADDED
from processing.messages import Message

MAX_FILE_BYTES, MAX_UNPACKED_BYTES = 2 * 2**20, 30 * 2**20
MAX_ROWS, MAX_COLUMNS, MAX_CELL_LENGTH, MAX_SHEETS = 5000, 60, 1000, 50
MAX_ELEMENTS = 300_000  # of a workbook's XML, where a filled cell takes two to four
MOST_TAGS = {rb"[<:]sheet\s": MAX_SHEETS, rb"[<:](xf|font|fill|border|dxf|cellStyle)\b": 70_000}


class BareNumber(str):
    """A workbook's number with no format. Zeros that were typed before it, or after its point, are lost."""


@dataclass(frozen=True)
class Sheet:
    rows: list[list[str]]  # empty ones too, so that each keeps its number
    delimiter: str = ""


def read_sheets(content: bytes, max_rows: int = MAX_ROWS) -> Iterator[Sheet]:
    """Yield each sheet of a workbook, or a text split at each delimiter. The titles show which one is meant."""
    if len(content) > MAX_FILE_BYTES:
        raise LimitError(Message("The file may have at most %(limit)d MiB.", limit=MAX_FILE_BYTES // 2**20))
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        message = Message("This is an old or password-protected Excel file. Save it as .xlsx or .csv.")
        raise InputError(message)
    if content.startswith(b"PK\x03\x04"):
        yield from (Sheet(_tidied(rows, max_rows)) for rows in _workbook(content, max_rows))
        return
    text = re.sub(r"\r\r?\n?", "\n", content.decode(encoding_of(content), "replace").lstrip("\ufeff"))
    for delimiter in DELIMITERS:
        rows: Iterable[list[str]] = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        if delimiter == SPACES:  # A unit in brackets belongs to the title before it.
            rows = (split(re.sub(r"(?<! ) +(?=[(\[])", "", line), SPACES) for line in io.StringIO(text))
        with suppress(csv.Error):
            yield Sheet(_tidied(rows, max_rows), delimiter)


def _workbook(content: bytes, max_rows: int) -> Iterator[list[list[Any]]]:
    import openpyxl  # Here, since it takes a while to load and few requests need it.

    try:
        _check_size(zipfile.ZipFile(io.BytesIO(content)))
        for sheet in openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # Some programs state them wrongly, which would cut rows off.
            rows = islice(sheet.iter_rows(max_col=MAX_COLUMNS), max_rows + 1)
            yield [[_as_shown(cell) for cell in row] for row in rows]
    except LimitError:
        raise
    except Exception as error:  # Zip, XML and openpyxl each have errors of their own.
        message = Message("This cannot be read as an Excel workbook. Save it as .xlsx or .csv.")
        raise InputError(message) from error


def _check_size(book: zipfile.ZipFile) -> None:
    """A few kilobytes can unpack to millions of cells, styles or attributes, and each costs memory to parse."""
    if any(part.compress_type > zipfile.ZIP_DEFLATED for part in book.infolist()):
        raise zipfile.BadZipFile
    is_small = sum(part.file_size for part in book.infolist()) <= MAX_UNPACKED_BYTES
    xml = b"".join(book.open(p).read(p.file_size) for p in book.infolist() if is_small).replace(b"\0", b"")
    elements = max(xml.count(b"<") - xml.count(b"</"), xml.count(b"=") // 3)
    counts = (sum(1 for _ in re.finditer(tag, xml)) / most for tag, most in MOST_TAGS.items())
    if not is_small or elements > MAX_ELEMENTS or max(counts) > 1:
        message = Message(
            "A workbook may hold %(sheets)d sheets, about %(cells)d cells and %(size)d MiB when unpacked. "
            "Copy the table alone into a new workbook, or save it as CSV.",
            sheets=MAX_SHEETS,
            cells=MAX_ELEMENTS // 3,
            size=MAX_UNPACKED_BYTES // 2**20,
        )
        raise LimitError(message)


def _as_shown(cell: Any) -> Any:
    """A number is written as its format shows it, unless that would round it."""
    value = cell.value
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%d %H:%M:%S}" if "h" in cell.number_format.lower() else value.date()
    if type(value) not in (int, float):
        return value
    if padded := PADDED.fullmatch(cell.number_format[:100].split(";")[0]):
        decimals = len(padded["decimals"] or "")
        shown = f"{value:0{len(padded['whole']) + decimals + bool(decimals)}.{decimals}f}"
        if float(shown) == value:
            return re.sub(r'["\\]', "", padded["before"] + shown + padded["after"])
    return BareNumber(int(value) if float(value).is_integer() else value)


def _tidied(rows: Iterable[Sequence[Any]], max_rows: int) -> list[list[str]]:
    table = [[_text(cell) for cell in row[:MAX_COLUMNS]] for row in islice(rows, max_rows + 1)]
    if len(table) > max_rows and any(table[-1]):
        raise LimitError(Message("A sheet may have at most %(limit)d rows.", limit=max_rows))
    return table


def _text(cell: Any) -> str:
    if cell is None or isinstance(cell, BareNumber):
        return cell or ""
    text = " ".join(CONTROL_CHARACTERS.sub("", str(cell)[:MAX_CELL_LENGTH]).split())
    text = unicodedata.normalize("NFC", text)  # A Mac may save й as two characters.
    # Our own export guards formulas with an apostrophe.
    return text[1:] if text.startswith("'") and text[1:].startswith(FORMULA_STARTS) else text
