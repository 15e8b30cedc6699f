from django.db import migrations

KINDS = ("recording", "pressure")


def to_rows(apps, schema_editor):
    schedule = apps.get_model("pathways", "Schedule")
    schedule.objects.bulk_create(
        (
            schedule(
                patient_id=patient.pk,
                kind=kind,
                how_often={"every_days": days, "weekdays": [], "is_twice_daily": False, "meals": []},
                starts_on=patient.scheduled_from,
            )
            for patient in apps.get_model("patients", "Patient").objects.all()
            for kind in KINDS
            if (days := getattr(patient, f"{kind}_every_days"))
        ),
        batch_size=500,
    )


def to_columns(apps, schema_editor):
    patients = apps.get_model("patients", "Patient").objects
    rows = apps.get_model("pathways", "Schedule").objects
    for row in rows.filter(pathway=None, stopped_on=None, kind__in=KINDS):
        patients.filter(pk=row.patient_id).update(**{f"{row.kind}_every_days": row.how_often["every_days"]})


class Migration(migrations.Migration):
    dependencies = [("pathways", "0002_schedules")]
    operations = [migrations.RunPython(to_rows, to_columns)]
