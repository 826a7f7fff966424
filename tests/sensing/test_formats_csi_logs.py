"""CSI as people's own scripts log it."""

import base64
import io
import json
from datetime import UTC, datetime

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.common import DATA
from sensing.errors import InputError, MissingSettingError
from sensing.formats import esp32_values, read_bytes, read_file, tables
from sensing.formats.source import Source
from sensing.settings import Settings
from tests.sensing import csi_files as make
from tests.sensing.csi_files import UNIX_S, everything

pytestmark = pytest.mark.filterwarnings("error")
PACKETS, STEP_S = 40, 0.04
MAC = "aa:bb:cc:dd:ee:01"
IN_USE = np.isin(np.abs(np.arange(-32, 32)), np.arange(1, 27))


def channel(tones=64):
    """A smooth channel in order of frequency, whose phase turns from packet to packet."""
    random, at = np.random.default_rng(0), np.arange(tones)
    shape = 30 * np.exp(0.05j * at) + 11 * np.exp(-0.2j * at)
    turned = shape * np.exp(2j * np.pi * random.random((PACKETS, 1)))
    return np.round(turned + random.normal(0, 0.6, turned.shape))


CSI = channel() * IN_USE
SENT = np.fft.ifftshift(CSI, axes=1)
BYTES = np.stack([SENT.imag, SENT.real], -1).reshape(PACKETS, -1).astype(int)
SIZES, PHASES = np.abs(SENT).round(3), np.angle(SENT).round(4)


def read(text, **settings):
    (recording,) = read_bytes(text if isinstance(text, bytes) else text.encode(), Settings.parse(settings))
    return recording


def log(header, row):
    return "".join(f"{line}\n" for line in [header, *map(row, range(PACKETS))] if line)


def joined(values, by=","):
    return by.join(map(str, values))


def names(*patterns, count=64):
    return ",".join(pattern.format(at) for at in range(count) for pattern in patterns)


def paired(first, second):
    return joined(np.column_stack([first, second]).ravel())


def raw(n):
    return BYTES[n].astype(np.int8).tobytes()


def unix(n):
    return UNIX_S + n * STEP_S


def us(n):
    return 1_200_000_000 + 40_000 * n + n % 3


def rssi(n):
    return -50 - n * 7 % 4


def date(n, form):
    return datetime.fromtimestamp(unix(n), UTC).strftime(form)


def console(n, values):
    radio = f"{MAC},-45,11,{'0,' * 9}-96,0,11,0,{us(n)},0,47,0"
    return f"CSI_DATA,{n},{40 * n},0,unknown,{radio},22,14,128,0,{values}"


def objects(packet):
    return log("", lambda n: json.dumps(packet(n)))


