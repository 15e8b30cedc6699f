"""Gestational age: counted in days, written as weeks+days."""

import re
from datetime import date

TERM_DAYS = 280
MAX_GESTATION_DAYS = 45 * 7
_WEEKS, _DAYS = r"(?:w|wks?|weeks?|т|тиж[а-я]*|н|нед[а-я]*)\.?", r"(?:d|days?|д|дн[а-яі]*|день|/7)\.?"
# Not 32.4, which is 32+4 to some and 32+3 to others.
_WRITTEN = re.compile(
    rf"(\d{{1,2}}) ?(?:(?:{_WEEKS} ?(?:[+,]|and|і)?|\+|(?<= )(?=\d ?{_DAYS})) ?(?:(\d) ?(?:{_DAYS})?)?)?"
    rf" ?(?:{_WEEKS}|/40)?",
    re.IGNORECASE,
)


def gestation_days_on(day: date, *, due_date: date) -> int:
    return TERM_DAYS - (due_date - day).days


def format_gestation(days: int) -> str:
    return "{}+{}".format(*divmod(days, 7))


def parse_gestation(text: str) -> int:
    """Return the days in ``32+4``, ``32w4d``, ``32 weeks 4 days`` or ``32``; raise ValueError for anything else."""
    match = _WRITTEN.fullmatch(" ".join(text.split()))
    if not match or int(match[2] or 0) > 6:
        raise ValueError(f"{text!r} is not a gestation. Write weeks+days, with 0 to 6 days, as in 32+4.")
    days = int(match[1]) * 7 + int(match[2] or 0)
    if days > MAX_GESTATION_DAYS:
        raise ValueError(f"{text!r} is past {MAX_GESTATION_DAYS // 7} weeks, which is no gestation.")
    return days
