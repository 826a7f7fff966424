from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

import sensing
from apps.core.clock import night_bounds, night_of
from apps.presentation.charts import MAX_POINTS, Panel, Timeline, thinned
from apps.recordings import blocks, results
from apps.recordings.models import Session

LONDON = ZoneInfo("Europe/London")
# Written by format version 1. It must open in every later release.
VERSION_1 = bytes.fromhex(
    "785eab562aca2f2f56b25230d251504acecf29cdcd03f1aa954a327353e3414c259b340b25a0645162492a846b02e216"
    "9724a643f8a1c64ab5b55c0cc8c08ec101c4cd38e0585f04154f85d2b9501a00479d181e"
)


def test_a_version_1_block_opens():
    series = blocks.unpack_series(VERSION_1, 1)
    assert series["time_s"].tolist() == [0, 30]
    np.testing.assert_array_equal(series["rate"], [14.5, np.nan])
    assert series["stage"].tolist() == ["rem", ""]
    with pytest.raises(ValueError, match="newer Wardwave"):
        blocks.unpack_series(VERSION_1, 2)


def test_a_long_result_is_stored_in_blocks_and_read_by_the_stretch(home):
    time_s = np.arange(3 * 3600.0)
    events = [{"kind": "step", "start_s": start, "end_s": start + 1} for start in (10.0, 3599.5, 8000.0)]
    common = {
        "analysis": "gait",
        "method": "steps",
        "version": 1,
        "summary": {},
        "coverage": 1,
        "confidence": "good",
    }
    result = sensing.Result(**common, series={"time_s": time_s, "speed_m_s": time_s / 4}, events=events)
    row = results.store(Session.objects.create(facility=home.facility), result, results.pack(result))
    assert row.blocks.filter(table="series").count() == 3
    assert results.read_table(row, "series", 3599, 3601)["speed_m_s"].tolist() == [899.75, 900, 900.25]
    assert results.read_events(row, 3600, 4000) == [events[1]]
    assert len(results.read_table(row, "series", 20_000)["time_s"]) == 0


def test_thinning_keeps_gaps_and_peaks():
    values = np.ones(30_000)
    values[10_000:12_000], values[20_001] = np.nan, 9
    time_s, means = thinned(np.arange(30_000.0), values)
    assert len(means) <= MAX_POINTS
    assert np.isnan(means[(time_s >= 10_000) & (time_s < 12_000)]).all()
    assert np.nanmax(thinned(np.arange(30_000.0), values, peaks=True)[1]) == 9


def test_a_long_recording_with_no_date_is_charted_in_hours():
    short, long = (
        Timeline(None).figure([Panel("", [])], (10, end_s))["layout"]["xaxis"] for end_s in (90, 30_000)
    )
    assert short["title"]["text"] == "Seconds from the start"
    assert long["tickvals"] == [7200, 14_400, 21_600, 28_800]
    assert long["ticktext"] == ["2 h 00", "4 h 00", "6 h 00", "8 h 00"]


def test_a_chart_says_when_the_clocks_changed_under_it():
    timeline = Timeline(datetime(2025, 10, 25, 22, tzinfo=LONDON))
    axis = timeline.figure([Panel("", [])], (0, 8 * 3600))["layout"]["xaxis"]
    assert axis["title"]["text"] == "The clocks changed; all times here are BST"
    assert axis["range"][0] == datetime(2025, 10, 25, 22, tzinfo=UTC).timestamp() * 1000


@pytest.mark.parametrize(
    ("evening", "hours"), [(date(2025, 3, 29), 23), (date(2025, 6, 1), 24), (date(2025, 10, 25), 25)]
)
def test_a_night_runs_noon_to_noon(evening, hours):
    start, end = night_bounds(evening, LONDON)
    assert (end - start).total_seconds() == hours * 3600
    assert night_of(start, LONDON) == evening != night_of(end, LONDON)
