"""Dates as people spell them, with their refusals in the user's language."""

from datetime import date

from backend.recordings.uploads import refusing
from processing.formats import table_dates
from processing.formats.table_dates import YEARS, is_day_first

__all__ = ["is_day_first", "read_date"]


def read_date(text: str, day_first: bool | None, *, years: range = YEARS) -> date:
    with refusing():
        return table_dates.read_date(text, day_first, years=years)
