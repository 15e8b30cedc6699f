"""The sampling rate that a table's title lines state. Two different rates, or a doubtful one, are none."""

import re
from collections.abc import Iterator, Sequence

_NUMBER = r"(?P<number>\d+(?:[., ]\d+)?(?:e[+-]?\d\d?(?!\d))?)"
RATE = re.compile(
    r"(?:sampl\w*[ _-]?(?:rate|freq\w*)|sampled (?:at|to)|\bfs(?:_hz)?\b|\bsrate|частота дискретиза\w+"
    r"|^\W*(?:rate|frequency|частота)(?=.*(?:hz|гц)))"
    rf"(?P<between>[^\d\n]{{0,20}}?){_NUMBER}\s*(?P<kilo>khz|кгц)?",
    re.IGNORECASE,
)
PER_SECOND = re.compile(
    rf"(?P<between>)(?<![\d.,]){_NUMBER} ?(?P<kilo>k)?(?:sps|samples(?: per |/)s(?:ec(?:ond)?)?)\b",
    re.IGNORECASE,
)
INTERVAL = re.compile(
    r"sampl\w*[ _-]?(?:interval|period)\W{1,4}(?P<number>\d+(?:[.,]\d+)?) ?(?P<milli>m?)s(?:ec\w*)?\b",
    re.IGNORECASE,
)
OTHER_SENSOR = re.compile(r"\b(?:acc|accel\w*|gyro\w*|imu|temp\w*|audio|video)(?:\b|_)", re.IGNORECASE)


def states_rate(line: str) -> bool:
    return any(pattern.search(line[:1000]) for pattern in (RATE, PER_SECOND, INTERVAL))


def stated_hz(above: Sequence[str], first_unit: str, delimiter: str) -> float | None:
    rates_hz = {rate_hz for line in above for rate_hz in _rates_hz(line[:1000], delimiter)}
    # PhysioNet's export numbers the samples and gives their interval as the unit.
    if interval := re.fullmatch(r"(0\.\d{0,9}[1-9]\d{0,9}) sec", first_unit):
        rates_hz.add(round(1 / float(interval[1]), 2))
    return rates_hz.pop() or None if len(rates_hz) == 1 else None


def _rates_hz(line: str, delimiter: str) -> Iterator[float]:
    """Yields 0 for a rate that could be read in two ways."""
    if OTHER_SENSOR.search(line):
        return
    for found in (*RATE.finditer(line), *PER_SECOND.finditer(line)):
        kilo, text = found["kilo"] or "khz" in found["between"].lower(), found["number"]
        if not kilo and re.fullmatch(r"[1-9]0?\.000", text):
            yield 0
        elif not kilo and re.fullmatch(r"\d\d?[, ]\d{3}", text):
            yield float(re.sub(r"\D", "", text))
        else:
            text = text.partition(",")[0] if delimiter == "," and "," in found["between"] else text
            yield float(text.split()[0][:20].rstrip("eE+-").replace(",", ".")) * (1000 if kilo else 1)
    for found in INTERVAL.finditer(line):
        step = float(found["number"][:20].replace(",", "."))
        yield step and round((1000 if found["milli"] else 1) / step, 2)
