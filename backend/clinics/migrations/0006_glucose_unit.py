from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("clinics", "0005_teams_and_rota"),
    ]

    operations = [
        migrations.AddField(
            model_name="clinic",
            name="glucose_unit",
            field=models.CharField(
                choices=[("mmol/L", "mmol/L"), ("mg/dL", "mg/dL")],
                default="mmol/L",
                max_length=10,
                verbose_name="unit of glucose",
            ),
        ),
    ]
