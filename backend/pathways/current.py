"""Who is on which pathway. For a list of patients, add ``prefetch_related("pathways", "pregnancies")``."""

from backend.pathways.models import PatientPathway
from backend.patients.models import Patient, PatientQuerySet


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
