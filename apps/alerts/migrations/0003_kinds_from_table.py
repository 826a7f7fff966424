from django.db import migrations, models

from apps.alerts.kinds import kind_choices


class Migration(migrations.Migration):
    dependencies = [("alerts", "0002_list_order")]
    operations = [
        migrations.AlterField("alert", "kind", models.CharField(choices=kind_choices, max_length=16)),
        migrations.AlterField("rule", "kind", models.CharField(choices=kind_choices, max_length=16)),
    ]
