"""Tells whether anything in a copy of a patient's record has since been moved, withdrawn or corrected.

What has only been added, such as a new reading, leaves the copy true as of its time.
"""

from collections.abc import Iterator
from datetime import datetime

from backend.export.tables import all_tables
from backend.patients.models import Patient

# Any new row of these changes what an older row means.
AMENDING = {
    *("record_changes", "pregnancy_changes", "recording_changes", "call_changes", "visit_changes"),
    *("misfiled_readings", "recording_flags", "marks", "corrections", "reports", "retractions"),
}
# These only grow, lapse by themselves, or follow the rows of another table.
PASSED_OVER = {
    *("access_log", "alert_steps", "covering_doctors", "emergency_accesses", "invitations"),
    *("lab_runs", "original_files", "pulse_analyses", "babies"),
}
# The fields that change when a row is put right where it stands.
STATE_FIELDS = {
    *("withdrawn_at", "removed_at", "stopped_at", "ends_at", "queried", "is_time_queried"),
    *("name", "born_on", "due_date", "fetuses", "captured_at", "analysis"),
}


def facts_of_record(patient: Patient, as_of: datetime) -> Iterator[object]:
    for table in all_tables():
        if table.name not in PASSED_OVER:
            fields = {field.name for field in table.model._meta.concrete_fields}
            rows = table.rows(patient)
            if "created_at" in fields and table.name not in AMENDING:
                rows = rows.filter(created_at__lte=as_of)
            yield list(rows.order_by("pk").values_list("pk", *sorted(fields & STATE_FIELDS)))
