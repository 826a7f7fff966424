"""Consent is judged both when a chunk arrives and when it was captured."""

import random
from datetime import timedelta

import pytest

from apps.core.storage import stored_keys
from apps.devices.models import Assignment
from apps.privacy.erasure import erase
from apps.recordings.models import Session
from apps.streams.models import Chunk
from apps.streams.ownership import History
from apps.subjects.models import Consent, Room, Sensing
from sensing.formats.plain_writer import plain_bytes
from tests.support.streaming import NOW_S, rig
from tests.support.streams import vitals

__all__ = ["rig"]


def captured(start_s, duration_s=600):
    """Large enough to be kept in a file."""
    return plain_bytes(vitals(NOW_S + start_s, duration_s))


def nothing_is_kept():
    return (Session.objects.count(), Chunk.objects.count(), list(stored_keys())) == (0, 0, [])


def test_a_time_without_consent_is_refused_even_after_consent_is_given_again(rig, home):
    sender = rig.device("vitals")
    for kinds in ([], Sensing.values):
        rig.wait(1000)
        home.resident.set_consent(kinds, by=None)
    rig.wait(1000)
    assert sender.put(1, captured(1100)).status_code == 403
    assert nothing_is_kept()
    answer = sender.put(2, captured(900, 1200))
    assert (answer.status_code, Session.objects.get().samples) == (201, 200)
    assert "captured without consent" in answer.json()["warnings"][-1]
    assert sender.put(0, captured(0)).status_code == 201


def test_a_first_consent_reaches_back_only_over_a_backdated_assignment(rig, home):
    sender = rig.device("vitals")
    Consent.objects.all().delete()
    Assignment.objects.update(entered_at=rig.at)
    rig.wait(1000)
    home.resident.set_consent(Sensing.values, by=None)
    assert sender.put(1, captured(100)).status_code == 403
    assert nothing_is_kept()
    assert sender.put(0, captured(-700)).status_code == 201


@pytest.mark.parametrize("holder", ["the resident", "their room", "a room mate"])
def test_late_chunks_of_an_erased_resident_are_refused(rig, home, holder):
    sender, room = rig.device("vitals", owner=None), home.resident.room
    whose = {"the resident": lambda: (home.resident,), "their room": lambda: (None, room)}
    sender.device.assign(
        *whose.get(holder, lambda: (home.admit("Mate", room),))(), at=rig.at - timedelta(days=1)
    )
    assert sender.put(0, captured(-2000)).status_code == 201
    erase(home.resident)
    Session.objects.all().delete()
    rig.wait(1000)
    assert [sender.put(number, captured(600 * number - 2000)).status_code for number in (0, 1)] == [403] * 2
    assert nothing_is_kept()
    assert sender.put(2, captured(100)).status_code == 201


def test_undated_chunks_of_an_erased_resident_are_refused_until_the_device_is_given_out_again(rig, home):
    sender, undated = rig.device("vitals"), plain_bytes(vitals(0, 5))
    erase(home.resident)
    rig.wait(10)
    assert (sender.put(0, undated).status_code, nothing_is_kept()) == (403, True)
    sender.device.assign(home.neighbour)
    assert sender.session_of(0, undated).subject == home.neighbour


@pytest.mark.parametrize("sensor", ["vitals", "imu"])
def test_intake_and_the_rest_of_the_site_agree_on_whose_data_is(rig, home, sensor):
    chance, device, start = random.Random(1), rig.device(sensor).device, rig.at
    people, rooms = [home.resident, home.neighbour, home.admit("Third")], list(Room.objects.all())
    for _ in range(25):
        rig.at += timedelta(seconds=10)
        if chance.random() < 0.6:
            chance.choice(people).move_to(chance.choice([*rooms, None]))
        elif sensor == "vitals" and chance.random() < 0.4:
            device.assign(room=chance.choice(rooms))
        else:
            device.assign(chance.choice([*people, None]))
    for moment in (start + timedelta(seconds=5 + 10 * step) for step in range(26)):
        expected, at_s = device.owner_at(moment), moment.timestamp()
        ((owner, _),) = History([device], at_s).owners(device, at_s, at_s)
        assert owner == (expected.subject and expected.subject.pk, expected.room and expected.room.pk)