RAW = {
    "quoted list": log(
        "Timestamp,MAC,RSSI,CSI_Raw_Data", lambda n: f'{unix(n)},{MAC},-50,"{BYTES[n].tolist()}"'
    ),
    "bare list": log("t,rssi,data,label", lambda n: f"{unix(n)},-50,{BYTES[n].tolist()},empty room"),
    "from a spreadsheet": log("", lambda n: f'"{us(n):,}",{joined(BYTES[n])}'.replace("-", "−")),
    "spaces": log("millis;payload", lambda n: f"{40 * n};{joined(BYTES[n], ' ')}"),
    "semicolons in a cell": log("", lambda n: f"{us(n)},-50,{joined(BYTES[n], ';')}"),
    "commas in a cell": log("", lambda n: f"{us(n)}\t-50\t{joined(BYTES[n])}"),
    "hex": log("time_us,rssi,csi_hex", lambda n: f"{us(n)},-50,{raw(n).hex()}"),
    "spaced hex": log("time_us,rssi,buf", lambda n: f"{us(n)},-50,{raw(n).hex(' ')}"),
    "base64": objects(lambda n: {"ts": unix(n), "csi_b64": base64.b64encode(raw(n)).decode()}),
    "console base64": log("", lambda n: console(n, base64.b64encode(raw(n)).decode())),
    "own firmware": log(
        "I (31) boot: ESP-IDF", lambda n: f"CSI_DATA,{us(n)},{MAC},-50,128,{BYTES[n].tolist()}"
    ),
    "monitor": log("", lambda n: f"ts={us(n)} rssi={rssi(n)} len=128 data=[{joined(BYTES[n], ' ')}]"),
    "short header": log("timestamp,rssi,len,csi_data", lambda n: f"{unix(n)},-50,128,{joined(BYTES[n])},"),
    "short header, label last": log("time,csi,label", lambda n: f"{unix(n)},{joined(BYTES[n])},{n % 2}"),
    "numbered": log(f"ts_ms,rssi,{names('csi_{}', count=128)}", lambda n: f"{40 * n},-50,{joined(BYTES[n])}"),
    "unknown stem": log(f"ts_ms,{names('v{}', count=128)}", lambda n: f"{40 * n},{joined(BYTES[n])}"),
    "no header": log("", lambda n: f"{n},{us(n)},{rssi(n)},6,{joined(BYTES[n])},{n // 20}"),
    "stated length": log("", lambda n: f"CSI,{us(n)},{MAC},{rssi(n)},128,{joined(BYTES[n])}"),
    "no header, spaces": log("", lambda n: f"{date(n, '%Y-%m-%d %H:%M:%S.%f')} {joined(BYTES[n], ' ')}"),
    "unsigned": log("time_s,csi", lambda n: f"{n * STEP_S},{joined(BYTES[n] % 256, ' ')}"),
    "I and Q": log(
        f"time,{names('I{}', 'Q{}')}", lambda n: f"{unix(n)},{paired(SENT[n].real, SENT[n].imag)}"
    ),
    "imag, real": log(f"time,{names('sc{}_imag', 'sc{}_real')}", lambda n: f"{unix(n)},{joined(BYTES[n])}"),
    "polar": log(f"time,{names('Mag {}', 'Phase {}')}", lambda n: f"{unix(n)},{paired(SIZES[n], PHASES[n])}"),
    "polar, unnamed": log("", lambda n: f"{unix(n)},{paired(SIZES[n], PHASES[n])}"),
    "degrees": objects(
        lambda n: {"t": unix(n), "amp": SIZES[n].tolist(), "phase": np.degrees(PHASES[n]).tolist()}
    ),
    "complex": log(f"time,{names('sub{}')}", lambda n: f"{unix(n)},{joined(map(complex, SENT[n]))}"),
    "NumPy's print": log("stamp,csi", lambda n: f'{date(n, "%Y%m%d_%H%M%S_%f")},"{SENT[n]}"'),
    "nested": objects(
        lambda n: {"meta": {"rxTimeUs": us(n)}, "csi": {"iq": BYTES[n].reshape(-1, 2).tolist()}}
    ),
    "one document": json.dumps(
        {"room": 1, "frames": [{"t": unix(n), "csi": BYTES[n].tolist()} for n in range(PACKETS)]}, indent=1
    ),
    "MQTT": log("", lambda n: "ward/1 " + json.dumps({"time": unix(n), "payload": joined(BYTES[n])})),
    "Python's print": log("", lambda n: str({"time": unix(n), "csi": BYTES[n].tolist()})),
    "arrays": log("", lambda n: json.dumps([unix(n), BYTES[n].tolist()])),
    "a row a subcarrier": log(
        "time,rssi,subcarrier,real,imag",
        lambda n: "\n".join(f"{unix(n)},-50,{at},{v.real},{v.imag}" for at, v in enumerate(SENT[n])),
    ),
}
AMPLITUDES = {
    "numbered": log(
        f"time,rssi,{names('subcarrier_{}')},label", lambda n: f"{unix(n)},-50,{joined(SIZES[n])},a"
    ),
    "columns sorted as text": log(
        "time," + joined(f"sc{at}" for at in sorted(range(64), key=str)),
        lambda n: f"{unix(n)},{joined(SIZES[n, sorted(range(64), key=str)])}",
    ),
    "a label that names breathing": log("", lambda n: f"{unix(n)},{joined(SIZES[n])},breathing left"),
    "pandas": log(f",time,{names('{}')}", lambda n: f"{n},{unix(n)},{joined(SIZES[n])}"),
    "no header": log("", lambda n: f"{40 * n},{rssi(n)},{joined(SIZES[n])},3"),
    "decimal commas": log(
        f"Zeit;{names('A{}').replace(',', ';')}",
        lambda n: joined([n * STEP_S, *SIZES[n]], ";").replace(".", ","),
    ),
    "NumPy's numbers": log("time,amplitudes", lambda n: f'{unix(n)},"{list(SIZES[n])}"'),
    "beside a filtered copy": objects(
        lambda n: {"t": unix(n), "amp_filtered": [1] * 64, "amp": SIZES[n].tolist()}
    ),
    "decibels": log(
        f"time,{names('amp_db_{}')}",
        lambda n: f"{unix(n)},{joined(20 * np.log10(SIZES[n] + (SIZES[n] == 0)))}",
    ),
    "keys": objects(
        lambda n: {"t": unix(n), **{f"sc{at}": size for at, size in enumerate(SIZES[n].tolist())}}
    ),
    "nodes": objects(
        lambda n: {"timestamp": unix(n), "nodes": [{"node_id": 1, "amplitude": SIZES[n].tolist()}]}
    ),
}


