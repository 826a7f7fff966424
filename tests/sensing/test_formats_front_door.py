import bz2
import gc
import gzip
import io
import lzma
import os
import tarfile
import tempfile
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sensing.errors import InputError
from sensing.formats import limits, read_bytes, read_file, records, store, text_lines
from tests.sensing import csi_files as make
from tests.sensing.csi_files import everything

FILES = {name: start + b"".join(parts) for name, (start, parts) in make.each_format(60).items()}
INTEL = FILES["intel5300"]
PNG = b"\x89PNG\r\n\x1a\n" + bytes(50)


class Pipe(io.BytesIO):
    """Makes a zip put each size after its data, as streaming writers do."""

    def seek(self, *_):
        raise OSError


def zipped(members, method=zipfile.ZIP_DEFLATED, file=None):
    file = file or io.BytesIO()
    with zipfile.ZipFile(file, "w", method) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return file.getvalue()


def tarred(data):
    file, entry = io.BytesIO(), tarfile.TarInfo("a.dat")
    entry.size = len(data)
    with tarfile.open(fileobj=file, mode="w:gz") as archive:
        archive.addfile(entry, io.BytesIO(data))
    return file.getvalue()


PACKERS = {
    "gzip": gzip.compress,
    "xz": lzma.compress,
    "tar.gz": tarred,
    "zip": lambda data: zipped({"a.dat": data}),
    "stored zip": lambda data: zipped({"a.dat": data}, zipfile.ZIP_STORED),
    "streamed zip": lambda data: zipped({".hidden": b"x", "a.dat": data}, file=Pipe()),
    "bzip2": bz2.compress,
    "bzip2 zip": lambda data: zipped({"a.dat": data}, zipfile.ZIP_BZIP2),
    "nested": lambda data: zipped({"a.gz": gzip.compress(data)}),
}


@pytest.mark.parametrize("packer", PACKERS)
def test_containers_are_opened_on_the_way(packer):
    (recording,) = read_bytes(PACKERS[packer](INTEL), name="bed")
    assert_array_equal(everything(recording.links[0]), everything(read_bytes(INTEL)[0].links[0]))
    assert recording.name.startswith("bed")
    assert recording.warnings == ()


@pytest.mark.parametrize("packer", [name for name in PACKERS if "bzip2" not in name])
def test_a_cut_off_archive_gives_what_it_has(packer):
    data = PACKERS[packer](INTEL)
    (recording,) = read_bytes(data[: len(data) // 2])
    assert 20 < recording.samples < 40
    assert "archive is cut off" in recording.warnings[0]


def test_a_zip_of_several_recordings_with_clutter():
    plain = make.npz(time_s=[0, 1], csi=make.values(2, (1, 1, 4)))
    members = {"d/": b"", "d/a.dat": INTEL, "b.npz": plain, "c.png": PNG, "__MACOSX/d/._a.dat": b"\0\5"}
    first, second = read_bytes(zipped(members), name="visit.zip")
    assert (first.name, second.name, second.format) == ("visit.zip/d/a.dat", "visit.zip/b.npz", "plain-csi")
    assert first.warnings == ("c.png was left out: this is a picture, which cannot be read as a recording",)


def test_other_text_goes_to_the_table_reader():
    text = "time_s,rssi_dbm\n" + "".join(f"{n / 50},{-50 - n % 7}\n" for n in range(100))
    for data in (text.encode(), gzip.compress(text.encode("utf-16")), zipped({"a.csv": text})):
        assert [(each.sensor, each.samples) for each in read_bytes(data)] == [("rssi", 100)]


def with_password(data):
    return data[:6] + b"\x01" + data[7:]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (gzip.compress(b""), "empty"),
        (zipped({}), "empty"),
        (PNG, "a picture"),
        (zipped({"a.png": PNG}), "a picture"),
        (b"%PDF-1.7\n", "PDF"),
        (b"<!DOCTYPE html><html>", "web page"),
        (b"\x93NUMPY\x01\x00", "numpy.savez"),
        (zipped({"word/document.xml": "<w/>"}), "Office document"),
        (np.random.default_rng(0).bytes(70_000), "not recognised"),
        (bytes(5000), "not recognised"),
        (with_password(zipped({"a.dat": INTEL})), "password"),
        (gzip.compress(gzip.compress(gzip.compress(gzip.compress(INTEL)))), "nested"),
        (zipped({str(n): "" for n in range(1001)}), "1,000 files"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_the_file_and_the_cause(tmp_path, data, cause):
    (tmp_path / "upload").write_bytes(data)
    with pytest.raises(InputError, match=rf"^night\.dat.*: .*{cause}"):
        read_file(tmp_path / "upload", name="night.dat")


def test_what_is_no_file(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for path, cause in (
        (tmp_path / "gone", "gone: there is no such"),
        (tmp_path, "folder"),
        (tmp_path / "pipe", "pipe or"),
    ):
        with pytest.raises(InputError, match=cause):
            read_file(path)


def test_limits(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="500 times its size"):
        read_bytes(gzip.compress(bytes(2**20)) * 100)
    monkeypatch.setattr(limits, "MAX_PACKETS", 50)
    for data in FILES.values():
        with pytest.raises(InputError, match="limit of 50 packets"):
            read_bytes(data)
    monkeypatch.setattr(limits, "MAX_BYTES", len(INTEL) - 1)
    for data in (INTEL, lzma.compress(INTEL), zipped({"a": INTEL})):
        (tmp_path / "large").write_bytes(data)
        with pytest.raises(InputError, match="GB; split it"):
            read_file(tmp_path / "large")


def test_temporary_files_last_as_long_as_the_recording(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    link = read_bytes(gzip.compress(INTEL))[0].links[0]
    gc.collect()
    assert (len(list(tmp_path.iterdir())), len(everything(link))) == (1, 60)
    del link
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", FILES)
def test_window_edges_and_spooling_change_nothing(name, monkeypatch):
    (whole,) = read_bytes(FILES[name])
    monkeypatch.setattr(records, "WINDOW_BYTES", 301)
    monkeypatch.setattr(text_lines, "_BATCH_BYTES", 301)
    for constant in ("WINDOW_BYTES", "_ONE_READ_BYTES", "_SPOOL_MEMORY_BYTES"):
        monkeypatch.setattr(store, constant, 1000)
    (windowed,) = read_bytes(FILES[name])
    assert_array_equal(everything(windowed.links[0]), everything(whole.links[0]))
    assert windowed.warnings == ()
