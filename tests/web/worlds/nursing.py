from apps.nursing.models import StaffNote


def build(home, subject):
    values = {"day": home.facility.today(), "note": "healthdata of staff", "written_by": home.users["carer"]}
    return [StaffNote.objects.create(facility=home.facility, subject=subject, **values)]
