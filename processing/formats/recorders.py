"""How particular recorders head their tables. To add one, add a row to ``RECORDERS``, and a test."""

import json
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

from processing.errors import InputError
from processing.formats import table_cells as cells
from processing.formats.table_dates import read_moment
from processing.formats.table_titles import Heading, titled
from processing.formats.vocabulary import USUAL_RATES_HZ

HEADING_LINES, HEADING_CHARACTERS = 40, 20_000


@dataclass(frozen=True)
class Recorder:
    name: str
    pattern: str
    """Matches the whole heading, from the file's start. It may have the groups ``titles`` and ``units``, which are
    rows of cells, and ``rate`` and ``start``."""
    titles: Sequence[str] | Callable[[re.Match[str]], Sequence[str]] = ()
    """Where the heading has no row of them."""
    units: Mapping[str, str] = field(default_factory=dict)
    """By a pattern of the title, where the heading does not give them."""


def _opensignals_titles(found: re.Match[str]) -> list[str]:
    """Each device lists its columns, of which the last are its sensors. A known sensor names its column."""
    titles = []
    for device in sorted(json.loads(found["json"]).values(), key=lambda device: device.get("position", 0)):
        sensors = dict(zip(device["column"][::-1], device["sensor"][::-1], strict=False))
        for column in device["column"]:
            known = re.match(r"ECG|BVP", sensors.get(column, ""), re.IGNORECASE)
            unit = " (mV)" if known and known[0].upper() == "ECG" and device.get("convertedValues") else ""
            titles.append(known[0].upper() + unit if known else str(column))
    return titles


_CELL = r'[^,;\t\n]{1,60}[,;\t]"?'
_END = r'"?[,;\t ]*\n'
_BLANKS = r"(?:[,;\t ]*\n)*"
_START = r"(?P<start>1\d{9}(?:\d{3})?(?:\.\d+)?|\d{4}-\d\d-\d\d[ T][\d:.Z+-]{8,})"
_UNIX_OR_ISO = rf"{_START}(?:[,;\t] ?(?P=start))*[,; ]*\n"
_BARE_RATE = r"(?P<rate>[1-9]\d{0,3}(?:\.\d+)?)(?:[,;\t] ?(?P=rate))*[,; ]*\n"
_TITLES = r"(?:(?!(?i:nan|null|na)\b)(?P<titles>[^\W\d].*)\n)"
# Beside a start, a number may also be the first sample of a packet. So only a usual rate is believed.
_USUAL = "|".join(map(str, USUAL_RATES_HZ))
_AND_RATE = rf"[,;\t ]+(?:(?P<rate>{_USUAL})(?:\.0+)?|[1-9][\d.]*){_END}"
_NO_MORE_TIMES = r"(?=[-+]?\d)(?!(?:.*\n)*?.*(?:(?<![\d.])\d{10}|\d:\d))"
# The keys, and the word for hertz, are in the phone's language. Their order is the same in all.
_APPLE_RATE = (
    rf"(?:(?:.*\n){{0,4}}?{_CELL}(?P<start>\d{{4}}-\d\d-\d\d [\d:]{{8}} [+-]\d{{4}}){_END})?(?:.*\n){{0,9}}?"
    rf"{_CELL}[^\d\n,;]{{0,12}}(?P<rate>\d{{3}}(?:[.,٫]\d+)?)[^\d\n]{{0,20}}\n{_BLANKS}"
)

