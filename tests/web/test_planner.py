import pytest
from django.db import connection

from apps.core.query_planner import refresh_statistics
from apps.privacy.models import AuditEntry
from workers.app import app

pytestmark = [
    pytest.mark.embedded,
    pytest.mark.skipif(connection.vendor != "sqlite", reason="PostgreSQL keeps its own statistics"),
]
TABLE = AuditEntry._meta.db_table


def add_entries(home, count):
    AuditEntry.objects.bulk_create(AuditEntry(facility=home.facility, action="viewed") for _ in range(count))


def test_a_table_is_measured_once_it_is_large_and_again_when_it_has_doubled(home):
    assert TABLE not in refresh_statistics()
    add_entries(home, 1000)
    assert TABLE in refresh_statistics()
    add_entries(home, 500)
    assert TABLE not in refresh_statistics()
    add_entries(home, 700)
    assert TABLE in refresh_statistics()


def test_the_scheduler_sees_to_it(home):
    add_entries(home, 1000)
    app.tasks[app.conf.beat_schedule["chores.refresh_statistics"]["task"]].run()
    assert TABLE not in refresh_statistics()
