import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sensing import InputError
from sensing.simulate.care_home import BEDROOMS, ROOMS, care_home_plan, route
from sensing.tracking import geojson
from sensing.tracking.clearance import BODY_M, Clearance
from sensing.tracking.detours import keep_off_walls
from sensing.tracking.lonlat import from_lonlat, looks_like_lonlat, to_lonlat
from sensing.tracking.moves import as_points
from sensing.tracking.plan import MAX_BYTES, Plan

HOME = Plan.parse(care_home_plan())


def rooms_at(plan, points):
    return [None if number < 0 else plan.room_names[number] for number in plan.room_numbers(points)]


def feature(kind, geometry, coordinates, **properties):
    return {
        "type": "Feature",
        "properties": {"kind": kind, **properties},
        "geometry": {"type": geometry, "coordinates": coordinates},
    }


def box(west, south, east, north):
    return [[[west, south], [east, south], [east, north], [west, north], [west, south]]]


def plan_of(*features):
    return Plan.parse({"type": "FeatureCollection", "features": list(features)})


FLOOR = feature("floor", "Polygon", box(0, 0, 10, 10))
WALL = feature("wall", "LineString", [[5, 0], [5, 10]])


def test_a_door_opens_a_wall_even_when_drawn_beside_it():
    plan = plan_of(FLOOR, WALL, feature("door", "LineString", [[5.1, 4], [5.1, 5]]))
    assert plan.blocked([[4, 4.5], [4, 5.2], [4, 3.9]], [[6, 4.5], [6, 5.2], [6, 3.9]]).tolist() == [
        False,
        True,
        True,
    ]


def test_obstacles_and_the_outline_block_but_rooms_do_not():
    plan = plan_of(
        FLOOR, feature("room", "Polygon", box(0, 0, 4, 4)), feature("obstacle", "Polygon", box(6, 6, 8, 8))
    )
    assert plan.blocked([5, 5], [[1, 1], [7, 7], [11, 5]]).tolist() == [False, True, True]
    assert plan.walkable([[1, 1], [7, 7], [11, 5]]).tolist() == [True, False, False]


def test_floors_that_touch_are_one():
    plan = plan_of(feature("floor", "MultiPolygon", [box(0, 0, 5, 5), box(5, 0, 9, 5)]))
    assert not plan.blocked([1, 1], [8, 1])[0]


def test_the_smallest_room_names_a_place():
    plan = plan_of(
        feature("room", "Polygon", box(0, 0, 9, 9), name="Bedroom"),
        feature("room", "Polygon", box(0, 0, 2, 2), name=" En  suite "),
    )
    assert rooms_at(plan, [(x, 1) for x in (1, 5, 12, np.nan)]) == ["En suite", "Bedroom", None, None]


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        (
            feature("room", "Polygon", [[[0, 0], [2, 2], [2, 0], [0, 2]]], name="Den"),
            r"\(room 'Den'\).*crosses itself near 1, 1",
        ),
        (feature("room", "Polygon", [[[0, 0], [1, 1], [2, 2]]]), "no area"),
        (feature("room", "LineString", [[0, 0], [1, 1]]), "must be a Polygon"),
        (feature("wall", "LineString", [[1, 1], [1, 1]]), "no length"),
        (feature("wall", "LineString", [[0, 0], [float("nan"), 1]]), "not two numbers"),
        (feature("wall", "LineString", [0, 0]), "wrongly nested"),
        (feature("lift", "Point", [0, 0]), "the kind 'lift'"),
        (feature("start", "Point", [0, 0], heading_deg="north"), "heading_deg"),
        (feature("start", "Point", [0, 0], name="x" * 101), "100 characters"),
        ({"type": "Feature", "properties": {"kind": "room"}, "geometry": None}, "no geometry"),
        (7, "not a GeoJSON Feature"),
    ],
)
def test_a_bad_feature_is_named(bad, words):
    with pytest.raises(InputError, match=f"^feature 2 .*{words}"):
        plan_of(FLOOR, bad)


def test_a_sliver_is_mended():
    spiked = [[[0, 0], [4, 0], [4, 2], [6, 2], [4, 2], [4, 4], [0, 4]]]
    assert plan_of(feature("obstacle", "MultiPolygon", [spiked])).features[0].shape.area == 16


