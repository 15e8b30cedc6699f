"""Whether she is told to call her maternity unit now."""

from collections.abc import Sequence
from uuid import UUID

from django.db.models import Q

from backend.alerts.models import Alert
from backend.alerts.rules import RULES
from backend.patients.models import Patient

# Her phone has said "call now" for these. A clinic that lowers their level must not make it take that back.
TOLD_BY_HER_PHONE = (
    "severe_pressure",
    "urgent_pressure",
    "fever",
    "critical_vital_signs",
    "warning_sign",
    "dangerous_glucose",
)


def may_be_pregnant(patient: Patient) -> bool:
    """One who has no pregnancy on record may be, and must not miss a warning."""
    return patient.latest_pregnancy is None or patient.is_expecting


def who_must_call(patients: Sequence[Patient]) -> set[UUID]:
    theirs = Alert.objects.filter(patient__in=patients)
    alerts = theirs.open().filter(Q(pk__in=theirs.calling_her_now()) | Q(rule__in=TOLD_BY_HER_PHONE))
    pregnant = {patient.pk for patient in patients if may_be_pregnant(patient)}
    return {
        patient_id
        for patient_id, rule in alerts.values_list("patient", "rule")
        if patient_id in pregnant or not RULES[rule].is_about_the_baby
    }
