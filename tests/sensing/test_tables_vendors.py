"""The exports of apps and sensors, and what damage does to them."""

import io
import json
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as examples
from hypothesis import strategies as st

from benchmarks.common import DATA, truth
from sensing import InputError, Settings
from sensing.arrays import runs
from sensing.formats import read_bytes, read_file, tables

G = 9.80665
START_NS = 1_700_000_000_000_000_000


def table(header, row, count=30):
    return (header + "\n" + "".join(row(index) + "\n" for index in range(count))).encode()


def zipped(**members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(zipfile.ZipInfo(name.replace("__", "/") + ".csv"), data)
    return file.getvalue()


def logged(zyx):
    return table("time,seconds_elapsed,z,y,x", lambda i: f"{START_NS + i * 10**7},{i / 100},{zyx}")


def iphone(standardised, sign):
    return zipped(
        Accelerometer=logged(f"0,0,{sign}1"),
        Gravity=logged(f"{sign}{G},0,0"),
        Gyroscope=logged("0.5,0,0"),
        Metadata=f"version,platform,standardisation\n3,ios,{standardised}",
    )


def push(**sensors):
    payload = [
        {"name": name, "time": START_NS + index * 10**7, "values": values}
        for index in range(30)
        for name, values in sensors.items()
    ]
    return json.dumps({"messageId": 4, "sessionId": "s", "deviceId": "d", "payload": payload}).encode()


def xyz(x, y, z):
    return {"z": z, "y": y, "x": x}


def read(data, name="export.csv", **settings):
    (recording,) = read_bytes(data, Settings(**settings), name)
    return recording


DEG = np.degrees(0.5)
PHYPHOX_ACC = table(
    '"Time (s)"\t"X (m/s^2)"\t"Y (m/s^2)"\t"Z (m/s^2)"', lambda i: f"{i}E-2\t1,0E0\t0\t9,80665E0"
)
PHYPHOX_GYR = table(
    "Time (s),Gyroscope x (rad/s),Gyroscope y (rad/s),Gyroscope z (rad/s)", lambda i: f"{i / 50},0,0,0.5"
)
# Each says: 1 m/s² along x, gravity along z, 0.5 rad/s about z, at 100 Hz.
EXPORTS = {
    "sensor-logger iphone": iphone("false", "-"),
    "sensor-logger standardised": iphone("true", ""),
    "sensor-logger combined": table(
        "time,seconds_elapsed,totalAcceleration_z,totalAcceleration_y,totalAcceleration_x,gyroscope_z,gyroscope_y,"
        "gyroscope_x",
        lambda i: f"{START_NS + i * 10**7},{i / 100},{G},0,1,0.5,0,0",
    ),
    "sensor-logger push": push(
        accelerometer=xyz(-1, 0, 0),
        gravity=xyz(0, 0, -G),
        gyroscope=xyz(0, 0, 0.5),
        orientation={"qw": 1, "qx": 0, "qy": 0, "qz": 0},
        battery={"batteryLevel": 1},
    ),
    "phyphox zip": zipped(
        Accelerometer=PHYPHOX_ACC,
        Gyroscope=PHYPHOX_GYR,
        meta__device="property,value\n",
        meta__time='"event","experiment time","system time"\n"START",0.0E0,1.7E9\n',
    ),
    "physics-toolbox": table(
        "time;gFx;gFy;gFz;wx;wy;wz;", lambda i: f"10:15:02:{i * 10};0,10197;0;1;0;0;0,5;"
    ),
    "x-io": table(
        "Timestamp (us),"
        + ",".join(
            f"{name} {axis} ({unit})"
            for name, unit in (("Gyroscope", "deg/s"), ("Accelerometer", "g"))
            for axis in "XYZ"
        ),
        lambda i: f"{i * 10_000},0,0,{DEG},{1 / G},0,1",
    ),
    "xsens dot, wrapping": table(
        "sep=,\nDeviceTag:,A\n\nPacketCounter,SampleTimeFine,Acc_X,Acc_Y,Acc_Z,Gyr_X,Gyr_Y,Gyr_Z",
        lambda i: f"{i}, {(2**32 - 50_000 + i * 10_000) % 2**32}, 1, 0, {G}, 0, 0, {DEG}",
    ),
    "xsens free acceleration": table(
        "DeviceTag:,A\nPacketCounter,SampleTimeFine,Euler_X,Euler_Y,Euler_Z,FreeAcc_X,FreeAcc_Y,FreeAcc_Z,Gyr_X,"
        "Gyr_Y,Gyr_Z",
        lambda i: f"{i},{i * 10_000},0,0,90,0,1,0,0,0,{DEG}",
    ),
    "xsens mt": table(
        "// Update Rate: 100.0Hz\nPacketCounter\tSampleTimeFine\tAcc_X\tAcc_Y\tAcc_Z\tGyr_X\tGyr_Y\tGyr_Z",
        lambda i: f"{(65_530 + i) % 65_536}\t\t1\t0\t{G}\t0\t0\t0.5",
    ),
    "shimmer": table(
        '"sep=,"\nS_Timestamp_Unix_CAL,'
        + "".join(f"S_{name}_{axis}_CAL," for name in ("Accel_WR", "Gyro") for axis in "XYZ")
        + "\nms,m/(s^2),m/(s^2),m/(s^2),deg/s,deg/s,deg/s,",
        lambda i: f"{1.7e12 + i * 10:.12E},1,0,{G},0,0,{DEG},",
    ),
}
ANKLE_LOG = table("0 1000 47", lambda i: f"{i + 1} {1003 + i * 10 // 3} {120 if i == 4 else 50}")
MOTICON = table(
    "# Sensor insoles: Left SN1\n# time\t"
    + "\t".join(f"left pressure {cell}[N/cm²]" for cell in range(1, 17)),
    lambda i: f"{i / 100}" + "\t2.25" * 16,
)


@pytest.mark.parametrize("export", EXPORTS)
def test_units_axes_and_signs(export):
    recording = read(EXPORTS[export])
    assert (recording.format, recording.samples, recording.has_gravity) == (export.split()[0], 30, True)
    assert recording.rate_hz == pytest.approx(100, rel=1e-4)
    np.testing.assert_allclose(recording.acc_m_s2, [[1, 0, G]] * 30, atol=1e-3)
    np.testing.assert_allclose(recording.gyr_rad_s, [[0, 0, 0.5]] * 30, atol=1e-4)


def test_a_push_names_its_session_and_owns_up_to_an_unknown_sign():
    recording, about = tables.read_push(push(accelerometer=xyz(1, 0, 0), gravity=xyz(0, 0, G)))
    assert (about, recording.time_s[0]) == (tables.Push(4, "s", "d"), 1.7e9)
    assert "which phone" in recording.warnings[0]
    with pytest.raises(tables.NoMotionError) as raised:
        tables.read_push(push(battery={}))
    assert raised.value.push == about


@pytest.mark.parametrize("payload", [b"", b"[]", b'{"messageId": true}', push(accelerometer={"x": None})])
def test_a_bad_push_is_refused(payload):
    with pytest.raises(InputError) as raised:
        tables.read_push(payload)
    assert not isinstance(raised.value, tables.NoMotionError)


def test_a_lone_sensor_logger_file_is_known_by_its_name():
    assert not read(logged("0,0,1"), "Accelerometer.csv").has_gravity
    assert read(logged("0,0,1"), "Gyroscope.csv").gyr_rad_s[0, 0] == 1
    with pytest.raises(InputError, match="which sensor"):
        read(logged("0,0,1"), "walk.csv")


def test_a_gyroscope_file_joins_its_accelerometer():
    (joined,) = tables.join_motion([read(PHYPHOX_GYR), read(PHYPHOX_ACC)])
    assert (joined.samples, joined.gyr_rad_s[7, 2], joined.warnings) == (30, 0.5, ())


def test_a_pause_in_phyphox_stays_a_gap():
    events = "event,experiment time,system time\nSTART,0,1700000000\n"
    events += "PAUSE,0.2,1700000000.2\nSTART,0.2,1700000060\n"
    recording = read(zipped(Accelerometer=PHYPHOX_ACC, meta__device="a,b\n", meta__time=events))
    assert recording.time_s[[19, 20]] - 1.7e9 == pytest.approx([0.19, 60], abs=1e-5)


def test_the_ankle_log():
    recording = read(ANKLE_LOG)
    np.testing.assert_array_equal(recording.rssi_dbm[[0, 1, 5]], [-47, -50, np.nan])
    assert recording.rate_hz == pytest.approx(300, rel=0.02)
    assert read(ANKLE_LOG, transmit_power_dbm=4).rssi_dbm[0] == -43


SAMPLES = [*EXPORTS.values(), ANKLE_LOG, MOTICON]


def read_or_refuse(data):
    try:
        recordings = read_bytes(data, None, "export.csv")
    except InputError as error:
        assert error.cause
        assert "\n" not in error.cause
        return None
    for each in recordings:
        assert len(each.time_s) > 0
        assert np.isfinite(each.time_s).all()
        assert (np.diff(each.time_s) >= 0).all()
        assert each.sensor != "imu" or np.isfinite(getattr(each, "acc_m_s2", 0)).all()
    return recordings[0]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("sample", SAMPLES, ids=[*EXPORTS, "ankle", "moticon"])
@examples(max_examples=20)
@given(
    at=st.floats(0, 1),
    length=st.integers(0, 30),
    junk=st.binary(max_size=4) | st.sampled_from([b"e99", b'"', b"\n", b","]),
)
def test_damage_gives_sound_data_or_a_clear_error(sample, at, length, junk):
    start = int(at * len(sample))
    read_or_refuse(sample[:start] + junk + sample[start + length :])
    read_or_refuse(sample[:start])


@pytest.mark.parametrize("export", ["sensor-logger combined", "x-io", "xsens mt", "shimmer"])
def test_a_cut_never_changes_a_value_in_silence(export):
    data, whole = EXPORTS[export], read(EXPORTS[export])
    for cut in range(len(data) - 90, len(data)):
        part = read_or_refuse(data[:cut])
        count = len(part.time_s)
        np.testing.assert_array_equal(part.acc_m_s2, whole.acc_m_s2[:count])
        np.testing.assert_array_equal(part.gyr_rad_s, whole.gyr_rad_s[:count])
        assert (
            part.warnings
            or data[cut - 1] == ord("\n")
            or count == data[:cut].count(b"\n") - data.count(b"\n") + 31
        )


@pytest.mark.shared
def test_every_real_export_opens_with_its_count_and_gravity():
    rates_hz = {"x-imu": 256, "xsens-dot": 48, "shimmer": 73}
    for row in truth("app-exports"):
        (recording,) = read_file(DATA / "app-exports" / row["file"])
        folder = row["file"].split("/")[0]
        assert recording.samples == int(row["data_rows"]), row["file"]
        if folder != "metawear":
            assert recording.rate_hz == pytest.approx(rates_hz.get(folder, 100), rel=0.02)
        if "Gyroscope" in row["file"]:
            assert 0.1 < np.abs(recording.gyr_rad_s).max() < 10
            continue
        assert recording.has_gravity == (folder != "phyphox-linear")
        size = np.median(np.linalg.norm(recording.acc_m_s2, axis=1))
        assert 9 < size < 11.5 if recording.has_gravity else size < 5
        if folder.startswith("sensor-logger"):  # Both phones were held screen up, top raised.
            assert recording.acc_m_s2.mean(axis=0)[1:] == pytest.approx([4.5, 8.4], abs=0.5)


@pytest.mark.shared
def test_moticon_cells_lie_so_that_load_rolls_from_heel_to_toe():
    (recording,) = read_file(DATA / "moticon-insole" / "230927_102114.txt.xz")
    for foot in (recording.left, recording.right):
        load = np.nan_to_num(foot.pressure.sum(axis=1))
        forward = foot.pressure @ foot.cell_xy[:, 0] / np.maximum(load, 1)
        contacts = [(start, stop) for start, stop in runs(load > 15) if 40 < stop - start < 120]
        landing, leaving = np.median([forward[[start, stop - 1]] for start, stop in contacts], axis=0)
        assert landing < 0.4 < 0.7 < leaving
        assert 9 < np.nanmedian(np.linalg.norm(foot.acc_m_s2, axis=1)) < 11


@pytest.mark.shared
@pytest.mark.parametrize(
    ("pattern", "settings", "first_gyr"),
    [
        ("brajdic-steps/p1.1_*Hand_held*", {}, 2.15728),
        ("mobilised-lower-back/HA001/*Test5_Trial1*", {"rate_hz": 100}, np.radians(7.540125)),
        ("xio-foot-loop/long_walk*", {}, np.radians(0.2509459)),
    ],
)
def test_common_spellings_open_in_the_right_units(pattern, settings, first_gyr):
    (recording,) = read_file(next(DATA.glob(pattern)), Settings(**settings))
    assert recording.gyr_rad_s[0, 0] == pytest.approx(first_gyr, rel=1e-4)
    assert 9 < np.median(np.linalg.norm(recording.acc_m_s2, axis=1)) < 11


def only(data):
    (recording,) = read_bytes(data)
    return recording


@pytest.mark.parametrize(
    ("preamble", "fine", "rate_hz"), [("// Update Rate: 60.0Hz", "0", 60), ("// DeviceId: 1", "", 40)]
)
def test_xsens_without_times_takes_the_stated_rate_or_that_of_its_increments(preamble, fine, rate_hz):
    header = f"{preamble}\nPacketCounter,SampleTimeFine,Acc_X,Acc_Y,Acc_Z,VelInc_X,VelInc_Y,VelInc_Z"
    recording = only(table(header, lambda i: f"{(65_530 + i + (i > 9)) % 2**16},{fine},0,0,9.8,0,0,0.245"))
    assert np.allclose(np.diff(recording.time_s) * rate_hz, [1] * 9 + [2] + [1] * 19)


@pytest.mark.parametrize(("gravity", "factor"), [(0, 1), (1, G), (G, 1)])
def test_the_bare_physics_toolbox_header_is_linear_acceleration_unless_gravity_shows(gravity, factor):
    sway = 0.1 * np.sin(np.arange(600) / 8)
    rows = table("time,ax,ay,az,wx,wy,wz", lambda i: f"{i / 100},{sway[i]},0,{gravity},0,0,0.01", 600)
    recording = only(rows)
    assert (recording.has_gravity, recording.format == "physics-toolbox") == (gravity > 0, gravity == 0)
    assert np.allclose(recording.acc_m_s2[:, 0], factor * sway, atol=1e-5)
    assert np.allclose(recording.gyr_rad_s[:, 2], 0.01)
