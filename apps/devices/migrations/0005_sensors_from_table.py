from django.db import migrations, models

from apps.devices.models import sensor_choices


class Migration(migrations.Migration):
    dependencies = [("devices", "0004_assignment_entered_at")]
    operations = [
        migrations.AlterField("device", "sensor", models.CharField(choices=sensor_choices, max_length=8))
    ]
