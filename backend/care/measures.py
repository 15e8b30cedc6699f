"""Glucose, scans and laboratory tests: each measure's name, units, limits and codes.

Forms, rules, the flowsheet, trends, exports and FHIR all read this table. A value is kept in the unit that it was
typed in, and is converted only to be drawn. The manual's page on these measures gives each limit's source.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from django.db.models import TextChoices
from django.utils.translation import gettext_lazy as _

from backend.clinics.thresholds import Thresholds
from processing.messages import Message


class Panel(TextChoices):
    """What is entered together."""

    GLUCOSE = "glucose", _("Glucose")
    SCAN = "scan", _("Scan")
    LABS = "labs", _("Blood and urine tests")


@dataclass(frozen=True)
class Unit:
    ucum: str
    label: Message
    factor: float = 1
    """How many of it make one of the measure's first unit."""
    decimals: int = 0

    @property
    def is_written(self) -> bool:
        """A ratio has no unit, and a centile's is in the measure's name."""
        return self.ucum not in ("1", "%")

    def rounded(self, number: float) -> float:
        """Halves go up, as in the browser."""
        steps = int(number * 10**self.decimals + 0.5)
        return steps / 10**self.decimals if self.decimals else steps


@dataclass(frozen=True)
class Flag:
    word: Message
    is_grave: bool = False


LOW, HIGH = Flag(Message("low")), Flag(Message("high"))
VERY_LOW, VERY_HIGH = Flag(Message("very low"), is_grave=True), Flag(Message("very high"), is_grave=True)
ABNORMAL = Flag(Message("abnormal"), is_grave=True)


@dataclass(frozen=True)
class Limit:
    flag: Flag
    at: str | float
    """A field of Thresholds, or a fixed number, in the measure's first unit."""
    is_inclusive: bool = False

    @property
    def is_upper(self) -> bool:
        return self.flag in (HIGH, VERY_HIGH)

    def number(self, limits: Thresholds, unit: Unit) -> float:
        """Rounded as that unit is written, so that the limit which is shown is the one that holds."""
        return unit.rounded((getattr(limits, self.at) if isinstance(self.at, str) else self.at) * unit.factor)

    def is_crossed_by(self, number: float, limits: Thresholds, unit: Unit) -> bool:
        at = self.number(limits, unit)
        return self.is_inclusive if number == at else (number > at) == self.is_upper


@dataclass(frozen=True, eq=False)
class Measure:
    code: str
    """Stored, and part of the API, so it never changes."""
    panel: Panel
    name: Message
    units: tuple[Unit, ...] = ()
    likely: tuple[float, float] = (0, 0)
    """In the first unit. Outside it the person is asked, and may insist."""
    possible: tuple[float, float] = (0, 0)
    limits: tuple[Limit, ...] = ()
    """The graver come first."""
    loinc: Mapping[str, str] = field(default_factory=dict)
    """By unit, since LOINC tells mass from moles. A measure without one has a code of our own."""
    choices: Mapping[str, tuple[Message, Flag | None]] = field(default_factory=dict)
    """For a measure that is a word, and has no unit."""

    def unit(self, ucum: str) -> Unit:
        return {unit.ucum: unit for unit in self.units}[ucum]


@dataclass(frozen=True)
class Result:
    """One value of one measure, as it was entered."""

    measure: Measure
    value: Any
    """A number, or a key of the measure's choices."""
    ucum: str = ""
    comparator: str = ""
    """“<” or “>”, as in a centile of “<3”."""

    @classmethod
    def from_json(cls, code: str, stored: Mapping[str, Any]) -> Self:
        return cls(MEASURES[code], stored["value"], stored.get("unit", ""), stored.get("comparator", ""))

    def to_json(self) -> dict[str, Any]:
        parts = {"value": self.value, "unit": self.ucum, "comparator": self.comparator}
        return {name: part for name, part in parts.items() if part != ""}

    @property
    def unit(self) -> Unit:
        return self.measure.unit(self.ucum)

    def number_in(self, unit: Unit) -> float:
        return self.value if unit == self.unit else unit.rounded(self.value / self.unit.factor * unit.factor)

    def crossed(self, limits: Thresholds) -> Limit | None:
        number = self.value + {"<": -1e-6, ">": 1e-6, "": 0}[self.comparator] if self.ucum else 0
        return next(
            (each for each in self.measure.limits if each.is_crossed_by(number, limits, self.unit)), None
        )

    def flag(self, limits: Thresholds) -> Flag | None:
        if self.measure.choices:
            return self.measure.choices[self.value][1]
        return limit.flag if (limit := self.crossed(limits)) else None

    def lies_within(self, span: tuple[float, float]) -> bool:
        """``span`` is in the measure's first unit."""
        lowest, highest = (self.unit.rounded(each * self.unit.factor) for each in span)
        return lowest <= self.value <= highest

    @property
    def text(self) -> Message:
        """The value with its unit, such as “5.4 mmol/L”."""
        if self.measure.choices:
            return self.measure.choices[self.value][0]
        return quantity(self.value, self.unit, self.comparator)

    @property
    def named(self) -> Message:
        return Message("%(name)s: %(value)s", name=self.measure.name, value=self.text)


