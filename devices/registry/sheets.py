"""Spreadsheets in and out, as CSV or Excel."""

import csv
import io
import re
import unicodedata
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime
from itertools import islice
from typing import Any

from django.utils import timezone
from django.utils.translation import gettext as _

from backend.base.errors import RefusedError, TooLargeError
from processing.errors import InputError
from processing.formats import sheet_writing
from processing.formats.sheet_writing import CONTROL_CHARACTERS, FORMULA_STARTS, Rows
from processing.formats.text import decode, table_encoding

MAX_FILE_BYTES = 2 * 2**20
MAX_UNPACKED_BYTES = 30 * 2**20
MAX_ROWS, MAX_COLUMNS, MAX_CELL_LENGTH = 5000, 60, 1000

Table = list[list[str]]
# Such as 0.0, 00000 or "AB-"0000: zeros between literal texts.
PADDED = re.compile(
    r'(?P<before>(?:"[^"]*"|\\.|[- ])*)(?P<whole>0+)(?:\.(?P<decimals>0+))?(?P<after>(?:"[^"]*"|\\.)*)'
)


class BareNumber(str):
    """A workbook's number with no format. Zeros that were typed before it, or after its point, are lost."""

    __slots__ = ()


def readings_of(content: bytes) -> Iterator[Table]:
    """Yield the tables that a file may be: each sheet of a workbook, or text split at each usual delimiter."""
    if len(content) > MAX_FILE_BYTES:
        raise TooLargeError(
            _("The file may have at most %(limit)d MiB.") % {"limit": MAX_FILE_BYTES // 2**20}
        )
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise RefusedError(_("This is an old or password-protected Excel file. Save it as .xlsx or .csv."))
    if content.startswith(b"PK\x03\x04"):
        yield from map(_tidied, _sheets(content))
        return
    text = _decoded(content)
    for delimiter in ";\t,|":
        try:
            yield _tidied(
                csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
            )
        except csv.Error:
            continue


def _sheets(content: bytes) -> list[list[list[Any]]]:
    import openpyxl  # Here, since it takes a while to load and few requests need it.

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise ValueError
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # Some programs state them wrongly, which would cut rows off.
        rows = (sheet.iter_rows(max_col=MAX_COLUMNS) for sheet in book.worksheets)
        return [
            [list(map(_as_shown, row)) for row in islice(each, MAX_ROWS + 1)] for each in islice(rows, 20)
        ]
    except Exception as error:  # Zip, XML and openpyxl each have errors of their own.
        raise RefusedError(
            _("This cannot be read as an Excel workbook. Save it as .xlsx or .csv.")
        ) from error


def _as_shown(cell: Any) -> Any:
    """A number is written as its format shows it, unless that would round it."""
    value = cell.value
    if type(value) not in (int, float):
        return value
    if padded := PADDED.fullmatch(cell.number_format.split(";")[0]):
        decimals = len(padded["decimals"] or "")
        shown = f"{value:0{len(padded['whole']) + decimals + bool(decimals)}.{decimals}f}"
        if float(shown) == value:
            return re.sub(r'["\\]', "", padded["before"] + shown + padded["after"])
    return BareNumber(int(value) if float(value).is_integer() else value)


def _decoded(content: bytes) -> str:
    try:
        return content.decode(table_encoding(content, ""), errors="replace")
    except InputError:  # It has a NUL, which may be only a stray in one cell.
        return decode(content)


def _tidied(rows: Iterable[Sequence[Any]]) -> Table:
    table = [[_text(cell) for cell in row[:MAX_COLUMNS]] for row in islice(rows, MAX_ROWS + 1)]
    if len(table) > MAX_ROWS and any(table[-1]):
        raise TooLargeError(_("A sheet may have at most %(limit)d rows.") % {"limit": MAX_ROWS})
    return table


def _text(cell: Any) -> str:
    if isinstance(cell, date):
        return f"{cell:%Y-%m-%d}"
    if isinstance(cell, BareNumber):
        return cell
    text = "" if cell is None else " ".join(CONTROL_CHARACTERS.sub("", str(cell)).split())
    text = unicodedata.normalize("NFC", text)  # A Mac may save й as two characters.
    # Our own export guards formulas with an apostrophe.
    return (text[1:] if text.startswith("'") and text[1:].startswith(FORMULA_STARTS) else text)[
        :MAX_CELL_LENGTH
    ]


def as_csv(rows: Rows) -> bytes:
    return sheet_writing.as_csv(_in_local_time(rows))


def as_xlsx(rows: Rows) -> bytes:
    return sheet_writing.as_xlsx({"Sheet": _in_local_time(rows)})


def _in_local_time(rows: Rows) -> Rows:
    def local(moment: datetime) -> datetime:
        return timezone.localtime(moment).replace(tzinfo=None, microsecond=0)

    return ([local(cell) if isinstance(cell, datetime) else cell for cell in row] for row in rows)
