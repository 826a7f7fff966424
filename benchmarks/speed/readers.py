"""Reading captures, beside csiread; and plain CSI, beside NumPy."""

import io
import lzma
import struct
import tempfile
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.common import DATA, Table, cpu_seconds
from sensing.formats import read_bytes, read_file
from sensing.formats.plain_writer import write_plain
from sensing.recording import CsiLink, CsiRecording

_FORMATS = DATA / "formats"
_LONG_BYTES = 20 * 2**20
_NIGHT_SHAPE = (2, 3, 114)


def decode_all(path: Path) -> None:
    for recording in read_file(path):
        assert isinstance(recording, CsiRecording)
        for link in recording.links:
            for _ in link.blocks():
                pass


def _csiread(reader: str, path: Path, **options: object) -> None:
    import csiread

    getattr(csiread, reader)(str(path), if_report=False, **options).read()


def _samples() -> list[tuple[str, bytes, bytes, Callable[[Path], None]]]:
    """Name, file header, records, and csiread's way to read them."""

    def pcap(name: str, chip: str) -> tuple[str, bytes, bytes, Callable[[Path], None]]:
        data = (_FORMATS / "nexmon" / name).read_bytes()
        return f"Nexmon {chip}", data[:24], data[24:], partial(_csiread, "Nexmon", chip=chip, bw=80)

    # csiread takes neither the header line nor the one damaged line.
    text = lzma.decompress((_FORMATS / "esp32-csi-tool/example_100hz_pitraffic.csv.xz").read_bytes())
    lines = b"".join(line for line in text.splitlines(keepends=True) if line.count(b" ") == 128)
    one_stream = (_FORMATS / "intel5300/sample_0x5_64_3000.dat").read_bytes()
    mixed = (_FORMATS / "intel5300/walking9.dat").read_bytes()
    return [
        ("Intel 5300, 3 streams", b"", one_stream, partial(_csiread, "Intel", nrxnum=3, ntxnum=1)),
        ("Intel 5300, 6 and 9 streams", b"", mixed, partial(_csiread, "Intel", nrxnum=3, ntxnum=3)),
        pcap("example_43455c0.pcap", "43455c0"),
        pcap("example_4366c0.pcap", "4366c0"),
        ("ESP32", b"", lines, partial(_csiread, "ESP32")),
    ]


def _later(records: bytes, minutes: int) -> bytes:
    """The records of a pcap file, with their Unix times moved on."""
    moved, at = bytearray(records), 0
    while at < len(moved):
        seconds, _, saved = struct.unpack_from("<III", moved, at)
        struct.pack_into("<I", moved, at, seconds + 60 * minutes)
        at += 16 + saved
    return bytes(moved)


def _captures(folder: Path) -> Table:
    rows, path = [], folder / "capture"
    for name, header, records, baseline in _samples():
        for copies in (1, _LONG_BYTES // len(records)):
            path.write_bytes(
                header + b"".join(_later(records, copy) if header else records for copy in range(copies))
            )
            # In turns, so that the machine's noise falls alike on both.
            turns = [
                [cpu_seconds(partial(read, path), 2) for read in (decode_all, baseline)]
                for _ in range(40 if copies == 1 else 2)
            ]
            ours, theirs = np.min(turns, axis=0)
            megabytes = path.stat().st_size / 1e6
            figures = [f"{megabytes:.1f}", f"{ours * 1e3:.1f}", f"{theirs * 1e3:.1f}", f"{theirs / ours:.2f}"]
            rows.append([name, *figures, "1 or more"])
    return Table(
        "Reading captures",
        ["Capture", "MB", "Wardwave (ms)", "csiread (ms)", "Times faster", "Target"],
        rows,
        "Processor time to decode every value of a real capture, once and repeated to 20 MB. Wardwave's "
        "time includes finding the format, checking each record and repairing the clock; csiread is told the "
        "format, chip and shape. That fixed cost shows on captures that take only a millisecond or so.",
    )


def _noise(packets: int, shape: tuple[int, int, int]) -> CsiRecording:
    block = np.random.default_rng(0).standard_normal((1024, *shape, 2), np.float32).view(np.complex64)[..., 0]
    link = CsiLink(
        time_s=1.8e9 + np.arange(packets) / 30,
        shape=shape,
        read=lambda start, stop: block[np.arange(start, stop) % len(block)],
    )
    return CsiRecording.from_links([link], format="noise", simulated=True)


def _peak_mb(work: Callable[[], object]) -> str:
    tracemalloc.start()
    try:
        work()
        return f"{tracemalloc.get_traced_memory()[1] / 1e6:.1f}"
    finally:
        tracemalloc.stop()


def _numpy_load(file: Path | bytes) -> None:
    with np.load(io.BytesIO(file) if isinstance(file, bytes) else file) as arrays:
        dict(arrays)


def _plain(folder: Path) -> Table:
    rows, path = [], folder / "plain.npz"
    for name, seconds, shape in (
        ("5 s chunk, 64 streams", 5, (1, 1, 64)),
        ("3 minutes, 684 streams", 180, _NIGHT_SHAPE),
        ("30 minutes, 684 streams", 1800, _NIGHT_SHAPE),
    ):
        with path.open("wb") as file:
            write_plain(_noise(30 * seconds, shape), file)
        is_chunk = seconds == 5
        ours = partial(read_bytes, path.read_bytes()) if is_chunk else partial(decode_all, path)
        theirs = partial(_numpy_load, path.read_bytes() if is_chunk else path)
        times = [f"{cpu_seconds(each, 30 if is_chunk else 2) * 1e3:.1f}" for each in (ours, theirs)]
        rows.append([name, *times, _peak_mb(ours), _peak_mb(theirs)])
    return Table(
        "Reading plain CSI",
        ["Simulated file", "Wardwave (ms)", "numpy.load (ms)", "Wardwave, peak MB", "numpy.load, peak MB"],
        rows,
        "30 packets a second. Wardwave goes through a file twice: once to check it, once for the values.",
    )


def tables() -> list[Table]:
    with tempfile.TemporaryDirectory() as folder:
        return [_captures(Path(folder)), _plain(Path(folder))]
