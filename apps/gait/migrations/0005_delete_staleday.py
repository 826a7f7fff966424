from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [("gait", "0004_list_order"), ("pipeline", "0001_initial")]
    operations = [migrations.DeleteModel(name="StaleDay")]
