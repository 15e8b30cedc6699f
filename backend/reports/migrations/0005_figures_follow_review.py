from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("reports", "0004_review_summaries")]

    operations = [
        migrations.AddField("report", "figures_follow_review", models.BooleanField(default=False)),
        migrations.AlterField("report", "figures_follow_review", models.BooleanField(default=True)),
    ]
