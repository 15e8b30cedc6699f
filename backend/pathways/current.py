"""Who is on which pathway. For a list of patients, add ``prefetch_related("pathways", "pregnancies")``."""

from django.utils.translation import get_language

from backend.pathways.models import PatientPathway
from backend.pathways.table import PathwayCode
from backend.patients.models import Patient, PatientQuerySet, PregnancyState


def on_pathway(patients: PatientQuerySet, code: str) -> PatientQuerySet:
    return patients.filter(pk__in=PatientPathway.objects.current().filter(code=code).values("patient"))


def current_pathways(patient: Patient) -> list[PatientPathway]:
    return [hers for hers in patient.pathways.all() if hers.is_current]


def indication(patient: Patient) -> str:
    """Why she is monitored, in the language in use: her pathways, or else her risk factors. It may be empty."""
    if pathways := current_pathways(patient):
        return "; ".join(map(str, pathways))
    pregnancy = patient.latest_pregnancy
    return "; ".join(filter(None, map(str.strip, pregnancy.risk_factors.splitlines()))) if pregnancy else ""


def needs_postnatal_pressure(patient: Patient) -> bool:
    """Her hypertension pathway stopped asking when the pregnancy ended, and she has no postnatal one."""
    pregnancy = patient.latest_pregnancy
    if pregnancy is None or pregnancy.ended_on is None or patient.is_discharged:
        return False
    chosen = [hers for hers in patient.pathways.all() if hers.is_counted and hers.pregnancy == pregnancy]
    has_hypertension = any(hers.is_open and hers.code == PathwayCode.HYPERTENSION for hers in chosen)
    return has_hypertension and not any(hers.is_postnatal for hers in chosen)


def advice_for(patient: Patient) -> list[str]:
    """Each sentence once, in the language in use. A clinic's own words may name a baby, so a loss leaves them out."""
    said: list[str] = []
    added = []
    for hers in current_pathways(patient):
        if hers.code == PathwayCode.TWINS and not hers.pregnancy.is_multiple:
            continue  # She may have lost one of them.
        said += map(str, hers.pathway.advice)
        if (own := hers.pathway.own_advice) and hers.pregnancy.state != PregnancyState.LOSS:
            added.append(
                own.get(get_language() or "") or own.get(patient.clinic.language) or next(iter(own.values()))
            )
    return list(dict.fromkeys(said + added))
