"""The doctor on call becomes a shift of the whole clinic that has no end."""

from typing import Any

from django.db import migrations
from django.utils import timezone


def put_on_call_doctors_on_the_rota(apps: Any, schema_editor: Any) -> None:
    now = timezone.now()
    for clinic in apps.get_model("clinics", "Clinic").objects.exclude(on_call_doctor=None):
        doctor = clinic.on_call_doctor
        if clinic.memberships.filter(user=doctor, role="doctor", ended_at=None).exists():
            clinic.places.get_or_create(user=doctor, team=None, ended_at=None, defaults={"approved_at": now})
            clinic.shifts.create(user=doctor, duty="on_call", starts_at=now)


class Migration(migrations.Migration):
    dependencies = [("clinics", "0007_pathways")]

    operations = [migrations.RunPython(put_on_call_doctors_on_the_rota, migrations.RunPython.noop)]
