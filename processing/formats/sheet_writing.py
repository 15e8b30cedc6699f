"""Tables as CSV and as Excel. Text stays text: nothing in a cell is run by a spreadsheet."""

import codecs
import csv
import io
import math
import re
import shutil
import tempfile
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from itertools import chain, islice, zip_longest
from typing import Any

Rows = Iterable[Sequence[Any]]
"""The titles, then the rows. A datetime must be in no time zone."""

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")
# XML cannot hold the first kinds, nor UTF-8 the surrogates that stand for a file name's stray bytes.
CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff\ud800-\udfff]")
XLSX_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
BLOCK_ROWS = 2000
WIDEST_COLUMN = 50
PROPERTIES = "docProps/core.xml"
NO_PROPERTIES = (
    '<coreProperties xmlns="http://schemas.openxmlformats.org/package/2006/metadata/core-properties"/>'
)


def _written(cell: Any) -> Any:
    if isinstance(cell, float):
        return cell if math.isfinite(cell) else None
    return cell if isinstance(cell, int | date | None) else CONTROL_CHARACTERS.sub("", str(cell))


def _guarded(cell: Any) -> Any:
    is_formula = isinstance(cell, str) and (
        cell.startswith(FORMULA_STARTS) or cell.lstrip().startswith(FORMULA_STARTS)
    )
    return f"'{cell}" if is_formula else cell


def csv_chunks(rows: Rows) -> Iterator[bytes]:
    """Text that a spreadsheet would run gets an apostrophe before it."""
    yield codecs.BOM_UTF8  # Without it, Excel garbles Cyrillic.
    rest = iter(rows)
    while block := list(islice(rest, BLOCK_ROWS)):
        text = io.StringIO()
        csv.writer(text).writerows([_guarded(_written(cell)) for cell in row] for row in block)
        yield text.getvalue().encode()


def as_csv(rows: Rows) -> bytes:
    return b"".join(csv_chunks(rows))


def as_xlsx(sheets: Mapping[str, Rows]) -> bytes:
    """Return a workbook with a sheet for each name. It names no author and no time of making."""
    import openpyxl  # Here, since it takes a while to load and few requests need it.

    book, content = openpyxl.Workbook(write_only=True), io.BytesIO()
    for name, rows in sheets.items():
        _fill(book.create_sheet(name), iter(rows))
    with tempfile.TemporaryFile() as dated:
        book.save(dated)
        with zipfile.ZipFile(dated) as parts, zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as undated:
            for name in parts.namelist():
                with undated.open(name, "w") as copy, parts.open(name) as part:
                    shutil.copyfileobj(
                        io.BytesIO(NO_PROPERTIES.encode()) if name == PROPERTIES else part, copy
                    )
    return content.getvalue()


def _fill(sheet: Any, rows: Iterator[Sequence[Any]]) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    def typed(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        cell = WriteOnlyCell(sheet, value)
        cell.data_type = "s"  # Or openpyxl would write what begins with = as a formula.
        return cell

    first = list(islice(rows, BLOCK_ROWS))
    for number, column in enumerate(zip_longest(*first), start=1):
        widest = max(len(str(cell or "")) for cell in column)
        sheet.column_dimensions[get_column_letter(number)].width = min(widest + 2, WIDEST_COLUMN)
    sheet.freeze_panes = "A2"
    for row in chain(first, rows):
        sheet.append([typed(_written(cell)) for cell in row])
