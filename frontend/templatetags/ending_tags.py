"""A patient's birth and discharge, for the pages that tell of them."""

from datetime import timedelta

from django import template
from django.db.models import QuerySet
from django.utils import timezone

from backend.clinical.open_matters import UNITS_HELD
from backend.endings.models import Discharge, birth_of, discharge_of
from backend.endings.wording import describe_baby
from backend.patients.models import Patient

WITHDRAWAL_TOLD_FOR = timedelta(days=7)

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


@register.filter
def is_just_withdrawn(discharge: Discharge) -> bool:
    return bool(discharge.withdrawn_at and discharge.withdrawn_at > timezone.now() - WITHDRAWAL_TOLD_FOR)
