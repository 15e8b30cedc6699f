"""Makes sense of a reading as it was typed. js/readings.js does the same on a phone with no connection."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from backend.care.critical import both_pressures, is_collapsed, is_emergency, is_very_high
from backend.clinics.thresholds import Thresholds


@dataclass(frozen=True)
class Span:
    """Outside ``likely`` she is asked, and may insist. ``possible`` is wider than any living patient."""

    likely: tuple[float, float]
    possible: tuple[float, float]
    decimals: int = 0


SPANS = {
    "systolic_mmhg": Span((70, 300), (30, 370)),
    "diastolic_mmhg": Span((35, 200), (15, 300)),
    "pulse_bpm": Span((40, 220), (15, 320)),
    "temperature_c": Span((34, 43), (25, 46), decimals=1),
    "spo2_percent": Span((75, 100), (30, 100)),
    "breaths_per_min": Span((8, 60), (3, 100)),
}
PRESSURE = ("systolic_mmhg", "diastolic_mmhg")
LONGEST_TYPED = 60
BOTH_NUMBERS = r"([0-9]+)(?:\s*(?:[/\\:–-]|over|на)\s*|\s+)([0-9]+)"
_MMHG, _PER_MINUTE = r"mm\s?hg|мм(\s?рт\.?\s?ст\.?)?", r"bpm|(уд\.?)?/(min|хв)"
# A box takes only its own unit, so that 98% in the box for the pulse is queried.
UNIT_WORDS = {
    "systolic_mmhg": _MMHG,
    "diastolic_mmhg": _MMHG,
    "pulse_bpm": _PER_MINUTE,
    "temperature_c": r"[°º]\s?[cсf]?|[cсf]",
    "spo2_percent": "%",
    "breaths_per_min": _PER_MINUTE,
}
UNIT_AFTER = {
    name: re.compile(rf"([0-9])\s?(?:{words})\s*$", re.IGNORECASE) for name, words in UNIT_WORDS.items()
}
FAHRENHEIT = (86, 113)
DOUBTS = {
    "not_a_number": _("Type this in figures."),
    "missing": _("A blood pressure has two numbers. Type the other one too."),
    "swapped": _("The upper number must be the larger one. Are the two the wrong way round?"),
    "twice": _("The lower number is given twice, and the two differ."),
    "impossible": _("This cannot be right. Is there a digit too many, or too few?"),
    "unlikely": _("This is unusual. Is there a digit too many, or too few?"),
    "fahrenheit": _("This looks like °F. If it is, it will be saved in °C."),
}
CAN_BE_CONFIRMED = ("unlikely", "fahrenheit")
CLOCKS_DIFFER_BY = timedelta(minutes=10)
ENTERED_WITHIN = timedelta(days=14)


@dataclass(frozen=True)
class Typed:
    values: dict[str, float]
    """Every number that was typed, the temperature in °C."""
    doubts: dict[str, str]
    """Keys of DOUBTS, by field."""

    @property
    def can_be_confirmed(self) -> bool:
        return all(doubt in CAN_BE_CONFIRMED for doubt in self.doubts.values())

    def believable_emergency(self, limits: Thresholds) -> dict[str, Any]:
        """Return what must reach the clinic although a query is open, since she may never answer it.

        The numbers stay in the boxes where they were typed. It is empty unless it may be an emergency.
        """
        doubted = set(self.doubts)
        if self.doubts.get("systolic_mmhg") == "swapped":
            doubted.update(PRESSURE)
        possible = {name: v for name, v in self.values.items() if _within(v, self._span_of(name))}
        kept = {name: v for name, v in possible.items() if name not in doubted and name not in PRESSURE}
        pressure = {name: v for name, v in possible.items() if name in PRESSURE}
        if not doubted.intersection(PRESSURE) or self._is_danger(pressure, limits):
            kept |= pressure
        if possible.get("temperature_c", 0) >= limits.fever_c:
            kept["temperature_c"] = possible["temperature_c"]
        # Beside another emergency a doubted pulse can wait: the clinic is called anyway, and sees it as typed.
        if not is_emergency(kept, limits):
            kept |= {name: v for name, v in possible.items() if name not in PRESSURE}
        queried = {name: self.values.get(name) for name in SPANS if name in doubted}
        return kept | {"queried": queried} if is_emergency(kept, limits) else {}

    def _span_of(self, name: str) -> tuple[float, float]:
        is_swapped = name in PRESSURE and self.doubts.get("systolic_mmhg") == "swapped"
        return SPANS["systolic_mmhg" if is_swapped else name].possible

    @staticmethod
    def _is_danger(pressure: Mapping[str, float], limits: Thresholds) -> bool:
        """Neither 80/120 nor 120/18 is one: the first is meant as 120/80, and the second has lost a digit."""
        if both := both_pressures(pressure):
            meant = dict(zip(PRESSURE, both, strict=True))
            return is_very_high(meant, limits) or is_collapsed(both[0], limits)
        return is_very_high(pressure, limits)


def may_be_mend(
    typo: Mapping[str, float], doubted: Collection[str], then: Mapping[str, float], limits: Thresholds
) -> bool:
    """Otherwise she may have measured again, and the first measurement must stay in her record.

    That is so if a danger that was in no doubt is gone, or if nothing is left of a dangerous pressure.
    """
    changed = {name: value for name, value in typo.items() if name not in doubted and then.get(name) != value}
    pressure = {name: value for name, value in typo.items() if name in PRESSURE}
    is_other_pressure = len(pressure) == 2 and set(pressure.values()).isdisjoint(map(then.get, PRESSURE))
    return not is_emergency(changed | (pressure if is_other_pressure else {}), limits)


def doubt_about_time(taken_at: datetime) -> Any:
    """Return why the time of a reading is unlikely, or None."""
    if taken_at > timezone.now() + CLOCKS_DIFFER_BY:
        return _("This time is in the future. The present time will be used instead.")
    if taken_at < timezone.now() - ENTERED_WITHIN:
        return _("This is more than two weeks ago. Check the date.")
    return None


def _bare(name: str, text: str) -> str:
    return UNIT_AFTER[name].sub(r"\1", text) if len(text) <= LONGEST_TYPED else "?"


def read_typed(texts: Mapping[str, str]) -> Typed:
    texts = {name: _bare(name, texts.get(name, "").strip()) for name in SPANS}
    both = re.fullmatch(BOTH_NUMBERS, texts["systolic_mmhg"], re.IGNORECASE)
    if both:
        texts |= {"systolic_mmhg": both[1], "diastolic_mmhg": texts["diastolic_mmhg"] or both[2]}
    values, doubts = {}, {}
    for name, span in SPANS.items():
        if not texts[name]:
            continue
        if not re.fullmatch(r"[0-9]{1,9}([.,][0-9]+)?", texts[name]):
            doubts[name] = "not_a_number"
            continue
        value = float(texts[name].replace(",", "."))
        if name == "temperature_c" and _within(value, FAHRENHEIT):
            value, doubts[name] = (value - 32) / 1.8, "fahrenheit"
        elif not _within(value, span.likely):
            doubts[name] = "unlikely" if _within(value, span.possible) else "impossible"
        # Halves go up, as in the browser, and towards the limits.
        steps = int(value * 10**span.decimals + 0.5)
        values[name] = steps / 10**span.decimals if span.decimals else steps
    upper, lower = PRESSURE
    if bool(texts[upper]) != bool(texts[lower]):
        doubts[lower if texts[upper] else upper] = "missing"
    elif SPANS[upper].possible[0] <= values.get(upper, 0) <= values.get(lower, 0) <= SPANS[upper].possible[1]:
        doubts[upper] = "swapped"
        doubts.pop(lower, None)
    if both and texts[lower] != both[2]:
        doubts[lower] = "twice"
    return Typed(values, doubts)


def _within(value: float, limits: tuple[float, float]) -> bool:
    return limits[0] <= value <= limits[1]