RECORDERS = (
    Recorder(
        "Apple Watch",
        rf"(?=(?:.*\n){{3,9}}?.*Watch\d){_APPLE_RATE}.*\n{_CELL}[^\d,;\t\n]{{1,20}}{_END}{_BLANKS}",
        titles=["Lead I (uV)"],
    ),
    Recorder(
        "Apple Watch, with the device's line taken out",
        rf"{_APPLE_RATE}{_CELL}(?:[^\W\d]{{1,20}} ?)?(?<![IVІ])[IⅠІ]{_END}{_CELL}(?:[µμu]V|мкВ){_END}{_BLANKS}",
        titles=["Lead I (uV)"],
    ),
    Recorder("Empatica, pulse wave", rf"{_UNIX_OR_ISO}(?P<rate>64(?:\.0+)?)\n", titles=["BVP"]),
    # Empatica's other sensors, and loggers that took up its form. The start stands once for each column.
    Recorder("A start and a rate as bare numbers", rf"{_UNIX_OR_ISO}{_BARE_RATE}{_TITLES}?"),
    Recorder("The same, below the titles", rf"{_TITLES}{_UNIX_OR_ISO}{_BARE_RATE}"),
    Recorder("The same, with the rate first", rf"{_BARE_RATE}{_UNIX_OR_ISO}{_TITLES}?"),
    Recorder("The same, on one line", rf"{_START}{_AND_RATE}{_TITLES}?{_NO_MORE_TIMES}"),
    Recorder("One line, below one title", rf"(?!.*[,;\t]){_TITLES}{_START}{_AND_RATE}{_NO_MORE_TIMES}"),
    Recorder(
        "One line, with what may be a rate first", rf"[1-9][\d.]*[,;\t ]+{_START}\n{_TITLES}?{_NO_MORE_TIMES}"
    ),
    Recorder(
        "OpenSignals",
        r'# ?OpenSignals.*\n# ?(?P<json>\{.*"sampling rate": ?"?(?P<rate>\d+(?:\.\d+)?).*\})\s*\n# ?EndOfHeader.*\n',
        titles=_opensignals_titles,
    ),
    Recorder("Shimmer, Consensys", r'(?:"?sep=.*\n)?(?P<titles>.*_(?:UN)?CAL\b.*+)\n(?P<units>[^\d\n].*)\n'),
    Recorder("Shimmer, Capture", r".*\n(?P<titles>.*)\n(?:CAL|RAW|UNCAL)[,;\t].*\n(?P<units>[^\d\n].*)\n"),
    Recorder(
        "A row of units that spells the time's form",
        r'(?:.*\n){0,10}?(?P<titles>[^,;\t\n]*[,;\t].*+)\n(?P<units>"?(?:yyyy|dd|mm)[-./](?:mm|dd).*)\n',
    ),
    Recorder(
        "Polar H10, ECG Logger", r"(?P<titles>time[,;]ecg(?:[,;](?:hr|rr|marker))+)\n", units={"ecg": "mV"}
    ),
    Recorder(
        "OpenBCI", r"%OpenBCI.*\n(?:%.*\n)*(?P<titles>Sample Index.*)\n", units={r"EXG Channel \d+": "uV"}
    ),
)


def described(lines: Sequence[str], delimiter: str, width: int, plain: Heading | None) -> Heading | None:
    """Return the heading as its recorder means it, if one is known by these first lines."""
    text = "".join(line[:HEADING_CHARACTERS] + "\n" for line in lines[:HEADING_LINES])
    for recorder in RECORDERS:
        if found := re.match(recorder.pattern, text):
            # The file only looks like this recorder's, if its heading then cannot be read.
            with suppress(ValueError, LookupError, TypeError, AttributeError, RecursionError):
                return _heading(recorder, found, delimiter, width, plain)
    return None


def _heading(
    recorder: Recorder, found: re.Match[str], delimiter: str, width: int, plain: Heading | None
) -> Heading:
    said = found.groupdict()
    titles, units = (
        [cell.strip(cells.PADDING) for cell in cells.split(said.get(group) or "", delimiter)]
        for group in ("titles", "units")
    )
    if recorder.titles:
        titles = list(recorder.titles(found) if callable(recorder.titles) else recorder.titles)
    columns = [
        replace(
            own,
            unit=own.unit or next((u for t, u in recorder.units.items() if re.fullmatch(t, own.label)), ""),
        )
        for own in titled(titles if any(titles) else [""] * width, units)
    ]
    rate_hz = cells.number(said["rate"]) if said.get("rate") else plain and plain.stated_hz
    own = Heading(columns, [line.strip() for line in found[0].split("\n")[:-1]], rate_hz or None)
    with suppress(InputError):
        own = replace(own, started_at=read_moment(said.get("start") or "", None))
    return own
