from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("clinics", "0009_midwives_and_rota")]

    operations = [
        migrations.AddIndex("membership", models.Index(fields=["clinic", "role"], name="members_by_role")),
    ]
