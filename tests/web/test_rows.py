"""The live path's SQL gives what the ORM gives."""

import math
import uuid
from datetime import UTC, datetime, time

import numpy as np
import pytest

from apps.alerts.models import Rule
from apps.core import rows
from apps.recordings.models import Session
from apps.streams.models import Chunk
from tests.support.streaming import NOW_S, rig
from tests.support.streams import chunks_of, vitals

__all__ = ["rig"]

AT = datetime(2025, 3, 30, 0, 59, 59, 123456, UTC)


def fields_of(row):
    return {field.attname: getattr(row, field.attname) for field in row._meta.concrete_fields}


def test_every_kind_of_field_is_written_and_read_as_the_orm_does(home):
    values = {"started_at": AT, "claim": uuid.uuid4(), "settings": {"a": [1.5, None]}, "simulated": True}
    ((pk,),) = rows.insert(Session, [{"facility_id": home.facility.pk, **values}], "RETURNING id")
    by_orm = fields_of(Session.objects.get(pk=pk))
    assert by_orm == {**by_orm, **values, "status": "queued", "warnings": [], "stated_start": None}
    found = fields_of(rows.first(Session, "id", pk))
    assert found == by_orm
    assert [type(each) for each in found.values()] == [type(each) for each in by_orm.values()]
    rule = Rule.objects.create(facility=home.facility, kind="fall", from_time=time(22, 30))
    assert fields_of(rows.first(Rule, "id", rule.pk)) == fields_of(rule)
    assert rows.first(Rule, "id", rule.pk + 1) is None


def test_an_update_gives_each_row_its_own_values(home):
    one, two, three, other = (Session.objects.create(facility=home.facility, samples=3).pk for _ in range(4))
    changes = {one: {"stage": "a", "samples": 4}, two: {"stage": "b", "samples": 1}, three: {"stage": "c"}}
    rows.update(Session, changes, adding="samples")
    found = {pk: (row.stage, row.samples) for pk, row in rows.by(Session, "id", [*changes, other]).items()}
    assert found == {one: ("a", 7), two: ("b", 4), three: ("c", 3), other: ("", 3)}


@pytest.mark.parametrize("number", [0.1 + 0.2, 1e-300, 1.7e9 + 1e-6, -math.inf, np.float32(0.5), 3])
def test_odd_values_come_back_as_they_went_in(rig, number):
    for _ in range(2):
        rig.device("vitals").send(chunks_of(vitals(NOW_S - 5, 5)))
    values = {"start_s": number, "digest": np.int64(-(2**63) + 1), "key": "'\"\\ %s {} é", "readings": None}
    changes = {each.pk: values | {"data": bytes(range(256)) * each.pk} for each in Chunk.objects.all()}
    rows.update(Chunk, changes)
    found = rows.by(Chunk, "id", changes)
    assert {pk: {name: getattr(found[pk], name) for name in its} for pk, its in changes.items()} == changes
