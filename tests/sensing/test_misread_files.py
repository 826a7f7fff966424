"""Local times, stray times, names and signs that a reader could take wrongly."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from sensing import Bundle, InputError, Settings, analyses_for, analyze
from sensing.formats import read_bytes
from sensing.formats.tables import read_rows
from sensing.simulate.route_walks import random_route, with_phone
from sensing.tracking.plan import Plan

LONDON = {"time_zone": "Europe/London"}
AUTUMN, SPRING = datetime(2026, 10, 24, 23, 30, tzinfo=UTC), datetime(2026, 3, 29, 0, 30, tzinfo=UTC)


def read(text, **settings):
    return read_bytes(text.encode(), Settings.parse(settings), "file.csv")[0]


def iso(wall):
    return f"{wall:%Y-%m-%d %H:%M:%S}"


def serial(wall):
    return f"{wall.replace(tzinfo=UTC).timestamp() / 86_400 + 25_569:.9f}"


def local_table(start, written=iso, order=1):
    """Three hours of a row a minute, stamped as a clock in London shows them."""
    walls = [(start + timedelta(minutes=row)).astimezone(ZoneInfo("Europe/London")) for row in range(180)]
    rows = [f"{written(wall)},{14 + row / 100}\n" for row, wall in enumerate(walls)]
    return "time,breaths_per_min\n" + "".join(rows[::order])


@pytest.mark.parametrize("start", [AUTUMN, SPRING, AUTUMN + timedelta(hours=2), AUTUMN + timedelta(hours=1)])
@pytest.mark.parametrize(("written", "order"), [(iso, 1), (iso, -1), (serial, 1)])
def test_local_times_run_on_through_a_change_of_the_clocks(start, written, order):
    recording = read(local_table(start, written, order), **LONDON)
    np.testing.assert_allclose(recording.time_s - start.timestamp(), 60 * np.arange(180), atol=0.01)
    assert (np.diff(recording.breaths_per_min) > 0).all()


def test_without_a_zone_the_user_is_told_to_set_one():
    assert "set time_zone" in read(local_table(SPRING)).warnings[0]
    with pytest.raises(InputError, match="set time_zone"):
        read(local_table(AUTUMN))
    for name in ("Mars/Olympus", "../etc", "Europe"):
        with pytest.raises(InputError, match="a time zone such as"):
            Settings.parse({"time_zone": name})


def test_a_zone_does_not_settle_day_against_month():
    recording = read(
        local_table(datetime(2026, 4, 3, 9, tzinfo=UTC), lambda wall: f"{wall:%d/%m/%Y %H:%M}"), **LONDON
    )
    assert not recording.has_unix_time and "day first or month first" in recording.warnings[0]


@pytest.mark.parametrize("row", [0, 400, 999])
@pytest.mark.parametrize("off_s", [-7 * 86_400, -600, 3600, -1.8e9])
def test_a_stray_time_is_dropped_with_a_warning(row, off_s):
    time_s = 1.8e9 + np.arange(1000) / 50
    time_s[row] += off_s
    recording = read("time_s,acc_x,acc_y,acc_z\n" + "".join(f"{at:.2f},0,0.1,9.8\n" for at in time_s))
    assert (len(recording.time_s), recording.samples, round(recording.duration_s)) == (999, 1000, 20)
    assert any("Rows left out because their time" in each for each in recording.warnings)


def test_a_second_stretch_after_a_break_is_no_stray():
    time_s = np.append(np.arange(1000), 90_000 + np.arange(50)) / 50
    assert (
        len(read("time_s,acc_x,acc_y,acc_z\n" + "".join(f"{at},0,0.1,9.8\n" for at in time_s)).time_s) == 1050
    )


@pytest.mark.parametrize(
    ("cells", "rooms"),
    [
        ("12.0|14.0|Rose|", ["12", "14", "Rose", ""]),
        ("100,00|20,00", ["100", "20"]),
        ("1.0|1.1", ["1.0", "1.1"]),
    ],
)
def test_whole_numbers_in_a_list_lose_the_decimal_that_a_program_gave_them(cells, rooms):
    text = "name;room\n" + "".join(f"Al;{cell}\n" for cell in cells.split("|"))
    assert [row.cells["room"] for row in read_rows(text.encode(), "list.csv", ["name", "room"]).rows] == rooms


def test_a_rooms_name_may_hold_joiners_but_no_controls():
    def plan(name):
        shape = {"type": "Polygon", "coordinates": [[[0, 0], [4, 0], [4, 4], [0, 4], [0, 0]]]}
        room = {"type": "Feature", "properties": {"kind": "room", "name": name}, "geometry": shape}
        return Plan.parse({"type": "FeatureCollection", "features": [room]})

    assert list(plan("اتاق\u200cخواب").room_names) == ["اتاق\u200cخواب"]
    for name in ("a\x07b", "a\u202eb"):
        with pytest.raises(InputError, match="not plain text"):
            plan(name)


@pytest.fixture(scope="module")
def walk():
    return with_phone(random_route(2, 40), seed=2, placement="hand")


def with_imu(walk, **changes):
    return Bundle((replace(walk.bundle.imu[0], quat=None, mag_ut=None, **changes),), walk.bundle.settings)


def test_a_start_with_no_gyroscope_is_told_why_there_is_no_track(walk):
    bundle = with_imu(walk, gyr_rad_s=None)
    assert "track" in analyses_for(bundle) and "track" not in analyses_for(bundle.with_settings(start=None))
    assert any("cannot tell turns" in each for each in analyze("track", bundle).warnings)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_floorplan_tells_an_iphones_signs(walk, sign):
    track = analyze("track", with_imu(walk, acc_m_s2=sign * walk.bundle.imu[0].acc_m_s2))
    places = np.column_stack([track.series["x_m"], track.series["y_m"]])
    assert np.nanmedian(np.linalg.norm(places - walk.position_at(track.series["time_s"]), axis=1)) < 0.6
    assert any("left and right swapped" in each for each in track.warnings) == (sign < 0)