def quantity(number: float, unit: Unit, comparator: str = "") -> Message:
    shown = int(number) if number == int(number) and not unit.decimals else round(float(number), 6)
    if not unit.is_written:
        return Message("%(sign)s%(number)s", sign=comparator, number=shown)
    return Message("%(sign)s%(number)s %(unit)s", sign=comparator, number=shown, unit=unit.label)


MMOL_L, MG_DL = Unit("mmol/L", Message("mmol/L"), decimals=1), Unit("mg/dL", Message("mg/dL"), 18)
RATIO, CENTILE = Unit("1", Message("ratio"), decimals=2), Unit("%", Message("centile"))
_GRAMS = (Unit("g", Message("g")),)
_MM_OR_CM = (Unit("mm", Message("mm")), Unit("cm", Message("cm"), 0.1, 1))
_CM_OR_MM = (Unit("cm", Message("cm"), decimals=1), Unit("mm", Message("mm"), 10))
_CELLS = (
    Unit("10*9/L", Message("×10⁹/L")),
    Unit("10*3/uL", Message("×10³/µL")),
    Unit("/uL", Message("/µL"), 1000),
)
_CREATININE = (Unit("umol/L", Message("µmol/L")), Unit("mg/dL", Message("mg/dL"), 1 / 88.4, 2))
_ENZYME = (Unit("U/L", Message("U/L")), Unit("ukat/L", Message("µkat/L"), 1 / 60, 2))
_PROTEIN = (
    Unit("mg/mmol", Message("mg/mmol")),
    Unit("mg/g", Message("mg/g"), 8.84),
    Unit("mg/mg", Message("mg/mg"), 0.00884, 2),
)
METER_RANGE = (1.1, 600 / 18)
"""In mmol/L. Outside it, a common meter shows LO or HI."""
_FLOW = {
    "present": (Message("present"), None),
    "absent": (Message("absent"), ABNORMAL),
    "reversed": (Message("reversed"), ABNORMAL),
}
_SMALL = Limit(LOW, "low_growth_centile")


def _glucose(
    code: str, name: Message, target: str, loinc: tuple[str, str] = ("14743-9", "41653-7")
) -> Measure:
    limits = (
        Limit(VERY_LOW, "very_low_glucose_mmol"),
        Limit(VERY_HIGH, "very_high_glucose_mmol", is_inclusive=True),
        Limit(LOW, "low_glucose_mmol"),
        Limit(HIGH, f"high_glucose_{target}_mmol", is_inclusive=True),
    )
    codes = {MMOL_L.ucum: loinc[0], MG_DL.ucum: loinc[1]}
    return Measure(code, Panel.GLUCOSE, name, (MMOL_L, MG_DL), METER_RANGE, METER_RANGE, limits, codes)


def _centile(code: str, name: Message, limit: Limit, loinc: str = "") -> Measure:
    return Measure(
        code, Panel.SCAN, name, (CENTILE,), (0, 100), (0, 100), (limit,), _for_all((CENTILE,), loinc)
    )


def _for_all(units: tuple[Unit, ...], loinc: str) -> dict[str, str]:
    return {unit.ucum: loinc for unit in units if loinc}


