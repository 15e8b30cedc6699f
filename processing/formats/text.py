"""Text in headers, which follows the habits of the place where the recorder was made."""

import codecs
import re

from processing.errors import InputError
from processing.messages import Message

MAX_SHOWN = 80
LONGEST_FIELD_BYTES = 100_000
LARGEST_NUMBER = 1e20  # no scale is this large, and it keeps every product finite
PLAUSIBLE_YEARS = range(1970, 2100)  # de-identified sets shift their dates by centuries
UNITS = {
    **dict.fromkeys(["uv", "µv", "μv", "мкв", "microvolt", "microvolts"], "uV"),
    **dict.fromkeys(["mv", "мв", "millivolt", "millivolts"], "mV"),
    **dict.fromkeys(["v", "в", "volt", "volts"], "V"),
    **dict.fromkeys(["bpm", "уд/хв", "уд/мин"], "bpm"),
    "nv": "nV",
    "mmhg": "mmHg",
}


def encoding_of(raw: bytes) -> str:
    try:
        codecs.utf_8_decode(
            raw, "strict", len(raw) < LONGEST_FIELD_BYTES
        )  # a file's start may end mid-letter
    except UnicodeDecodeError:
        # Cyrillic words are runs of high bytes; Western accents stand alone.
        return "cp1251" if re.search(rb"[\xc0-\xff]{2}", raw) else "cp1252"
    return "utf-8-sig"


def table_encoding(raw: bytes, name: str) -> str:
    """Return the encoding of a text file that begins with these bytes, or refuse what is not text."""
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    start = raw[:2000]
    for encoding, high, low in (
        ("utf-16-le", start[1::2], start[::2]),
        ("utf-16-be", start[::2], start[1::2]),
    ):
        # The high byte is 0 for Latin letters and figures, and 4 for Cyrillic.
        if high.count(0) + high.count(4) > 0.8 * len(high) and not low.count(0):
            return encoding
    if 0 in start.rstrip(b"\0") or start.startswith((b"PK\x03\x04", b"%PDF")):
        raise InputError(
            Message(
                "%(file)s is not a text table. If it is a spreadsheet, save it as CSV and send that.",
                file=name,
            )
        )
    return encoding_of(raw)


def decode(raw: bytes) -> str:
    return raw.decode(encoding_of(raw), errors="replace")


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
