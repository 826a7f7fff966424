from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [("sleep", "0003_list_order"), ("pipeline", "0001_initial")]
    operations = [migrations.DeleteModel(name="StaleNight")]
