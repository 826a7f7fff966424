"""Walks for tests: simulated recordings, and daily rows made without any."""

from datetime import UTC, datetime, timedelta
from functools import cache

from apps.gait.decline import update_decline
from apps.gait.models import GaitDay
from sensing.formats.plain_writer import plain_bytes
from sensing.simulate.ankle import AnkleRadios, simulate_ankles
from sensing.simulate.feet import simulate_feet
from sensing.simulate.footsteps import Gait
from sensing.simulate.phone import simulate_phone
from sensing.simulate.phone_body import Act

NOON = datetime(2024, 6, 12, 11, tzinfo=UTC)
TWO_WALKS = (Act("stand", 3), Act("walk", 20), Act("stand", 14), Act("walk", 20), Act("stand", 3))
A_FALL = (Act("stand", 2), Act("walk", 12), Act("fall", 6))


@cache
def phone_csv(script=TWO_WALKS, seed=1, placement="waist"):
    return plain_bytes(simulate_phone(script, seed=seed, placement=placement)[0])


@cache
def insoles_csv(length_m=12, asymmetry=0.1):
    return plain_bytes(simulate_feet([(0, 0), (0, length_m)], Gait(0.6, asymmetry=asymmetry), stand_s=3)[0])


@cache
def ankles_csv(seed=1, loss_db=13):
    radios = AnkleRadios(hardware_loss_db=loss_db, direct_over_scattered=20)
    return plain_bytes(simulate_ankles([(0, 0), (0, 40)], Gait(0.6), radios, seed=seed)[0])


def store_days(subject, speeds_m_s, *, ending_days_ago=0, **values):
    """A row for each speed, oldest first."""
    last = subject.facility.today() - timedelta(days=ending_days_ago)
    usual = {"method": "steps", "walking_s": 300, "steps": 450, "worn_s": 30_000, "bouts": 9, **values}
    GaitDay.objects.bulk_create(
        GaitDay(
            facility=subject.facility, subject=subject, day=last - timedelta(ago), speed_m_s=speed, **usual
        )
        for ago, speed in enumerate(reversed(speeds_m_s))
    )
    update_decline(subject)
