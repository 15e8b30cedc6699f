"""What an alert's page shows of the patient, so that it can be decided on there."""

from typing import Any

from backend.care.measures import Panel
from backend.clinical.care_plans import care_plans, last_contacts
from backend.clinical.key_figures import key_figures
from backend.patients.models import Patient

LAST_READINGS, LAST_SYMPTOM_CHECKS = 8, 3
# Each panel has its own share, or a day's glucose would push out last week's blood tests.
LAST_RESULTS = {Panel.LABS: 2, Panel.SCAN: 2, Panel.GLUCOSE: 4}


def background_of(patient: Patient) -> dict[str, Any]:
    results = patient.measurements.order_by("-taken_at")
    return {
        "figures": key_figures([patient])[patient.pk],
        "readings": patient.readings.order_by("-taken_at")[:LAST_READINGS],
        "symptom_checks": patient.symptom_checks.order_by("-taken_at")[:LAST_SYMPTOM_CHECKS],
        "measurements": [
            row for panel, most in LAST_RESULTS.items() for row in results.filter(panel=panel)[:most]
        ],
        "plan": care_plans([patient])[patient.pk],
        "last_contact": last_contacts([patient]).get(patient.pk),
    }
