"""Which of a patient's values have a history. Her pregnancy's dates and states have their own: PregnancyChange."""

from backend.accounts.models import User
from backend.base.history import Snapshot
from backend.clinics.thresholds import THRESHOLD_FIELDS
from backend.patients.models import Patient, PatientEdit

FIELDS = (
    "name",
    "born_on",
    "phone",
    "medicines",
    "address",
    "has_allergies",
    "allergies",
)


def snapshot(patient: Patient) -> Snapshot:
    """Take it under her lock, from the row that the lock returned."""
    pregnancy = patient.latest_pregnancy
    return {
        **{name: getattr(patient, name) for name in FIELDS},
        "risk_factors": pregnancy.risk_factors if pregnancy else "",
        "parity": pregnancy.parity if pregnancy else None,
        "care_team": list(patient.care_team.order_by("name", "pk")),
        "teams": list(patient.teams.order_by("name", "pk")),
        "account": patient.user.email if patient.user else "",
        **{f"thresholds.{field.name}": patient.thresholds.get(field.name) for field in THRESHOLD_FIELDS},
    }


def keep_edit(patient: Patient, before: Snapshot, *, by: User | None, reason: str = "") -> list[str]:
    """Return the names of the fields that changed, for the audit log."""
    edit = PatientEdit.keep(before, snapshot(patient), patient=patient, edited_by=by, reason=reason)
    return edit.field_names if edit else []
