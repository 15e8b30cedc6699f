"""Earlier releases noted a move in the audit log alone."""

import json

from django.db import migrations


def note_moves(apps, schema_editor):
    recordings = apps.get_model("recordings", "Recording").objects
    entries = apps.get_model("audit", "AuditEntry").objects
    for entry in entries.filter(action__in=["recording.moved_out", "recording.moved_in"]):
        kind = entry.action.removeprefix("recording.")
        pk = json.loads(entry.detail_json)["recording"] if kind == "moved_out" else entry.object_id
        recording = recordings.get(pk=pk)
        recording.changes.create(
            patient_id=entry.patient_id,
            kind=kind,
            changed_by_id=entry.actor_id,
            created_at=entry.at,
            taken_at=recording.captured_at or recording.created_at,
        )


class Migration(migrations.Migration):
    dependencies = [("recordings", "0004_withdrawals_and_changes"), ("audit", "0002_sign_in_security")]

    operations = [migrations.RunPython(note_moves, migrations.RunPython.noop)]
