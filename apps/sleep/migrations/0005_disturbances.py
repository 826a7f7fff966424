from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("sleep", "0004_delete_stalenight")]

    operations = [
        migrations.AddField("night", "shallow_stretches", models.IntegerField(null=True)),
        migrations.AddField("night", "disturbances_per_hour", models.FloatField(null=True)),
        migrations.AddField("night", "restless_share", models.FloatField(null=True)),
    ]
