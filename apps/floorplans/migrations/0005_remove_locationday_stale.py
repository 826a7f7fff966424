from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [("floorplans", "0004_list_order"), ("pipeline", "0001_initial")]
    operations = [migrations.RemoveField(model_name="locationday", name="stale")]
