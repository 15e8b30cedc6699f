"""Text in headers, which follows the habits of the place where the recorder was made."""

import re

MAX_SHOWN = 80
LARGEST_NUMBER = 1e20  # no scale is this large, and it keeps every product finite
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
        raw.decode()
    except UnicodeDecodeError:
        # Cyrillic words are runs of high bytes; Western accents stand alone.
        return "cp1251" if re.search(rb"[\xc0-\xff]{2}", raw) else "cp1252"
    return "utf-8-sig"


def decode(raw: bytes) -> str:
    return raw.decode(encoding_of(raw), errors="replace")


def printable(text: str) -> str:
    """Return a file's own text fit for a name or a message: short, on one line, with no control codes."""
    return " ".join("".join(c if c.isprintable() else " " for c in text[:1000]).split())[:MAX_SHOWN]


def standard_unit(text: str) -> str:
    unit = printable(text)
    return UNITS.get(unit.lower(), unit)


def header_number(text: str) -> float:
    """Return a number written with a decimal point or comma, or raise ValueError."""
    number = float(text.replace(",", "."))
    if number and not 1 / LARGEST_NUMBER < abs(number) < LARGEST_NUMBER:
        raise ValueError(text)
    return number
