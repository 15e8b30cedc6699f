from django.db import migrations
from django.utils import timezone


def keep_in_schedules_only(apps, schema_editor):
    """Her own schedule's rows have that day now. Left here, it would also hold back a pathway chosen before it."""
    today = timezone.localdate()
    apps.get_model("patients", "Patient").objects.filter(scheduled_from__gt=today).update(
        scheduled_from=today
    )


class Migration(migrations.Migration):
    dependencies = [("pathways", "0003_own_schedules")]
    operations = [migrations.RunPython(keep_in_schedules_only, migrations.RunPython.noop)]
