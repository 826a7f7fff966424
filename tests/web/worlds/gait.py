from datetime import timedelta

from django.utils import timezone

from tests.support.recordings import upload
from tests.support.walks import A_FALL, phone_csv


def build(home, subject):
    started_at = timezone.now() - timedelta(days=2)
    settings = {"walked_distance_m": 7, "placement": "waist"}
    session = upload(subject, phone_csv(A_FALL), "walk.csv", settings=settings, started_at=started_at)
    return [
        subject.gait_days.first(),
        session.bouts.first(),
        session.falls.get(),
        subject.calibrations.first(),
    ]
