from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("patients", "0007_history"),
    ]

    operations = [
        migrations.AddField(
            model_name="patient",
            name="discharged_at",
            field=models.DateTimeField(editable=False, null=True),
        ),
    ]
