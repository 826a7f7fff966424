"""The plain formats, and the same tables as people save them."""

import io
import tracemalloc
from datetime import UTC, datetime

import numpy as np
import openpyxl
import pytest

from sensing import InputError, Settings
from sensing.errors import MissingSettingError
from sensing.formats import read_bytes, read_file, tables
from sensing.formats.source import Source
from sensing.formats.tables import limits

G = 9.80665
HEADER = ["time_s", "acc_x", "acc_y", "acc_z", "gyr_x", "gyr_y", "gyr_z"]
TIME = np.arange(300) / 50
# A sensor that rocks about its x axis, so that gyroscope and accelerometer agree.
ANGLE = 0.08 * np.sin(2 * np.pi * TIME)
ACC = G * np.column_stack([0 * TIME, np.sin(ANGLE), np.cos(ANGLE)])
GYR = np.column_stack([0.16 * np.pi * np.cos(2 * np.pi * TIME), 0 * TIME, 0 * TIME])


def csv(header=HEADER, time=TIME, acc=ACC, gyr=GYR):
    times = [each if isinstance(each, str) else f"{each:.6f}" for each in time]
    rows = [
        [at, *(f"{value:.5f}" for value in row)] for at, row in zip(times, np.hstack([acc, gyr]), strict=True)
    ]
    return "".join(",".join(row) + "\n" for row in [header, *rows])


def read(data, **settings):
    (recording,) = read_bytes(data.encode() if isinstance(data, str) else data, Settings(**settings), "a.csv")
    return recording


def assert_is_the_walk(recording):
    np.testing.assert_allclose(recording.time_s - recording.time_s[0], TIME, atol=1e-4)
    np.testing.assert_allclose(recording.acc_m_s2, ACC, atol=1e-3)
    np.testing.assert_allclose(recording.gyr_rad_s, GYR, atol=1e-4)
    assert recording.has_gravity


def workbook(text):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("data")
    header, *rows = [line.split(",") for line in text.splitlines()]
    for row in [["Walk"], [], header, *([float(cell) for cell in row] for row in rows)]:
        sheet.append(row)
    book.save(file)
    return file.getvalue()


