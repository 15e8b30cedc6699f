"""What each Observation is, in LOINC where a code is in common use and in our own code system where none is."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from django.conf import settings
from django.utils import translation
from django.utils.translation import gettext_lazy as _

from backend.base.wording import translate
from backend.care import measures as care
from backend.care.models.measurements import BABIES
from backend.care.models.observations import Symptom
from backend.endings.models import BabyOutcome, BirthMode
from backend.pathways.table import PathwayCode
from backend.reports.models import Grade, NextStep
from processing.messages import Message
from processing.review import criteria_wording
from processing.review.features import MEASURE_OF
from processing.review.measures import MATERNAL_RATE, MEASURES, Measure, Reported, prefix
from processing.rhythm.babies import baby_name, of_baby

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
    is_also_local: bool = False
    """Its LOINC code leaves something out, such as which meal it followed."""

    @property
    def codes(self) -> list[tuple[str, str]]:
        local = [(local_system(), self.name)] if self.is_also_local or not self.loinc else []
        return [(LOINC, code) for code in self.loinc] + local

    @property
    def concept(self) -> Json:
        return {
            "coding": [{"system": system, "code": code} for system, code in self.codes],
            "text": str(translate(self.text)),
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


def _figure(measure: Measure, reported: Reported, baby_number: int) -> Kind:
    if baby_number > 1:  # With a code of our own, so that no receiver files it over the first baby's.
        label = of_baby(baby_name(baby_number), reported.label)
        return Kind(f"second-{reported.fhir_id}", label, unit=reported.unit.ucum)
    label = of_baby(Message("Fetus"), reported.label) if measure.is_per_baby else reported.label
    category = "vital-signs" if measure is MATERNAL_RATE else "exam"
    return Kind(reported.fhir_id, label, reported.loinc, category, reported.unit.ucum)


def _figures(baby_number: int, measures: Iterable[Measure]) -> dict[str, Kind]:
    return {prefix(baby_number) + m.code: _figure(m, m.reported, baby_number) for m in measures if m.reported}


# By the codes of the table of measures.
BABY_FIGURES = {number: _figures(number, (m for m in MEASURES if m.is_per_baby)) for number in (1, 2)}
FIGURES = BABY_FIGURES[1] | _figures(1, MEASURES) | BABY_FIGURES[2]
REPORT = Kind("recording-report", _("Report on a recording"), category="")


def _coded(prefix: str, names: Mapping[Any, Any]) -> dict[str, Kind]:
    return {str(code): Kind(f"{prefix}-{code}".replace("_", "-"), name) for code, name in names.items()}


BIRTH = Kind("birth", _("Day and time of the birth"), ("93857-1",))
BIRTH_MODE = Kind("birth-mode", _("Mode of birth"))
BIRTH_MODES = _coded("birth", dict(BirthMode.choices))
BABY = Kind("baby-outcome", _("The baby's outcome"))
BABY_OUTCOMES = _coded("baby", dict(BabyOutcome.choices))
BIRTH_WEIGHT = Kind("birth-weight", _("Birthweight"), ("8339-4",), unit="g")
BIRTH_CENTILE = Kind("birth-centile", _("Birthweight centile"), unit="%")
NEONATAL_ADMISSION = Kind("neonatal-admission", _("Admitted to the neonatal unit"))

TRACE_CLASS = Kind("trace-class", _("Class of the trace"))
FEATURES = _coded(
    "feature", {name: measure.reported and measure.reported.name for name, measure in MEASURE_OF.items()}
)
GRADES = _coded("grade", {grade.value: grade.label for grade in Grade if grade != Grade.UNASSESSED})
CRITERIA = (
    Kind("antenatal-criteria", criteria_wording.TITLE),
    Kind("second-antenatal-criteria", of_baby(baby_name(2), criteria_wording.TITLE)),
)
OUTCOMES = _coded("criteria", criteria_wording.OUTCOME_NAMES)
MET_AT = Kind("criteria-met-at", _("Time until the criteria were met"), unit="min")
UNMET = Kind("unmet-criterion", _("Unmet criterion"))
UNMET_CRITERIA = _coded("unmet", criteria_wording.UNMET_NAMES)


def _result(measure: care.Measure, ucum: str, baby: int) -> Kind:
    name, is_scan = measure.code.replace("_", "-"), measure.panel == care.Panel.SCAN
    category = "imaging" if is_scan else "laboratory"
    if baby > 1:  # As with a second baby's figures, no receiver may file it over the first baby's.
        return Kind(
            f"baby-{baby}-{name}", of_baby(baby_name(baby), measure.name), category=category, unit=ucum
        )
    loinc = (measure.loinc[ucum],) if ucum in measure.loinc else ()
    return Kind(name, measure.name, loinc, category, ucum, is_also_local=True)


# By measure, unit and baby.
RESULTS = {
    (measure.code, ucum, baby): _result(measure, ucum, baby)
    for measure in care.MEASURES.values()
    for ucum in [unit.ucum for unit in measure.units] or [""]
    for baby in (BABIES if measure.panel == care.Panel.SCAN else BABIES[:1])
}
PARITY = Kind("parity", _("Parity"), ("11977-6",), "survey")
CONSENT = Kind("home-monitoring-consent", _("Consent to home monitoring"))


def answer_kind(measure: care.Measure, answer: str) -> Kind:
    return Kind(f"answer-{answer}", measure.choices[answer][0])


def next_step_kind(step: str) -> Kind:
    return Kind(f"next-step-{step}", NextStep(step).label)


def symptom_kind(symptom: str) -> Kind:
    return Kind(f"symptom-{symptom.replace('_', '-')}", Symptom(symptom).label)


def pathway_kind(code: str) -> Kind:
    return Kind(f"pathway-{code.replace('_', '-')}", PathwayCode(code).label)


def code_system() -> Json:
    kinds = [REPORT, TRACE, SECOND_TRACE, SYMPTOMS, *FIGURES.values()]
    kinds += [*map(next_step_kind, NextStep.values), *map(symptom_kind, Symptom.values)]
    kinds += [
        BIRTH_MODE,
        *BIRTH_MODES.values(),
        BABY,
        *BABY_OUTCOMES.values(),
        BIRTH_CENTILE,
        NEONATAL_ADMISSION,
    ]
    kinds += [TRACE_CLASS, *FEATURES.values(), *GRADES.values()]
    kinds += [*CRITERIA, *OUTCOMES.values(), MET_AT, UNMET, *UNMET_CRITERIA.values()]
    answers = [answer_kind(measure, each) for measure in care.MEASURES.values() for each in measure.choices]
    kinds += {kind.name: kind for kind in (CONSENT, *RESULTS.values(), *answers)}.values()
    kinds += map(pathway_kind, PathwayCode.values)
    with translation.override(None):
        concepts = [
            {"code": kind.name, "display": str(kind.text)}
            for kind in kinds
            if kind.is_also_local or not kind.loinc
        ]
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
