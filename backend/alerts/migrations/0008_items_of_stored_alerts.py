"""Open alerts that share a recording become one item. One that was closed by itself stays an item of its own."""

from django.db import migrations
from django.db.models import F


def join_open_alerts(apps, schema_editor):
    alerts, firings = (apps.get_model("alerts", name).objects for name in ("Alert", "Firing"))
    alerts.update(item_id=F("id"))
    counted = firings.filter(alert__closed_at=None, withdrawn_at=None).exclude(recording=None)
    for recording in set(counted.values_list("recording", flat=True)):
        item_ids = list(counted.filter(recording=recording).values_list("alert__item_id", flat=True))
        alerts.filter(item_id__in=item_ids).update(item_id=item_ids[0])


class Migration(migrations.Migration):
    dependencies = [("alerts", "0007_items")]

    operations = [migrations.RunPython(join_open_alerts, migrations.RunPython.noop)]
