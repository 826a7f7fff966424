from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("floorplans", "0001_initial")]

    operations = [
        migrations.RemoveField(model_name="locationday", name="built_at"),
        migrations.AddField(
            model_name="locationday", name="stale", field=models.BooleanField(db_index=True, default=False)
        ),
    ]
