from django.utils import timezone

from apps.alerts.models import Alert, Destination, Rule

ARGUMENTS = {"alert-rule": {"kind": "breathing"}, "subject-rule": {"kind": "breathing"}}


def build(home, subject):
    here = {"facility": home.facility}
    alert = Alert.objects.create(**here, kind="fall", subject=subject, room=subject.room, words="healthdata")
    alert.log("Added a note", timezone.now(), note="healthdata")
    rule = Rule.objects.create(**here, subject=subject, kind="breathing", low_bpm=10)
    return [alert, rule, Destination.objects.create(**here, name="Oak nurse", channel="page", after_min=5)]