def check(recording, expected):
    (link,) = recording.links
    assert_allclose(everything(link)[:, 0, 0], expected, atol=0.01)
    assert_allclose(np.diff(link.time_s), STEP_S, atol=1e-5)
    assert not [each for each in recording.warnings if "dropped" in each]


@pytest.mark.parametrize("name", RAW)
def test_raw_values(name):
    check(read(RAW[name]), CSI)


@pytest.mark.parametrize("name", AMPLITUDES)
def test_amplitudes(name):
    check(read(AMPLITUDES[name]), np.abs(CSI))


def test_a_workbook():
    book, file = openpyxl.Workbook(), io.BytesIO()
    for line in AMPLITUDES["numbered"].splitlines():
        book.active.append(line.split(","))
    book.save(file)
    check(read(file.getvalue()), np.abs(CSI))


def test_unnamed_amplitudes_without_nulls_lose_their_label_and_need_a_rate():
    sizes = np.abs(channel(52)).round(2)
    text = log("", lambda n: f"{joined(sizes[n])},{n // 20}")
    with pytest.raises(MissingSettingError, match="no times; set rate_hz"):
        read(text)
    check(read(text, rate_hz=25), sizes)


def test_a_few_subcarriers_are_read_where_the_header_names_them():
    text = log(f"clk,rssi,{names('csi_{}', count=6)}", lambda n: f"{us(n)},-50,{joined(SIZES[n, 1:7])}")
    check(read(text), SIZES[:, 1:7])


def test_antennas_in_columns():
    header = ",".join(names(f"rx{antenna}_amp{{}}", count=30) for antenna in (1, 2, 3))
    sizes = np.abs(channel(90)).round(2)
    link = read(log(f"time,{header}", lambda n: f"{unix(n)},{joined(sizes[n])}")).links[0]
    assert_allclose(everything(link), sizes.reshape(-1, 3, 1, 30), atol=1e-4)


def test_each_board_keeps_its_own_clock_and_the_computer_dates_them():
    def row(n):
        chip_us = (us(n) + n % 2 * 3_094_000_000) % 2**32
        return f"{unix(n) + 0.008 * (n % 5 == 0)},{chip_us},rx{n % 2},{MAC},6,{joined(BYTES[n], ' ')}"

    recording = read(log("host_time,local_timestamp,node,src_mac,channel,csi", row))
    assert sorted((each.transmitter, each.carrier_mhz) for each in recording.links) == [
        (f"{MAC} to rx0", 2437),
        (f"{MAC} to rx1", 2437),
    ]
    assert_allclose(recording.time_s, unix(np.arange(PACKETS)), rtol=0, atol=1e-4)


def test_boards_named_only_by_their_addresses_keep_their_own_clocks():
    def row(n):
        return f"{40 * n + n % 2 * 500_000},{MAC[:-1]}{n % 2},{joined(BYTES[n], ' ')}"

    recording = read(log("millis,mac,csi", row))
    assert (len(recording.links), recording.warnings) == (2, ())
    assert_allclose(np.diff(recording.time_s), STEP_S, atol=1e-5)


def test_a_motion_sensor_that_logs_its_signal_strength_is_not_csi():
    for others, count in (("q{}", 4), ("raw{}", 64)):
        header = f"timestamp,acc_x,acc_y,acc_z,rssi,{names(others, count=count)}"
        text = log(header, lambda n, count=count: f"{unix(n)},0,0,9.8,-50,{joined(SIZES[n, :count])}")
        assert read(text).sensor == "imu"


