"""A patient's birth and discharge, for the pages that tell of them."""

from django import template
from django.db.models import QuerySet

from backend.clinical.open_matters import UNITS_HELD
from backend.endings.models import Discharge, birth_of, discharge_of
from backend.endings.wording import describe_baby
from backend.patients.models import Patient

register = template.Library()
register.filter(birth_of)
register.filter(discharge_of)
register.filter(describe_baby)


@register.filter
def units_held(patient: Patient) -> list[str]:
    return UNITS_HELD.value(patient)


@register.filter
def discharges(patient: Patient) -> list[Discharge]:
    """The newest first, with the withdrawn ones."""
    rows: QuerySet[Discharge] = patient.discharges.defer("letter").order_by("-created_at")
    return list(rows.select_related("discharged_by", "ended_by", "withdrawn_by"))
