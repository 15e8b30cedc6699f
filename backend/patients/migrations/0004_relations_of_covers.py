from django.db import migrations


def tell_covers_apart(apps, schema_editor):
    covers = apps.get_model("patients", "Cover").objects
    for access in apps.get_model("patients", "EmergencyAccess").objects.order_by("created_at"):
        theirs = covers.filter(doctor=access.doctor_id, patient=access.patient_id)
        gained = theirs.filter(created_at__range=(access.created_at, access.ends_at))
        (gained | theirs.filter(matter_id=access.pk)).update(relation="emergency", emergency_access=access)
    opinions = apps.get_model("care", "SecondOpinion").objects
    covers.filter(matter_id__in=opinions.values("pk")).update(relation="consulted")


class Migration(migrations.Migration):
    dependencies = [("care", "0001_initial"), ("patients", "0003_permissions")]

    operations = [migrations.RunPython(tell_covers_apart, migrations.RunPython.noop)]