def test_whole_seconds_are_spread():
    recording = read(log("time,csi", lambda n: f"{UNIX_S + n // 10},{joined(BYTES[n], ' ')}"))
    assert_allclose(np.diff(recording.time_s), 0.1, atol=1e-5)


@pytest.mark.parametrize("name", ["quoted list", "no header", "numbered", "short header", "nested"])
def test_damaged_lines_are_dropped_and_counted(name):
    lines = RAW[name].splitlines()
    lines[-10], lines[-5] = lines[-10][:-90], lines[-5][:-120] + "\xff?" + lines[-5][-120:]
    recording = read("\n".join(lines))
    assert_array_equal(everything(recording.links[0])[:, 0, 0], np.delete(CSI, [-10, -5], axis=0))
    assert recording.warnings[0] == "dropped 2 damaged or incomplete lines"


def test_an_invalid_first_word_and_bytes_added_by_a_serial_port_are_taken_out():
    def row(n):
        sent = bytes([83, 176, 4, 0]) + raw(n)[4:]
        return f"{40 * n},{joined(np.frombuffer(sent.replace(bytes([10]), bytes([13, 10]))[:128], np.int8))}"

    recording = read(log("", row))
    values = everything(recording.links[0])[:, 0, 0]
    assert_array_equal(values[:, 34:], CSI[:, 34:])
    assert_array_equal(values[:, :26], CSI[:, :26])
    assert not values[:, 32:34].any()
    assert "byte 13" in recording.warnings[0]


