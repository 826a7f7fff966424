from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("alerts", "0006_wings"),
    ]

    operations = [
        migrations.AddField(
            model_name="watch",
            name="strip",
            field=models.JSONField(default=dict),
        ),
    ]
