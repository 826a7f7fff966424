from apps.reports.models import HandoverNote, ShiftTimes
from tests.web.worlds.falls import STAFF_ONLY

ARGUMENTS = {"report-export": {"name": "nights.csv"}, "api-report-export": {"name": "fhir.json"}}


def build(home, subject):
    here = {"facility": home.facility}
    note = HandoverNote.objects.create(
        **here, subject=subject, note=STAFF_ONLY, written_by=home.users["carer"]
    )
    return [note, ShiftTimes.objects.get_or_create(**here)[0]]
