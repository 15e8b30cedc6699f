"""A report's class and features, and the antenatal criteria, as the bodies of Observations. All codes are local."""

from typing import Any

from django.utils.translation import gettext as _

from backend.fhir import codes
from backend.fhir.codes import Json, Kind
from backend.fhir.entries import absent
from backend.reports.models import Grade, Report


def kinds_in(report: Report) -> list[Kind]:
    return [codes.TRACE_CLASS] * bool(report.classification) + list(codes.CRITERIA[: len(report.criteria)])


def _graded(grade: str) -> Json:
    """What could not be assessed has no value, so that no receiver files it as a result."""
    if not grade:
        return absent("unknown", _("Not given"))
    if grade == Grade.UNASSESSED:
        return absent("unknown", str(Grade.UNASSESSED.label))
    return {"valueCodeableConcept": codes.GRADES[grade].concept}


def trace_class(report: Report) -> Json:
    features = [
        {"code": kind.concept, **_graded(getattr(report, name))} for name, kind in codes.FEATURES.items()
    ]
    return _graded(report.classification) | {"component": features}


def criteria(report: Report, baby_number: int) -> Json:
    if baby_number > len(report.criteria):
        return absent("unknown", _("It could not be measured."))
    signed: dict[str, Any] = report.criteria[baby_number - 1]
    parts: list[Json] = [
        {"code": codes.UNMET.concept, "valueCodeableConcept": codes.UNMET_CRITERIA[code].concept}
        for code in signed["unmet"]
    ]
    if signed["met_at_s"] is not None:
        minutes = codes.MET_AT.quantity(round(signed["met_at_s"] / 60, 1))
        parts.append({"code": codes.MET_AT.concept, "valueQuantity": minutes})
    return {"valueCodeableConcept": codes.OUTCOMES[signed["outcome"]].concept, "component": parts}
