"""Serial numbers as people read them: letter case does not count, and AB-9 comes before AB-10."""

import re

DIGITS = 20


def sort_key(serial: str) -> str:
    """Leading zeros do not count either, since a spreadsheet drops them."""
    return re.sub(r"[0-9]+", lambda digits: digits[0].lstrip("0").zfill(DIGITS), serial.strip().upper())
