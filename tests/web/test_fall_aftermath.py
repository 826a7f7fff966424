"""How long somebody stayed down, from a worn sensor's samples to the alert, the pages and the API."""

import pytest

from apps.alerts.models import Alert
from apps.gait.models import Fall, FallRecord
from apps.presentation import falls
from sensing.formats.pieces import cut
from sensing.simulate.phone import Act, simulate_phone
from tests.support.streaming import rig
from tests.support.streams import chunks_of

__all__ = ["rig"]

pytestmark = pytest.mark.django_db


@pytest.fixture
def pendant(rig):
    sender = rig.device("imu", placement="pendant")

    def stream(*then, until_s=1e3):
        script = [Act("walk", 10, 0.8), *then]
        imu, truth = simulate_phone(script, placement="pendant", start_unix_s=rig.at.timestamp())
        chunks = chunks_of(cut(imu, 0, imu.time_s[0] + truth.falls_s[0] + until_s), 2)
        return lambda first=0, stop=None: rig.live(sender, chunks[first:stop], 2)

    return stream


def test_the_alert_comes_at_once_and_the_time_down_follows(rig, pendant, browse, api):
    send = pendant(Act("fall", 60), Act("walk", 14, 0.8))
    send(0, 6)
    assert not Alert.objects.exists()
    send(6, 7)
    alert = Alert.objects.get()
    assert not alert.quiet
    assert "An impact of" in alert.record.words
    assert "They stayed down for at least 3 s" in alert.words
    send(7)
    rig.wait(10)
    fall = api("carer").get("/api/v1/falls/").json()["results"][0]
    assert (fall["afterwards"], fall["down_s"]) == ("walked_on", pytest.approx(61, abs=2))
    words = f"They got up after {fall['down_s']:.0f} s and walked on."
    alert = Alert.objects.get(kind="fall")
    assert alert.words.startswith("A worn sensor felt a fall at")
    assert alert.words.endswith(words)
    assert alert.state == "open"
    assert FallRecord.objects.get() == alert.record == Fall.objects.get().record
    assert words in browse("carer").get(Fall.objects.get().get_absolute_url()).text


def test_the_record_keeps_up_with_the_time_down_that_the_alert_tells(pendant):
    send = pendant(Act("fall", 60))
    told = set()
    for chunk in range(30):
        send(chunk, chunk + 1)
        for alert in Alert.objects.all():
            told.add(words := falls.aftermath_words(alert.record.event))
            assert alert.words.endswith(words)
    assert len(told) > 1


def test_a_sensor_that_falls_silent_at_the_impact_rings_with_its_doubt(rig, pendant):
    pendant(Act("fall", 10), until_s=0.4)()
    assert not Alert.objects.exists()
    rig.wait(10)
    alert = Alert.objects.get(kind="fall")
    assert not alert.quiet
    assert "it is not certain that they fell" in alert.words
    assert Fall.objects.get().title == "Possible fall"
    rig.wait(400)
    assert Alert.objects.get(kind="fall").state == "open"


def test_a_fall_stored_without_a_time_down_still_reads():
    event = {"impact_g": 3.2, "posture_change_deg": 85, "movement_after_g": 0.01, "still_after": True}
    assert falls.evidence_words(event).endswith("tipped by 85°, and lay still just afterwards.")
    assert "Time down" not in [each.label for each in falls.evidence_facts(event)]
