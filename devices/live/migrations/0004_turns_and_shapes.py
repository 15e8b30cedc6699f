from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("ingest", "0002_restoration"),
        ("live", "0003_monitor_channels"),
    ]

    operations = [
        migrations.RemoveField(
            model_name="livetrace",
            name="job",
        ),
        migrations.AddField(
            model_name="livetrace",
            name="due_at",
            field=models.DateTimeField(null=True),
        ),
        migrations.AddField(
            model_name="livetrace",
            name="lease_until",
            field=models.DateTimeField(null=True),
        ),
        migrations.AddField(
            model_name="livetrace",
            name="searched_s",
            field=models.PositiveIntegerField(default=0),
        ),
        migrations.AddField(
            model_name="livetrace",
            name="shapes",
            field=models.BinaryField(default=b""),
        ),
        migrations.AddField(
            model_name="livetrace",
            name="tries",
            field=models.PositiveSmallIntegerField(default=0),
        ),
        migrations.AddField(
            model_name="livetrace",
            name="turn",
            field=models.BigIntegerField(default=0),
        ),
        migrations.AddField(
            model_name="livetrace",
            name="unsure_from_s",
            field=models.PositiveIntegerField(null=True),
        ),
        migrations.AddIndex(
            model_name="livetrace",
            index=models.Index(
                condition=models.Q(("due_at__isnull", False)), fields=["due_at"], name="due_traces"
            ),
        ),
    ]
