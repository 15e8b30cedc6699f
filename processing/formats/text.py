"""Text in headers and tables, which follows the habits of the place where the recorder was made."""

import re

from processing.formats.vocabulary import UNITS

MAX_SHOWN = 80
LARGEST_NUMBER = 1e20  # no scale is this large, and it keeps every product finite
PLAUSIBLE_YEARS = range(1970, 2100)  # de-identified sets shift their dates by centuries
NARROW, WIDE = ["utf_8", "cp1252", "cp1251"], ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32"]
FOREIGN_WORD = re.compile(rb"[A-Za-z]{0,20}[\x80-\xff][A-Za-z\x80-\xff]*")


def encoding_of(raw: bytes) -> str:
    if raw[:2000].rstrip(b"\0").count(0) > len(raw[:2000]) / 50:
        sample, encodings = raw[:2000], WIDE
    elif raw.isascii():
        return "utf_8"
    else:  # The library judges by shares, so rows of figures would drown the few words that can tell.
        sample, encodings = b" ".join(FOREIGN_WORD.findall(raw)[:100] * 8), NARROW
    from charset_normalizer import from_bytes  # Here, since most recordings are opened without it.

    found = [match.encoding for match in from_bytes(sample, cp_isolation=encodings, threshold=10)]
    # What is sound as UTF-8 is hardly ever anything else.
    return "utf_8" if not found or ("utf_8" in found and encodings is NARROW) else found[0]


def decode(raw: bytes) -> str:
    return raw.decode(encoding_of(raw.replace(b"\0", b"")), "replace").lstrip("\ufeff")


def printable(text: str) -> str:
    """Return a file's own text fit for a name or a message: short, on one line, with no control codes."""
    return " ".join("".join(c if c.isprintable() else " " for c in text[:1000]).split())[:MAX_SHOWN]


def standard_unit(text: str) -> str:
    unit = printable(text)
    return UNITS.get(unit.lower().replace(" ", ""), unit)


def header_number(text: str) -> float:
    """Return a number written with a decimal point or comma, or raise ValueError."""
    number = float(text.replace(",", "."))
    if number and not 1 / LARGEST_NUMBER < abs(number) < LARGEST_NUMBER:
        raise ValueError(text)
    return number
