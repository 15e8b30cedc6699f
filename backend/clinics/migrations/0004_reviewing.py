from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("clinics", "0003_history")]

    operations = [
        migrations.AddField(
            model_name="clinic",
            name="needs_second_reader",
            field=models.BooleanField(default=False, verbose_name="a second reader for every trace"),
        ),
        migrations.AddField(
            model_name="clinic",
            name="needs_countersignature",
            field=models.BooleanField(
                default=False, verbose_name="a doctor countersigns a midwife's abnormal trace"
            ),
        ),
        # A clinic that exists keeps the tools that it has had. A new one starts without them.
        migrations.AddField(
            model_name="clinic",
            name="has_research_tools",
            field=models.BooleanField(default=True, verbose_name="research tools"),
        ),
        migrations.AlterField(
            model_name="clinic",
            name="has_research_tools",
            field=models.BooleanField(default=False, verbose_name="research tools"),
        ),
    ]
