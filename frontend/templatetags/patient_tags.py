"""What the call band needs. A page drawn without a request gets nothing from the database."""

from typing import Any

from django import template

from backend.clinics.models import Clinic
from frontend.patient.calling import Calling, calling

register = template.Library()


@register.simple_tag(takes_context=True)
def her_calling(context: Any) -> Calling | None:
    request = context.get("request")
    return calling(request) if request else None


@register.simple_tag(takes_context=True)
def only_clinic(context: Any) -> Clinic | None:
    """Where the server has one clinic, we know whom a stranger would call."""
    clinics = list(Clinic.objects.all()[:2]) if context.get("request") else []
    return clinics[0] if len(clinics) == 1 else None
