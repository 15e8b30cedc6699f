"""Earlier releases named a firing's reading only in its cause, and kept an outcome only on the alert."""

from django.db import migrations
from django.db.models import OuterRef, Subquery


def fill_in(apps, schema_editor):
    firings, readings = apps.get_model("alerts", "Firing").objects, apps.get_model("care", "Reading").objects
    for cause in set(firings.filter(cause__startswith="reading:").values_list("cause", flat=True)):
        firings.filter(cause=cause).update(reading=readings.filter(pk=cause.removeprefix("reading:")).first())
    outcome = apps.get_model("alerts", "Alert").objects.filter(pk=OuterRef("alert")).values("outcome")
    apps.get_model("alerts", "Step").objects.filter(kind="closed").update(outcome=Subquery(outcome))


class Migration(migrations.Migration):
    dependencies = [("alerts", "0005_sources_and_reopening")]

    operations = [migrations.RunPython(fill_in, migrations.RunPython.noop)]
