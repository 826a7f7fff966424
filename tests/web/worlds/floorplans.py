from datetime import timedelta

from django.core.files.base import ContentFile
from django.utils import timezone

from apps.floorplans.pictures import read_picture
from tests.support.floorplans import picture_bytes, stored_plan, stored_track


def build(home, subject):
    upload = read_picture(ContentFile(picture_bytes()))
    plan = stored_plan(home.facility, name="Oak floor", upload=upload, picture={"scaled": True})
    track = stored_track(subject, plan, timezone.now() - timedelta(hours=2))
    return [plan, plan.newest(), track, subject.location_days.first()]