def test_ruview_status_packets_are_not_csi():
    status = np.frombuffer(np.float32([0.02, 0.8, 15] * 4 + [1]).tobytes(), np.int8)
    lines = [
        make.ruview(SENT[n], unix(n)) + make.ruview(status[::2] + 1j * status[1::2], unix(n))
        for n in range(PACKETS)
    ]
    recording = read(b"".join(lines))
    check(recording, CSI)
    assert (recording.format, recording.samples) == ("ruview", PACKETS)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (log("time,rssi,data", lambda n: f"{unix(n)},-50,[1 2 3 ... 7 8 9]"), "no value for each subcarrier"),
        (log("time,rssi,csi_variance", lambda n: f"{unix(n)},-50,0.{n}"), "no value for each subcarrier"),
        (log(f"time,rssi,{names('phase_{}')}", lambda n: f"{unix(n)},-50,{joined(PHASES[n])}"), "only phase"),
        (
            log(
                f"time,rssi,{names('amp{}')}",
                lambda n: f"{unix(n)},-50,{joined(np.sin(n + np.arange(64) / 9))}",
            ),
            "scaled",
        ),
    ],
)
def test_a_wifi_log_without_usable_values_is_not_taken_for_ankle_radios(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_a_mapping_kept_for_another_sensor_does_not_turn_csi_into_signal_strength():
    recording = read(AMPLITUDES["numbered"], columns={"time": "time", "rssi_dbm": "strength"})
    assert (recording.sensor, len(recording.warnings)) == ("csi", 1)


def test_other_sensors_wide_tables_are_not_csi():
    cells = np.random.default_rng(0).integers(0, 900, (PACKETS, 64))
    assert (
        read(log(f"time_s,{names('left_pressure_{}')}", lambda n: f"{n / 50},{joined(cells[n])}")).sensor
        == "insole"
    )
    for text in (
        log("", lambda n: f"{n / 50},{joined(cells[n])}"),
        log(f"time_s,{names('real{}')}", lambda n: f"{n / 50},{joined(cells[n])}"),
        objects(lambda n: {"t": n, "x": cells[n].tolist()}),
    ):
        with pytest.raises(MissingSettingError) as raised:
            read(text)
        assert raised.value.setting == "columns"


def test_columns_maps_what_cannot_be_told():
    noise = make.values(PACKETS, (40,))
    text = log("", lambda n: f"{2 * n},7,{paired(noise[n].real, noise[n].imag)},{n}")
    with pytest.raises(MissingSettingError):
        read(text)
    columns = {"time": {"column": 1, "unit": 0.02}, "csi": {"column": 3, "last": 82, "unit": "real-imag"}}
    check(read(text, columns=columns), noise)
    check(
        read(
            text,
            columns={
                "time": columns["time"],
                "real": {"column": 3, "last": 81},
                "imaginary": {"column": 4, "last": 82},
            },
        ),
        noise,
    )
    text = objects(lambda n: {"w": n * STEP_S, "x": noise[n].real.tolist(), "y": noise[n].imag.tolist()})
    check(read(text, columns={"time": "w", "real": "x", "imaginary": "y"}), noise)
    for wrong, cause in (
        ({"csi": "z"}, "no column 'z'"),
        ({"phase": "x"}, "give csi"),
        ({"csi": "w"}, "neither"),
    ):
        with pytest.raises(MissingSettingError, match=cause):
            read(text, columns=wrong)


@pytest.mark.parametrize("name", ["quoted list", "no header", "polar", "nested"])
def test_the_suggested_mapping_reads_the_same(name):
    suggested = tables.preview(Source(RAW[name].encode(), "log")).suggested
    check(read(RAW[name], columns=suggested), CSI)


def test_twelve_bit_packets_of_the_c5():
    fine = 9 * channel(26)
    words = np.stack([fine.imag, fine.real], -1).astype("<i2").reshape(PACKETS, -1) & 0xFFF
    packed = np.pad(words.view(np.int8), ((0, 0), (0, 2))).astype(int)
    for sent, expected in ((packed[:, 1::2] + 1j * packed[:, ::2], fine), (channel(53), channel(53))):
        check(read(b"".join(make.esp32(sent[n], us(n), "c5") for n in range(PACKETS))), expected)
    check(read(log("time,csi", lambda n: f"{unix(n)},{joined(packed[n], ' ')}")), fine)
    weak = np.tile([3, 5], (PACKETS, 53))
    assert not esp32_values.is_twelve_bit(weak + np.arange(106) // 2 % 2 * np.tile([0, 1], 53))


def test_the_console_prints_two_gains():
    lines = log("", lambda n: console(n, f'"[{joined(BYTES[n])}]"'))
    recording = read(lines)
    check(recording, CSI)
    assert (recording.format, recording.links[0].carrier_mhz) == ("esp-csi", 2462)


@pytest.mark.parametrize(
    ("primary", "carrier_mhz"), [(11, 2452), (1, 2422), (6, 2437), (40, 5190), (157, 5795)]
)
def test_the_c6_at_40_mhz(primary, carrier_mhz):
    csi = channel(128) * np.isin(np.abs(np.arange(-64, 64)), np.arange(2, 59))
    lines = b"".join(make.esp32(csi[n], us(n), "c5") for n in range(PACKETS))
    recording = read(lines.replace(b",14,29,8,", f",14,29,{primary},".encode()))
    check(recording, csi)
    assert (recording.links[0].bandwidth_mhz, recording.links[0].carrier_mhz) == (40, carrier_mhz)


@pytest.mark.shared
@pytest.mark.parametrize(
    ("name", "packets", "rate_hz", "shape"),
    [
        ("home-made-csi/amplitudes-no-header.csv.xz", 212, 50, (1, 1, 64)),
        ("home-made-csi/bytes-in-one-cell.csv.xz", 238, 30, (1, 1, 64)),
        ("home-made-csi/json-csi-list.jsonl.xz", 250, 19, (1, 2, 64)),
        ("home-made-csi/magnitude-phase.csv.xz", 249, 100, (1, 1, 52)),
        ("home-made-csi/ruview-amplitudes.jsonl.xz", 250, 14, (1, 1, 64)),
        ("home-made-csi/time-and-bytes.txt.xz", 250, 50, (1, 1, 64)),
        ("motion-esp32s3-slow/part_1.csv.xz", 1276, 10, (1, 2, 64)),
    ],
)
def test_real_logs(name, packets, rate_hz, shape):
    (recording,) = read_file(DATA / name, Settings(rate_hz=50 if "no-header" in name else None))
    (link,) = recording.links
    assert (recording.samples, link.shape) == (packets, shape)
    assert recording.rate_hz == pytest.approx(rate_hz, rel=0.06)
    if shape[2] == 64:
        assert not everything(link)[:, 0, 0, ~IN_USE].any()
