import uuid

from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("alerts", "0006_readings_of_firings")]

    operations = [
        migrations.AddField(
            model_name="alert",
            name="item_id",
            field=models.UUIDField(db_index=True, default=uuid.uuid4, editable=False),
        )
    ]
