from apps.sleep.comparison import last_evening
from tests.support.nights import stored_night


def build(home, subject):
    return [stored_night(subject, last_evening(home.facility), detail=True)]
