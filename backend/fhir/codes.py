"""What each Observation is, in LOINC where a code is in common use and in our own code system where none is."""

from dataclasses import dataclass
from typing import Any

from django.conf import settings
from django.utils import translation
from django.utils.translation import gettext_lazy as _

from backend.care.models.observations import Symptom
from backend.reports.measures import SECOND
from backend.reports.models import Measure, NextStep

Json = dict[str, Any]

LOINC = "http://loinc.org"
UCUM = "http://unitsofmeasure.org"
CATEGORIES = "http://terminology.hl7.org/CodeSystem/observation-category"
BASE_PATH = "/api/fhir"


def local_system() -> str:
    return f"{settings.PUBLIC_URL}{BASE_PATH}/CodeSystem/duocor"


@dataclass(frozen=True)
class Kind:
    name: str
    """The end of a resource's id, and its code if LOINC has none. Other systems store both, so it never changes."""
    text: Any
    loinc: tuple[str, ...] = ()
    category: str = "exam"
    unit: str = ""
    """In UCUM."""

    @property
    def codes(self) -> list[tuple[str, str]]:
        return [(LOINC, code) for code in self.loinc] or [(local_system(), self.name)]

    @property
    def concept(self) -> Json:
        return {
            "coding": [{"system": system, "code": code} for system, code in self.codes],
            "text": str(self.text),
        }

    def quantity(self, value: float) -> Json:
        return {"value": value, "unit": self.unit, "system": UCUM, "code": self.unit}


def _vital(name: str, text: Any, unit: str, *loinc: str) -> Kind:
    return Kind(name, text, loinc, "vital-signs", unit)


PRESSURE = _vital("pressure", _("Blood pressure"), "", "85354-9")
# By field of Reading.
PRESSURE_PARTS = {
    "systolic_mmhg": _vital("systolic", _("Systolic"), "mm[Hg]", "8480-6"),
    "diastolic_mmhg": _vital("diastolic", _("Diastolic"), "mm[Hg]", "8462-4"),
}
VITALS = {
    "pulse_bpm": _vital("pulse", _("Pulse, per minute"), "/min", "8867-4"),
    "temperature_c": _vital("temperature", _("Temperature, °C"), "Cel", "8310-5"),
    "spo2_percent": _vital("spo2", _("Oxygen saturation (SpO₂)"), "%", "2708-6", "59408-5"),
    "breaths_per_min": _vital("breaths", _("Breaths per minute"), "/min", "9279-1"),
}
PROTEIN = Kind("protein", _("Urine protein"), ("20454-5",), "laboratory")
SYMPTOMS = Kind("symptoms", _("Warning signs"), category="survey")
DUE_DATE = Kind("due-date", _("Due date"), ("11778-8",))

GESTATION = Kind("gestation", _("Gestation"), ("18185-9",), unit="d")
TRACE = Kind("fetal-trace", _("Fetal heart rate trace"), unit="/min")
SECOND_TRACE = Kind("second-fetal-trace", _("Baby 2: heart rate trace"), unit="/min")
FIGURES = {
    # Never 8867-4, which a receiver would file as the mother's.
    Measure.BASELINE: Kind("fetal-baseline", _("Fetal heart rate, baseline"), ("55283-6",), unit="/min"),
    Measure.VARIABILITY: Kind("fetal-variability", _("Fetal heart rate, variability"), unit="/min"),
    Measure.STV: Kind("fetal-stv", _("Fetal heart rate, short-term variation"), unit="ms"),
    Measure.ACCELERATIONS: Kind("accelerations", Measure.ACCELERATIONS.label, unit="{count}"),
    Measure.DECELERATIONS: Kind("decelerations", Measure.DECELERATIONS.label, unit="{count}"),
    Measure.SIGNAL_LOSS: Kind("signal-loss", Measure.SIGNAL_LOSS.label, unit="%"),
    Measure.MATERNAL_RATE: _vital("maternal-rate", Measure.MATERNAL_RATE.label, "/min", "8867-4"),
    Measure.PR: Kind("pr", Measure.PR.label, ("8625-6",), unit="ms"),
    Measure.QRS: Kind("qrs", Measure.QRS.label, ("8633-0",), unit="ms"),
    Measure.QT: Kind("qt", Measure.QT.label, ("8634-8",), unit="ms"),
    Measure.QTC: Kind("qtc", Measure.QTC.label, ("8636-3",), unit="ms"),
}
# With codes of our own, so that no receiver files the second baby's figure over the first's.
FIGURES |= {
    second: Kind(f"second-{FIGURES[first].name}", second.label, unit=FIGURES[first].unit)
    for first, second in SECOND.items()
}
REPORT = Kind("recording-report", _("Report on a recording"), category="")


def next_step_kind(step: str) -> Kind:
    return Kind(f"next-step-{step}", NextStep(step).label)


def symptom_kind(symptom: str) -> Kind:
    return Kind(f"symptom-{symptom.replace('_', '-')}", Symptom(symptom).label)


def code_system() -> Json:
    kinds = [REPORT, TRACE, SECOND_TRACE, SYMPTOMS, *FIGURES.values()]
    kinds += [*map(next_step_kind, NextStep.values), *map(symptom_kind, Symptom.values)]
    with translation.override(None):
        concepts = [{"code": kind.name, "display": str(kind.text)} for kind in kinds if not kind.loinc]
    return {
        "resourceType": "CodeSystem",
        "id": "duocor",
        "url": local_system(),
        "name": "Duocor",
        "status": "active",
        "description": "What Duocor reports and has no LOINC code for.",
        "caseSensitive": True,
        "content": "complete",
        "concept": concepts,
    }
