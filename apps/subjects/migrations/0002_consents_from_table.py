from django.db import migrations, models

from apps.subjects.models import consent_choices


class Migration(migrations.Migration):
    dependencies = [("subjects", "0001_initial")]
    operations = [
        migrations.AlterField("consent", "kind", models.CharField(choices=consent_choices, max_length=16))
    ]