# fmt: off
MEASURES = {measure.code: measure for measure in (
    _glucose("glucose_fasting", Message("Fasting glucose"), "fasting", ("14770-2", "41604-0")),
    _glucose("glucose_breakfast_1h", Message("Glucose 1 h after breakfast"), "1h"),
    _glucose("glucose_breakfast_2h", Message("Glucose 2 h after breakfast"), "2h"),
    _glucose("glucose_lunch_1h", Message("Glucose 1 h after lunch"), "1h"),
    _glucose("glucose_lunch_2h", Message("Glucose 2 h after lunch"), "2h"),
    _glucose("glucose_dinner_1h", Message("Glucose 1 h after dinner"), "1h"),
    _glucose("glucose_dinner_2h", Message("Glucose 2 h after dinner"), "2h"),
    # No time of day allows more than an hour after a meal does.
    _glucose("glucose_other", Message("Glucose at another time"), "1h"),
    Measure("glucose_off_scale", Panel.GLUCOSE, Message("Glucose off the meter's scale"),
            choices={"lo": (Message("LO"), VERY_LOW), "hi": (Message("HI"), VERY_HIGH)}),

    Measure("fetal_weight", Panel.SCAN, Message("Estimated fetal weight"), _GRAMS, (100, 5000), (10, 7500),
            loinc=_for_all(_GRAMS, "11727-5")),
    _centile("fetal_weight_centile", Message("Centile of the weight"), _SMALL, "11767-1"),
    Measure("abdomen", Panel.SCAN, Message("Abdominal circumference"), _MM_OR_CM, (90, 420), (45, 500),
            loinc=_for_all(_MM_OR_CM, "11979-2")),
    _centile("abdomen_centile", Message("Centile of the circumference"), _SMALL),
    Measure("umbilical_pi", Panel.SCAN, Message("Umbilical artery PI"), (RATIO,), (0.4, 3), (0.1, 20)),
    _centile("umbilical_pi_centile", Message("Centile of the umbilical PI"), Limit(HIGH, 95)),
    Measure("cerebroplacental_ratio", Panel.SCAN, Message("Cerebroplacental ratio"), (RATIO,), (0.3, 4), (0.05, 10),
            (Limit(LOW, 1),)),
    _centile("cerebroplacental_centile", Message("Centile of the cerebroplacental ratio"), Limit(LOW, 5)),
    Measure("ductus_pi", Panel.SCAN, Message("Ductus venosus PI"), (RATIO,), (0.1, 2.5), (0.05, 10)),
    _centile("ductus_pi_centile", Message("Centile of the ductus venosus PI"), Limit(HIGH, 95)),
    Measure("end_diastolic_flow", Panel.SCAN, Message("Umbilical end-diastolic flow"), choices=_FLOW),
    Measure("ductus_a_wave", Panel.SCAN, Message("Ductus venosus a-wave"), choices=_FLOW),
    Measure("deepest_pool", Panel.SCAN, Message("Deepest pool of fluid"), _CM_OR_MM, (0.9, 14), (0, 25),
            (Limit(LOW, 2), Limit(HIGH, 8, is_inclusive=True))),
    Measure("fluid_index", Panel.SCAN, Message("Amniotic fluid index"), _CM_OR_MM, (2.5, 40), (0, 70),
            (Limit(LOW, 5, is_inclusive=True), Limit(HIGH, 24, is_inclusive=True)), _for_all(_CM_OR_MM, "11627-7")),

    Measure("platelets", Panel.LABS, Message("Platelets"), _CELLS, (20, 700), (1, 3000),
            (Limit(VERY_LOW, "very_low_platelets_per_nl"), Limit(LOW, "low_platelets_per_nl")),
            _for_all(_CELLS, "777-3")),
    Measure("creatinine", Panel.LABS, Message("Creatinine"), _CREATININE, (25, 300), (10, 2000),
            (Limit(VERY_HIGH, "very_high_creatinine_umol"), Limit(HIGH, "high_creatinine_umol", is_inclusive=True)),
            {"umol/L": "14682-9", "mg/dL": "2160-0"}),
    Measure("alt", Panel.LABS, Message("ALT"), _ENZYME, (4, 500), (1, 10_000),
            (Limit(VERY_HIGH, "very_high_alt_iu"), Limit(HIGH, "high_alt_iu")), _for_all(_ENZYME, "1742-6")),
    Measure("protein_creatinine", Panel.LABS, Message("Urine protein:creatinine"), _PROTEIN, (3, 1000), (0, 5000),
            (Limit(HIGH, "high_protein_ratio_mg_mmol", is_inclusive=True),),
            {"mg/mmol": "34366-5", "mg/g": "2890-2", "mg/mg": "2890-2"}),
)}
# fmt: on
OFF_SCALE = MEASURES["glucose_off_scale"]
GLUCOSE_TIMES = [each for each in MEASURES.values() if each.panel == Panel.GLUCOSE and each.units]
FROM_A_GROWTH_CHART = ("fetal_weight_centile", "abdomen_centile")


def measures_of(panel: str) -> list[Measure]:
    return [measure for measure in MEASURES.values() if measure.panel == panel]
