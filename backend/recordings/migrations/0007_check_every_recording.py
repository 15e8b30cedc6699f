from django.db import migrations


def check_every_recording(apps, schema_editor):
    """The check also converts their signals."""
    checks = apps.get_model("recordings", "StoreCheck")
    ids = apps.get_model("recordings", "Recording").objects.values_list("pk", flat=True)
    checks.objects.bulk_create((checks(recording_id=pk) for pk in ids), batch_size=500)


class Migration(migrations.Migration):
    dependencies = [("recordings", "0006_checked_files")]
    operations = [migrations.RunPython(check_every_recording, migrations.RunPython.noop)]
