from typing import Any

from django import template

from backend.patients.models import Patient

register = template.Library()


@register.inclusion_tag("care/medicines.html")
def medicines(patient: Patient) -> dict[str, Any]:
    """The one list of her medicines: her current prescriptions, and what is noted in her details."""
    current = patient.prescriptions.not_over(patient.today).order_by("starts_on", "created_at")
    return {"patient": patient, "prescriptions": current}
