from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("reports", "0006_who_removed_and_why"),
    ]

    operations = [
        migrations.AddField(
            model_name="report",
            name="trace_sha256",
            field=models.CharField(blank=True, default="", max_length=64),
        ),
    ]
