from django.db import migrations
from django.db.models import OuterRef


def take_over_queued_updates(apps, schema_editor):
    """Updates were jobs. Each open stream gets a turn instead, which does nothing if its trace is up to date."""
    heard_at = apps.get_model("ingest", "Stream").objects.filter(pk=OuterRef("stream")).values("heard_at")
    apps.get_model("live", "LiveTrace").objects.exclude(stream__closes_at=None).update(due_at=heard_at)
    apps.get_model("jobs", "Job").objects.filter(kind="live").delete()


class Migration(migrations.Migration):
    dependencies = [("live", "0004_turns_and_shapes")]

    operations = [migrations.RunPython(take_over_queued_updates, migrations.RunPython.noop)]
