from django import template

from backend.care.measures import Flag, Result
from backend.patients.models import Patient

register = template.Library()


@register.filter
def flag_for(result: Result, patient: Patient) -> Flag | None:
    return result.flag(patient.limits)
