"""Makes sense of a result as it was typed. js/glucose.js does the same for glucose on a phone with no connection."""

import re
from dataclasses import dataclass, replace

from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from backend.base.wording import translate
from backend.care.measures import MG_DL, MMOL_L, OFF_SCALE, Measure, Panel, Result
from backend.clinics.thresholds import Thresholds

GLUCOSE_NUMBER = r"[0-9]{1,9}(?:[.,][0-9]{1,3})?"
GLUCOSE_DOUBTS = {
    "not_a_number": gettext_lazy("Type the number that the meter shows, and nothing else."),
    "other_unit": gettext_lazy(
        "No meter shows this in %(unit)s. Check the decimal point, and whether the meter is set to %(other)s."
    ),
    "impossible": gettext_lazy("No meter shows this. Check what you typed."),
}


@dataclass(frozen=True)
class TypedGlucose:
    result: Result | None = None
    """None if there is a doubt. No unit is ever guessed from the number."""
    doubt: str = ""
    may_be_emergency: bool = False
    """Of a doubted number: it would be dangerous if it is what the meter showed."""


def read_glucose(measure: Measure, text: str, ucum: str, limits: Thresholds) -> TypedGlucose:
    text = text.strip().lower()
    if text in OFF_SCALE.choices:
        return TypedGlucose(Result(OFF_SCALE, text))
    if not re.fullmatch(GLUCOSE_NUMBER, text):
        return TypedGlucose(doubt=str(GLUCOSE_DOUBTS["not_a_number"]))
    result = Result(measure, float(text.replace(",", ".")), ucum)
    if result.lies_within(measure.possible):
        return TypedGlucose(result)
    other = _in_other_unit(result)
    flag = other.flag(limits) if other else None
    return TypedGlucose(None, why_impossible(result), other is None or bool(flag and flag.is_grave))


def _in_other_unit(glucose: Result) -> Result | None:
    other = replace(glucose, ucum=(MG_DL if glucose.unit == MMOL_L else MMOL_L).ucum)
    return other if other.lies_within(other.measure.possible) else None


def why_impossible(result: Result) -> str:
    """Return nothing if it can be stored."""
    measure = result.measure
    if measure.choices:
        is_known = isinstance(result.value, str) and result.value in measure.choices
        if is_known and not result.ucum and not result.comparator:
            return ""
        return _("Give one of these, with no unit: %(choices)s.") % {"choices": ", ".join(measure.choices)}
    units = [unit.ucum for unit in measure.units]
    if result.ucum not in units or isinstance(result.value, str):
        return _("Give a number, with one of these units: %(units)s.") % {"units": ", ".join(units)}
    if result.lies_within(measure.possible):
        return ""
    if measure.panel != Panel.GLUCOSE:
        return _("This value is not possible. Check the number and its unit.")
    if other := _in_other_unit(result):
        names = {"unit": translate(result.unit.label), "other": translate(other.unit.label)}
        return GLUCOSE_DOUBTS["other_unit"] % names
    return str(GLUCOSE_DOUBTS["impossible"])


def is_unlikely(result: Result) -> bool:
    return bool(result.ucum) and not result.lies_within(result.measure.likely)