CLEAN = csv()
HEAD, *BODY = CLEAN.splitlines(keepends=True)
SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "code page": CLEAN.replace("acc_x", "acc_x (m/s²)").encode("cp1252"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": "\n".join(
        f'"{row}"' for row in CLEAN.replace(",", '"|"').replace(".", ",").split()
    ).replace("|", ","),
    "spaces": CLEAN.replace(",", "   "),
    "carriage returns": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "letter case": " Time S , ACC X,Acc-Y,accZ,GYR_X,Gyr Y,gyr z\n" + "".join(BODY),
    "title rows": "Walk, ward 3,,,,,\nExported,2024-01-05 10:00\n\n" + CLEAN,
    "units row": HEAD + "s,m/s^2,m/s^2,m/s^2,rad/s,rad/s,rad/s\n" + "".join(BODY),
    "empty rows": HEAD + "\n,,,,,,\n".join(BODY),
    "trailing separators": HEAD + "".join(BODY).replace("\n", ",\n"),
    "header again": HEAD + "".join(BODY[:100]) + HEAD + "".join(BODY[100:]),
    "stated units": csv(
        ["t (ms)", "ax [g]", "ay [g]", "az [g]", "gx_dps", "gy_dps", "gz_dps"],
        TIME * 1e3,
        ACC / G,
        np.degrees(GYR),
    ),
    "workbook": workbook(CLEAN),
}
GUESSED = {
    "reversed": (HEAD + "".join(BODY[::-1]), "out of order"),
    "sent twice": (CLEAN + "".join(BODY[100:200]), "Repeated rows left out: 100"),
    "g": (csv(acc=ACC / G), "read as g"),
    "degrees": (csv(gyr=np.degrees(GYR)), "read as deg/s"),
    "other spelling": (csv([name.replace("gyr", "gyro") for name in HEADER]), "read as rad/s"),
    "ms": (csv(["time", *HEADER[1:]], TIME * 1e3), "time in ms"),
    "µs since boot": (csv(["time", *HEADER[1:]], 2e9 + TIME * 1e6), "time in us"),
    "ns since boot": (csv(["time", *HEADER[1:]], 2e12 + TIME * 1e9), "time in ns"),
    "Unix ms under time_s": (csv(time=1.7e12 + TIME * 1e3), "time in ms"),
    "whole seconds": (csv(time=np.floor(TIME), acc=ACC + TIME[:, None] * 1e-4), "too coarse"),
    "clock": (csv(time=[f"{'23:59' if t < 2 else '00:00'}:{(58 + t) % 60:06.3f}" for t in TIME]), "no date"),
    "local date": (csv(time=[f"01/02/2024 10:00:{t:06.3f}" for t in TIME]), "no time zone"),
    "spreadsheet date": (
        csv(["time", *HEADER[1:]], [f"{45000.5 + t / 86400:.11f}" for t in TIME]),
        "no time zone",
    ),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(way):
    recording = read(SAVED[way])
    assert_is_the_walk(recording)
    assert (recording.warnings, recording.samples, recording.simulated) == ((), 300, False)
    assert (recording.time_s.dtype, recording.acc_m_s2.dtype) == (np.float64, np.float32)


@pytest.mark.parametrize("way", GUESSED)
def test_what_is_inferred_is_right_and_said(way):
    text, words = GUESSED[way]
    recording = read(text)
    assert_is_the_walk(recording)
    assert words in " ".join(recording.warnings)
    assert recording.has_unix_time == way.startswith("Unix")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (HEAD, "no rows"),
        (CLEAN.replace("acc_z", "other"), "no acc_z"),
        (CLEAN.replace("gyr_z", "acc_x"), "could both be acc_x"),
        (CLEAN.replace("acc_x", "acc_x (counts)"), "'acc_x \\(counts\\)' is in 'counts'"),
        (CLEAN.replace("acc_x", "acc_x (g)"), "'acc_x \\(g\\)'.*in doubt"),
        (csv(acc=ACC / G * 1024), "'acc_x'.*in doubt"),
        (csv(["time", *HEADER[1:]], np.arange(300)), "unit of column 'time'"),
        (csv(time=TIME % 3, acc=ACC + TIME[:, None] / 100), "'time_s' goes back.*row 151"),
        (csv(time=TIME * 0 + 1.7e9), "same time"),
        (csv(time=[f"01/02/2024 10:00:{t:06.3f}Z" for t in TIME]), "'time_s'.*day first or month first"),
        (HEAD + "".join(BODY).replace(".", ","), "line 2 has 14 cells"),
        ("time_s\tbreathing\n1\t1,234\n2\t2,345\n", "'breathing'.*decimals or thousands"),
        (
            "time_s,motion\n" + "".join(f"{t},{t + 5}\n" for t in range(30)),
            "'motion' holds many values above 1",
        ),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_in_doubt_is_refused_by_name(text, words):
    with pytest.raises(InputError, match=words) as raised:
        read(text)
    assert raised.value.file == "a.csv"


def test_dates_are_unix_time_only_with_a_zone():
    stamps = [f"2024-03-02T11:00:{t:06.3f}" for t in TIME]
    start = datetime(2024, 3, 2, 10, tzinfo=UTC).timestamp()
    assert read(csv(time=[stamp + "+01:00" for stamp in stamps])).time_s[0] == start
    assert read(csv(time=stamps)).time_s[0] == 0


def test_a_mapped_zone_follows_the_night_when_clocks_go_back():
    rows = [f"27.10.2024 {hour:02}:{minute:02},15\n" for hour in (1, 2, 2, 3) for minute in range(60)]
    columns = {"time": {"column": "when", "timezone": "Europe/Oslo"}, "breaths_per_min": "rate"}
    recording = read("when,rate\n" + "".join(rows), columns=columns)
    assert recording.time_s[0] == datetime(2024, 10, 26, 23, tzinfo=UTC).timestamp()
    assert set(np.diff(recording.time_s)) == {60}


def test_gravity_removed_is_noticed():
    recording = read(csv(acc=ACC - [0, 0, G]))
    assert not recording.has_gravity
    np.testing.assert_allclose(recording.acc_m_s2[:, 1], ACC[:, 1], atol=1e-3)


def test_a_resting_gyroscope_of_unknown_unit_is_not_taken_for_a_turning_one():
    header = [name.replace("gyr", "gyro") for name in HEADER]
    with pytest.raises(MissingSettingError, match="gyro_x"):
        read(csv(header, acc=ACC * 0 + [0, 0, G], gyr=GYR * 0 + [0, 0, 0.8]))


def test_rate_serves_where_there_is_no_time():
    text = csv(["samples", *HEADER[1:]])
    with pytest.raises(MissingSettingError) as raised:
        read(text)
    assert raised.value.setting == "rate_hz"
    assert_is_the_walk(read(text, rate_hz=50))


def test_damaged_rows_are_left_out_and_named():
    recording = read(HEAD + "".join([*BODY[:9], "0.18,oops,0,9.8,0,0,0\n", *BODY[10:]])[:-4])
    assert len(recording.time_s) == 298
    assert "line 11, column 'acc_x': 'oops'" in " ".join(recording.warnings)
    assert "cut short" in " ".join(recording.warnings)


def test_a_gap_in_the_gyroscope_is_not_bridged():
    gyr = GYR.copy()
    gyr[100:150] = gyr[200] = np.nan
    recording = read(csv(gyr=gyr).replace("nan", ""))
    np.testing.assert_allclose(recording.time_s, np.delete(TIME, range(100, 150)))
    assert np.isfinite(recording.gyr_rad_s).all()


def test_feet_keep_their_cells_in_numeric_order_and_their_silences():
    cells = [f"left_pressure_{cell}" for cell in (10, 2, 1)]
    recording = read(f"# simulated\ntime_s,{','.join(cells)},right_pressure_1\n0,10,2,1,\n0.01,,,,5\n")
    np.testing.assert_array_equal(recording.left.pressure, [[1, 2, 10], [np.nan] * 3])
    np.testing.assert_array_equal(recording.right.pressure, [[np.nan], [5]])
    assert recording.simulated
    assert recording.left.acc_m_s2 is None


def test_one_foot_alone():
    recording = read(csv([HEADER[0], *(f"right_{name}" for name in HEADER[1:])]))
    assert recording.left is None
    np.testing.assert_allclose(recording.right.gyr_rad_s, GYR, atol=1e-4)


def test_a_chunk_of_one_row_keeps_unix_time_and_empty_cells():
    recording = read("time_s,breaths_per_min,motion\n1700000000.125,,0.25")
    assert (recording.time_s[0], recording.motion[0], recording.warnings) == (1700000000.125, 0.25, ())
    assert np.isnan(recording.breaths_per_min[0])


def test_a_short_last_value_is_kept_where_the_digits_vary():
    rows = [f"{second},{second / 8 + 10.0625 + second % 2 / 32}" for second in range(20)]
    assert read("\n".join(["time_s,breaths_per_min", *rows, "20,15"])).breaths_per_min[20] == 15


def test_lost_packets_are_no_reading():
    np.testing.assert_array_equal(
        read("time_s,rssi_dbm\n0,-50\n0.1,\n0.2,-120\n").rssi_dbm, [-50, np.nan, np.nan]
    )


def test_an_unknown_table_is_previewed_and_mapped(tmp_path):
    path = tmp_path / "odd.csv"
    path.write_text(csv(["Zeit [ms]", "p", "q", "r", "u", "v", "w"], TIME * 1e3, ACC * 100, np.degrees(GYR)))
    with pytest.raises(MissingSettingError) as raised:
        read_file(path)
    assert raised.value.setting == "columns"
    preview = tables.preview(Source(path, "odd.csv"))
    assert (preview.headers[1], preview.rows[1][0]) == ("p", "20.000000")
    assert preview.suggested == {"time": {"column": "Zeit [ms]", "unit": "ms"}}
    columns = dict(preview.suggested)
    for axis, acc, gyr in zip("xyz", "pqr", (5, 6, 7), strict=True):
        columns |= {
            f"acc_{axis}": {"column": acc, "unit": 0.01},
            f"gyr_{axis}": {"column": gyr, "unit": "deg/s"},
        }
    assert set(columns) <= set(tables.TARGETS)
    assert_is_the_walk(read_file(path, Settings(columns=columns))[0])
    assert "was not used" in read(CLEAN, columns=columns).warnings[0]


@pytest.mark.parametrize(
    "columns",
    [
        {"speed": "acc_x"},
        {"acc_x": ["acc_x"]},
        {"motion": {"column": "acc_x", "unit": "furlong"}},
        {"motion": "acc_x", "breathing": "acc_x"},
        {"motion": "acc_x", "time": {"column": "time_s", "timezone": "../nowhere"}},
        {"motion": "acc_x", "time": {"column": "time_s", "date_order": "any"}},
    ],
)
def test_a_bad_mapping_is_refused(columns):
    with pytest.raises(MissingSettingError, match="setting columns"):
        read(CLEAN, columns=columns)


@pytest.mark.parametrize(
    ("limit", "data"),
    [
        ("MAX_ROWS", CLEAN),
        ("MAX_VALUES", CLEAN),
        ("MAX_TEXT_BYTES", CLEAN),
        ("MAX_COLUMNS", CLEAN),
        ("MAX_LINE_CHARS", CLEAN),
        ("MAX_WORKBOOK_UNPACKED_BYTES", SAVED["workbook"]),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else None,
)
def test_limits_are_enforced(monkeypatch, limit, data):
    monkeypatch.setattr(limits, limit, 5)
    with pytest.raises(InputError, match="limit"):
        read(data)


def test_working_memory_stays_near_the_size_of_the_result(tmp_path):
    path, rows = tmp_path / "long.csv", 200_000
    path.write_text(
        HEAD + "".join(f"{row / 100},0.12345,0.12345,9.81234,0.1,0.1,0.1\r\n" for row in range(rows))
    )
    tracemalloc.start()
    (recording,) = read_file(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_array_equal(recording.time_s, np.arange(rows) / 100)
    assert peak < 1.3 * rows * (8 + 6 * 4) + 5e6


def test_a_breathing_rate_of_zero_is_kept():
    assert read("time_s,breaths_per_min\n0,14\n1,0\n2,15").breaths_per_min.tolist() == [14, 0, 15]
