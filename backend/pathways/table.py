"""Every pathway as Duocor proposes it, and as a clinic has adjusted it. The manual gives the sources."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from django.db import models
from django.utils.translation import gettext_lazy as _

from backend.clinics.models import Clinic
from backend.pathways.frequency import Every, Frequency, Kind, Meal
from backend.pathways.limits import Limits


class PathwayCode(models.TextChoices):
    """Stored with patients and in clinics' settings, so a value never changes."""

    HYPERTENSION = "hypertension", _("Hypertension")
    GROWTH_RESTRICTION = "growth_restriction", _("Growth restriction")
    DIABETES = "diabetes", _("Diabetes")
    REDUCED_MOVEMENTS = "reduced_movements", _("After reduced movements")
    TWINS = "twins", _("Twins")
    POSTNATAL_PRESSURE = "postnatal_pressure", _("Postnatal blood pressure")


class Column(models.TextChoices):
    """Of the flowsheet."""

    PRESSURE = "pressure", _("Blood pressure")
    URINE = "urine", _("Urine protein")
    SYMPTOMS = "symptoms", _("Symptoms")
    TRACE = "trace", _("STV and criteria")
    GLUCOSE = "glucose", _("Glucose")
    SCAN = "scan", _("Scan")
    LABS = "labs", _("Blood and urine tests")


@dataclass(frozen=True)
class Pathway:
    code: PathwayCode
    frequencies: Mapping[str, Frequency]
    """By Kind."""
    columns: tuple[str, ...]
    advice: tuple[Any, ...]
    """For the patient. It says how to measure and when to call, and never what to take."""
    limits: Limits = field(default_factory=dict)
    lasts_days: int | None = None
    """How long its schedules run: from its start, or for the postnatal pathway from the birth."""
    own_advice: Mapping[str, str] = field(default_factory=dict)
    """What the clinic adds, by language."""

    @property
    def name(self) -> Any:
        return self.code.label

    @property
    def is_postnatal(self) -> bool:
        return self.code == PathwayCode.POSTNATAL_PRESSURE

    def to_json(self) -> dict[str, Any]:
        """Return what a clinic can adjust."""
        return {
            "frequencies": {str(kind): each.to_json() for kind, each in self.frequencies.items()},
            "lasts_days": self.lasts_days,
            "limits": dict(self.limits),
            "columns": [column for column in Column.values if column in self.columns],
            "own_advice": dict(self.own_advice),
        }

    def adjusted(self, stored: Mapping[str, Any]) -> Self:
        frequencies = {kind: Frequency.from_json(each) for kind, each in stored["frequencies"].items()}
        return replace(self, **{**stored, "frequencies": frequencies, "columns": tuple(stored["columns"])})


_DAILY, _WEEKLY, _TWICE_WEEKLY = Frequency(), Frequency(Every.WEEK.value), Frequency(weekdays=(0, 3))
_PRESSURE_LIMITS = {
    "urgent_systolic_mmhg": 150,
    "urgent_diastolic_mmhg": 100,
    "high_systolic_mmhg": 140,
    "high_diastolic_mmhg": 90,
}
_HOW_TO_MEASURE = _(
    "Sit quietly for five minutes before you measure, with your arm resting at the height of your heart."
)
_PRE_ECLAMPSIA = _(
    "Call your maternity unit now if you have a bad headache, changes in your sight, pain under your ribs, "
    "sudden swelling or trouble breathing, whatever your blood pressure is."
)
_MEDICINES = _(
    "Do not start, stop or change a medicine because of a blood pressure reading. Ask your clinic first."
)
_MOVEMENTS = _(
    "If your baby moves less or differently, call your maternity unit now, by day or night. "
    "A recording at home cannot show that all is well."
)

PATHWAYS = {
    pathway.code.value: pathway
    for pathway in (
        Pathway(
            PathwayCode.HYPERTENSION,
            {Kind.RECORDING: _WEEKLY, Kind.PRESSURE: Frequency(is_twice_daily=True)},
            (Column.PRESSURE, Column.URINE, Column.SYMPTOMS, Column.TRACE, Column.LABS),
            (_PRE_ECLAMPSIA, _HOW_TO_MEASURE, _MEDICINES),
            _PRESSURE_LIMITS,
        ),
        Pathway(
            PathwayCode.GROWTH_RESTRICTION,
            {Kind.RECORDING: _DAILY, Kind.PRESSURE: _TWICE_WEEKLY},
            (Column.PRESSURE, Column.SYMPTOMS, Column.TRACE, Column.SCAN),
            (
                _MOVEMENTS,
                _("Record at about the same time each day, so that the recordings can be compared."),
                _("Go to every scan. Recordings at home do not replace scans."),
            ),
            {"very_low_stv_ms": 3, "low_stv_ms": 4, "early_very_low_stv_ms": 2.6, "early_low_stv_ms": 3.5},
        ),
        Pathway(
            PathwayCode.DIABETES,
            {
                Kind.RECORDING: _WEEKLY,
                Kind.PRESSURE: _WEEKLY,
                Kind.GLUCOSE: Frequency(meals=tuple(Meal.values)),
            },
            (Column.PRESSURE, Column.SYMPTOMS, Column.TRACE, Column.GLUCOSE, Column.SCAN),
            (
                _(
                    "Call your maternity unit now if you feel unwell or cannot keep food down, "
                    "whatever your glucose is."
                ),
                _("Wash and dry your hands before you test your glucose."),
                _(
                    "If your glucose is low or high, follow the plan that your diabetes team gave you, and tell them."
                ),
            ),
            {"high_glucose_fasting_mmol": 5.3, "high_glucose_1h_mmol": 7.8, "high_glucose_2h_mmol": 6.4},
        ),
        Pathway(
            PathwayCode.REDUCED_MOVEMENTS,
            {Kind.RECORDING: _DAILY},
            (Column.SYMPTOMS, Column.TRACE, Column.SCAN),
            (
                _MOVEMENTS,
                _("Call every time it happens, even if you were seen only yesterday. Do not record first."),
            ),
            lasts_days=7,
        ),
        Pathway(
            PathwayCode.TWINS,
            {Kind.RECORDING: _TWICE_WEEKLY, Kind.PRESSURE: _TWICE_WEEKLY},
            (Column.PRESSURE, Column.URINE, Column.SYMPTOMS, Column.TRACE, Column.SCAN),
            (
                _("If either baby moves less or differently, call your maternity unit now, by day or night."),
                _(
                    "Call your maternity unit now if your belly grows suddenly, or you have regular tightenings."
                ),
                _("A recording at home may pick up only one baby. Go to every scan."),
            ),
        ),
        # It is also used after a loss, so its advice speaks neither of a baby nor of a birth.
        Pathway(
            PathwayCode.POSTNATAL_PRESSURE,
            {Kind.PRESSURE: _DAILY},
            (Column.PRESSURE, Column.URINE, Column.SYMPTOMS, Column.LABS),
            (
                _PRE_ECLAMPSIA,
                _(
                    "Blood pressure is often highest three to six days after a pregnancy, "
                    "so measure it even if you feel well."
                ),
                _HOW_TO_MEASURE,
                _MEDICINES,
            ),
            _PRESSURE_LIMITS,
            lasts_days=14,
        ),
    )
}


def pathway_in(clinic: Clinic, code: str) -> Pathway:
    return PATHWAYS[code].adjusted(clinic.pathways[code]) if code in clinic.pathways else PATHWAYS[code]
