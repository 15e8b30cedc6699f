from django.db import migrations, models

URGENCY_OF = {
    "call_now": 0,
    "immediate_alert": 1,
    "access_request": 1,
    "unanswered_alert": 3,
    "urgent_alert": 3,
    "access_allowed": 3,
    "test": 3,
}


def rank_unsent(apps, schema_editor):
    unsent = apps.get_model("notifications", "Notification").objects.filter(sent_at=None)
    for notice, urgency in URGENCY_OF.items():
        unsent.filter(notice=notice).update(urgency=urgency)


class Migration(migrations.Migration):
    dependencies = [("notifications", "0006_sign_in_notices")]

    operations = [
        migrations.AddField(
            model_name="notification", name="urgency", field=models.PositiveSmallIntegerField(default=4)
        ),
        migrations.RunPython(rank_unsent, migrations.RunPython.noop),
    ]
