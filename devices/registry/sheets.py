"""Spreadsheets in and out, as CSV or Excel, with their refusals in the user's language."""

from collections.abc import Iterator
from datetime import datetime

from django.utils import timezone

from backend.recordings.uploads import refusing
from processing.formats import sheet_writing
from processing.formats.sheet_writing import Rows
from processing.formats.table_sheets import MAX_FILE_BYTES, BareNumber, read_sheets

__all__ = ["MAX_FILE_BYTES", "BareNumber", "as_csv", "readings_of"]


def readings_of(content: bytes) -> Iterator[list[list[str]]]:
    with refusing():
        yield from (sheet.rows for sheet in read_sheets(content))


def as_csv(rows: Rows) -> bytes:
    return sheet_writing.as_csv(_in_local_time(rows))


def _in_local_time(rows: Rows) -> Rows:
    def local(moment: datetime) -> datetime:
        return timezone.localtime(moment).replace(tzinfo=None, microsecond=0)

    return ([local(cell) if isinstance(cell, datetime) else cell for cell in row] for row in rows)
