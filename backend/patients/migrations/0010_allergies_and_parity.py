from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("patients", "0009_teams_and_rota"),
    ]

    operations = [
        migrations.AddField(
            model_name="patient",
            name="address",
            field=models.CharField(blank=True, default="", max_length=300, verbose_name="address"),
        ),
        migrations.AddField(
            model_name="patient",
            name="allergies",
            field=models.TextField(blank=True, default="", max_length=500, verbose_name="allergies"),
        ),
        migrations.AddField(
            model_name="patient",
            name="has_allergies",
            field=models.BooleanField(null=True),
        ),
        migrations.AddField(
            model_name="patient",
            name="has_consented",
            field=models.BooleanField(editable=False, null=True),
        ),
        migrations.AddField(
            model_name="pregnancy",
            name="parity",
            field=models.PositiveSmallIntegerField(blank=True, null=True, verbose_name="parity"),
        ),
    ]
