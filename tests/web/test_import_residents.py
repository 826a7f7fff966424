from datetime import date, datetime

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from apps.privacy.models import AuditEntry
from apps.subjects import importing
from apps.subjects.models import Subject
from tests.support.workbooks import workbook

CLEAN = """Name,Date of birth,Height,Room,Consents
Zoë Marsh,1938-02-03,1.62E+00,Rose,csi imu
Al Wren,1941-11-25,,rose,
"""
PEOPLE = [("Zoë Marsh", date(1938, 2, 3), 1.62), ("Al Wren", date(1941, 11, 25), None)]


def preview(client, text):
    return client.post("/residents/import/", {"file": SimpleUploadedFile("list.csv", text.encode())})


def admit(client, shown, **values):
    return client.post("/residents/import/admit/", {"content": shown.context["content"], **values})


SHEET = [
    ["Residents, spring"],
    ["Full name", "DOB", "Height (cm)"],
    ["Zoë Marsh", datetime.fromisoformat("1938-02-03"), 162],
    ["Al Wren", datetime.fromisoformat("1941-11-25")],
]


def test_a_list_is_previewed_then_admitted_once(home, browse):
    admin = browse("admin")
    shown = preview(admin, CLEAN)
    assert "3 February 1938" in shown.text
    assert Subject.objects.count() == 2
    assert not AuditEntry.objects.filter(action="changed").exists()
    admit(admin, shown)
    zoe, al = (Subject.objects.get(name=name) for name, _, _ in PEOPLE)
    assert AuditEntry.objects.first().subject_ids == [zoe.pk, al.pk]
    assert (zoe.born_on, zoe.height_m, zoe.consented(), al.consented()) == (
        *PEOPLE[0][1:],
        {"csi", "imu"},
        set(),
    )
    assert zoe.stays.get().room == al.room == zoe.room
    admit(admin, shown)
    assert Subject.objects.count() == 4


@pytest.mark.parametrize(
    "data",
    [
        "Surname;First name;Born;Height\r\nMarsh;Zoë;03.02.1938;1,62\r\n\r\nWren;Al;25.11.1941;\r\n".encode(
            "cp1252"
        ),
        "NAME\tdob\theight_cm\nZoë  Marsh\t2/3/1938\t162 cm\nAl Wren\t11/25/1941\tn/a".encode("utf-16"),
        workbook(SHEET),
    ],
    ids=["windows", "utf-16", "xlsx"],
)
def test_lists_as_people_save_them(home, data):
    plan = importing.read(data, home.facility, "admin")
    assert [(each.name, each.born_on, each.height_m) for each in plan.new] == PEOPLE


def test_every_bad_line_is_named_and_nobody_is_admitted(home, browse):
    text = "name,born,height,consents\nFine,,,\n,1940-01-01,,\nB,31 Feb 1940,,\nC,soon,,\nD,,5.4,\nE,,,yes\n"
    file = SimpleUploadedFile("list.csv", text.encode())
    errors = browse("admin").post("/residents/import/admit/", {"file": file}).context["errors"]
    assert [sum(f"line {line}:" in each.lower() for each in errors) for line in range(2, 8)] == [
        0,
        1,
        1,
        1,
        1,
        1,
    ]
    assert Subject.objects.count() == 2


def test_day_against_month_is_asked_not_guessed(home, browse):
    carer = browse("carer")
    shown = preview(carer, "name,born\nAda,03/02/1938\n")
    assert "How are the dates written?" in shown.text
    assert "date_of_birth" in shown.context["errors"][0]
    assert admit(carer, shown).status_code == 400
    admit(carer, shown, date_order="mdy")
    assert Subject.objects.get(name="Ada").born_on == date(1938, 3, 2)


def test_duplicates_are_told_from_namesakes(home):
    home.admit("Ida Lark", born_on=date(1930, 1, 1))
    text = 'name,born,notes\n"LARK, Ida",1930-01-01,\nIda Lark,1950-01-01,\nBo,,\nbo,,\n'
    plan = importing.read(text.encode(), home.facility, "carer")
    assert [each.repeats for each in plan.people] == ["Already here", "", "", "Repeats line 4"]
    assert "another Ida Lark" in plan.warnings[0]
    assert "also on line 4" in importing.read(f"{text}Bo,,Deaf\n".encode(), home.facility, "carer").errors[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CLEAN, "no room “Rose”"),
        ("", "empty"),
        ("a,b\n1,2", "No header row"),
        ("name\n", "nobody under it"),
        ("room\n1\n", "no column “name”"),
        ("name,born\nA,2999-01-01", "Nobody living"),
        (f"name\n{'A' * 121}", "longer than 120"),
    ],
)
def test_what_cannot_be_imported_says_why(home, browse, text, cause):
    assert cause in preview(browse("carer"), text).context["errors"][0]


def test_a_rooms_number_alone_is_that_room_and_not_a_second_one(home, browse):
    admin, room = browse("admin"), home.resident.room
    admit(admin, preview(admin, f"Name,Room number\nAl Wren,{room.name.removeprefix('Room ')}\n"))
    assert Subject.objects.get(name="Al Wren").room == room
