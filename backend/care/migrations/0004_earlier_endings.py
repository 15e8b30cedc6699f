from datetime import timedelta

from django.db import migrations
from django.db.models import F


def note_what_is_known(apps, schema_editor):
    """An arrival was the only way to close "Told to attend", and closing was the way to withdraw a question."""
    told = apps.get_model("care", "Call").objects.filter(outcome="told_to_attend")
    for call in told.exclude(closed_by=None):
        call.changes.create(kind="arrived", changed_by_id=call.closed_by_id, created_at=call.closed_at)
    told.exclude(closed_by=None).update(closed_as="arrived")
    for report in apps.get_model("reports", "Report").objects.filter(next_step="attend"):
        # A report is dated before its PDF is made, and its call after.
        calls = told.filter(
            patient=report.patient_id, created_at__lte=report.signed_at + timedelta(minutes=5)
        )
        if call := calls.exclude(closed_at__lt=report.signed_at).order_by("created_at").first():
            call.changes.create(
                kind="summoned",
                changed_by_id=report.signed_by_id,
                created_at=report.signed_at,
                report_id=report.pk,
            )
    unanswered = apps.get_model("care", "SecondOpinion").objects.filter(answered_at=None)
    unanswered.exclude(closed_at=None).update(withdrawn_at=F("closed_at"), withdrawn_by=F("asked_by"))


class Migration(migrations.Migration):
    dependencies = [("care", "0003_ways_back"), ("reports", "0001_initial")]
    operations = [migrations.RunPython(note_what_is_known, migrations.RunPython.noop)]
