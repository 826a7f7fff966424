"""Lists of residents and devices, and their dates."""

import io
from datetime import date

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sensing import InputError
from sensing.formats.tables import limits, parse_dates, read_rows

WANTED = {"name": ("resident",), "room": (), "date_of_birth": ("born", "DOB")}
CLEAN = 'name,room,date_of_birth\nZoë Müller,007,1938-02-03\n"O\'Neil, Pat",12,\n'


def workbook():
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Notes"])
    sheet = book.create_sheet("People")
    for row in (
        ["Ward 3"],
        ["Name", "Room", "Born"],
        ["Zoë Müller", 7, date(1938, 2, 3)],
        ["O'Neil, Pat", 12.0],
    ):
        sheet.append(row)
    sheet["B3"].number_format = "000"
    book.save(file)
    return file.getvalue()


SAVED = {
    "clean": CLEAN.encode(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": "Resident\tRoom\tDOB\r\nZoë\xa0Müller\t007\t3 Feb 1938\r\nO'Neil, Pat\t12\r\n".encode("utf-16"),
    "code page": ";;\r NAME ;Room;Date of birth;\rZoë Müller;007;1938/2/3;\r\rO'Neil, Pat;12;;".encode(
        "cp1252"
    ),
    "total": (CLEAN + "Total,2,\n").encode(),
    "workbook": workbook(),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_list_reads_the_same_however_it_was_saved(way):
    found = read_rows(SAVED[way], "people", WANTED)
    assert found.headers == tuple(WANTED)
    assert [(row.cells["name"], row.cells["room"]) for row in found.rows] == [
        ("Zoë Müller", "007"),
        ("O'Neil, Pat", "12"),
    ]
    assert found.dates("date_of_birth") == [date(1938, 2, 3), None]
    assert bool(found.warnings) == (way in ("code page", "total"))


def test_line_numbers_are_the_editors():
    found = read_rows(b'Title\n\nname,notes\nA,"two\nlines"\n\nB,\n', "people", WANTED)
    assert [(row.line, row.cells["notes"]) for row in found.rows] == [(4, "two\nlines"), (7, "")]


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "empty"),
        (b"a,b\n1,2\n", "no header row"),
        (b"room\n1\n", "no column 'name'"),
        (b"name,Resident\nA,B\n", "both 'name'"),
        (b"name,room\nNeil, Pat,12\n", "line 2 has more cells"),
        (b'name,room\n"Pat,12\nAl,13\n', "line 2 has a quotation mark"),
        ("name\nИван Петров\n".encode("cp1251"), "line 2.*encoding"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), "xlsx"),
        (b"name\n" + b"A\n" * (limits.MAX_LIST_ROWS + 1), "limit"),
    ],
    ids=lambda value: str(value[:12]),
)
def test_refusals_name_the_cause(data, words):
    with pytest.raises(InputError, match=f"people: .*{words}"):
        read_rows(data, "people", WANTED, required=["name"])


def test_numbers_take_either_decimal_mark():
    assert read_rows(b"name;height\nA;1,62\nB;\n", "people", WANTED).numbers("height") == [1.62, None]
    with pytest.raises(InputError, match="'height', line 2"):
        read_rows(b"name;height\nA;1,620\n", "people", WANTED).numbers("height")


def test_one_date_settles_the_column():
    assert parse_dates(["03/02/1938", "25/11/1941"])[0] == date(1938, 2, 3)
    assert parse_dates(["03/02/1938", "11/25/1941"])[0] == date(1938, 3, 2)
    assert parse_dates(["03.02.1938"], order="dmy") == [date(1938, 2, 3)]
    assert parse_dates(["3/3/1938", "March 3rd, 1938", "19380303", "13942"]) == [date(1938, 3, 3)] * 4


@pytest.mark.parametrize(
    ("column", "words"),
    [
        (["03/02/1938", "1941-11-25"], "day first or month first"),
        (["25/11/1941", "11/25/1941"], "other way round"),
        (["25/11/41"], "century"),
        (["31/02/1938"], "not a date"),
    ],
)
def test_doubtful_dates_are_refused_by_column(column, words):
    with pytest.raises(InputError, match=f"'born'.*{words}"):
        parse_dates(column, "born")


@pytest.mark.parametrize("way", ["clean", "utf-16", "workbook"])
@given(at=st.floats(0, 1), junk=st.binary(max_size=4), is_cut=st.booleans())
def test_damage_gives_rows_or_a_clear_error(way, at, junk, is_cut):
    start = int(at * len(SAVED[way]))
    data = SAVED[way][:start] + junk + (b"" if is_cut else SAVED[way][start + len(junk) :])
    try:
        found = read_rows(data, "people", WANTED)
        assert all(set(row.cells) == set(found.headers) for row in found.rows)
        found.dates("date_of_birth")
    except InputError as error:
        assert "\n" not in str(error)
