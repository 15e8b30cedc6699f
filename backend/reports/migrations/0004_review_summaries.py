from django.db import migrations, models


def have_summaries_worked_out_again(apps, schema_editor):
    """They were copied from the automatic result, whatever a doctor had marked or learnt since."""
    analyses = apps.get_model("recordings", "Analysis").objects.exclude(result_key="")
    analyses.filter(
        models.Q(recording__in=apps.get_model("reports", "Mark").objects.values("recording"))
        | models.Q(recording__in=apps.get_model("reports", "Correction").objects.values("recording"))
        | models.Q(recording__pregnancy__fetuses__gt=1)
    ).update(baseline_bpm=None, stv_ms=None, stv_minutes=0, is_summary_stale=True)


class Migration(migrations.Migration):
    dependencies = [("recordings", "0003_stale_summaries"), ("reports", "0003_measures_by_code")]

    operations = [migrations.RunPython(have_summaries_worked_out_again, migrations.RunPython.noop)]
