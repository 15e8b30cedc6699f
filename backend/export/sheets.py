"""One table as an Excel or CSV file."""

from collections.abc import Iterator, Sequence
from typing import Any

from backend.export.kinds import CSV_TYPE, Content
from processing.formats.sheet_writing import XLSX_TYPE, as_xlsx, csv_chunks
from processing.signals import Progress


def sheet_content(
    stem: str, title: str, rows: Sequence[Sequence[Any]], suffix: str, progress: Progress
) -> Content:
    def counted() -> Iterator[Sequence[Any]]:
        for number, row in enumerate(rows):
            progress(number / len(rows))
            yield row

    if suffix == "csv":
        return Content(f"{stem}.csv", CSV_TYPE, csv_chunks(counted()), {"format": suffix})
    return Content(f"{stem}.xlsx", XLSX_TYPE, [as_xlsx({title: counted()})], {"format": suffix})