def test_size_limits(monkeypatch):
    with pytest.raises(InputError, match="check that it is in metres"):
        plan_of(feature("floor", "Polygon", box(0, 0, 33_000, 17_000)))
    with pytest.raises(InputError, match="larger than 10 MB"):
        Plan.parse(b" " * (MAX_BYTES + 1))
    with pytest.raises(InputError, match="5,001 features"):
        plan_of(*[WALL] * 5001)
    monkeypatch.setattr(geojson, "MAX_POINTS", 8)
    with pytest.raises(InputError, match="more than 8 points"):
        plan_of(FLOOR, FLOOR)


@pytest.mark.parametrize("content", [None, b"", b"\x89PNG\r\n", b"[]", b"[" * 100_000])
def test_a_bad_file_is_named(tmp_path, content):
    if content is not None:
        (tmp_path / "ground.geojson").write_bytes(content)
    with pytest.raises(InputError, match=r"^ground\.geojson: .*floorplan"):
        Plan.load(tmp_path / "ground.geojson")


NESTED = st.recursive(st.integers(-3, 3) | st.floats() | st.none(), lambda inner: st.lists(inner, max_size=4))
RINGS = st.lists(
    st.lists(st.tuples(st.integers(0, 4), st.integers(0, 4)), min_size=3, max_size=6), max_size=2
)


@given(
    st.sampled_from(["floor", "wall", "zone"]),
    st.sampled_from(["Polygon", "MultiLineString"]),
    NESTED | RINGS,
)
def test_any_coordinates_give_valid_shapes_or_a_message(kind, geometry, coordinates):
    try:
        plan = plan_of(feature(kind, geometry, coordinates))
    except InputError as error:
        assert str(error).startswith("feature 1")
    else:
        assert plan.features[0].shape.is_valid
        assert np.isfinite(plan.barriers).all()


def test_export_reads_back_the_same():
    assert Plan.parse(json.dumps(HOME.to_geojson())).to_geojson() == care_home_plan()


@pytest.mark.parametrize("origin", [(-1.26, 51.75), (151.2, -33.87), (179.9999, 10.0)])
def test_longitude_and_latitude_round_trip(origin):
    degrees = to_lonlat(HOME, origin)
    plan, found = from_lonlat(degrees)
    assert found == pytest.approx(origin, abs=1e-9)
    assert plan.bounds == pytest.approx(HOME.bounds, abs=1e-6)
    assert looks_like_lonlat(degrees)
    assert not looks_like_lonlat(care_home_plan())


def test_degrees_have_their_published_lengths():
    # At 45°, a degree of WGS 84 is 78,847 m east and 111,132 m north.
    document = {"features": [feature("floor", "Polygon", box(7, 45, 7.001, 45.001))]}
    assert from_lonlat(document)[0].bounds[2:] == pytest.approx((78.847, 111.132), abs=0.001)
    with pytest.raises(InputError, match="longitude and latitude"):
        Plan.parse(document)
    with pytest.raises(InputError, match="km from its origin"):
        from_lonlat(document, (45, 7))


def test_no_body_slips_through_a_wall():
    random = np.random.default_rng(0)
    clearance = Clearance(HOME)
    starts = random.uniform(0, 33, 20_000) + 1j * random.uniform(0, 18, 20_000)
    starts = starts[clearance.at(starts) >= BODY_M]
    ends = starts + random.normal(0, 1, len(starts)) + 1j * random.normal(0, 1, len(starts))
    passes = clearance.passes(starts, ends, clearance.at(ends))
    assert passes.mean() > 0.5
    assert not HOME.blocked(as_points(starts[passes]), as_points(ends[passes])).any()


def test_a_line_goes_round_a_corner_and_breaks_at_a_long_wall():
    plan = plan_of(FLOOR, feature("wall", "LineString", [[5, 0], [5, 8]]))
    round_end = keep_off_walls(np.array([4 + 7.5j, 4.6 + 7.7j, 5.4 + 7.7j, 6 + 7.5j, 7 + 7j, 8 + 7j]), plan)
    assert round_end[-1] == 8 + 7j
    assert not plan.blocked(as_points(round_end[:-1]), as_points(round_end[1:])).any()
    through = keep_off_walls(np.array([4 + 1j, 4.6 + 1j, 5.4 + 1j, 6 + 1j]), plan)
    assert np.isnan(through).tolist() == [False, False, True, False]


def test_every_room_of_the_care_home_can_be_walked_to():
    assert rooms_at(HOME, [start.shape.coords[0] for start in HOME.of_kind("start")]) == list(ROOMS)
    points = route([*ROOMS, BEDROOMS[0]], seed=3)
    assert not HOME.blocked(points[:-1], points[1:]).any()
    assert set(HOME.room_numbers(points)) == set(range(len(ROOMS) + 1))
