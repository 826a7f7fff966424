"""Names the files that people upload by mistake, so that the message can say what they are."""

import re

_KINDS = (
    (rb"\x89PNG\r\n|\xff\xd8\xff|GIF8[79]a|II\*\x00|MM\x00\*|RIFF....WEBP|BM....\0\0\0\0", "a picture", ""),
    (rb"....ftyp(heic|heix|mif1|avif)", "a picture", ""),
    (rb"%PDF-", "a PDF document", ""),
    (rb"....ftyp|RIFF....(AVI |WAVE)|\x1aE\xdf\xa3|ID3[\x02-\x04]|OggS\0|fLaC", "a sound or video file", ""),
    (rb"\x7fELF|MZ\x90\x00", "a program", ""),
    (rb"\{\\rtf", "a text document", ""),
    (rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype html|html)", "a web page", "download the file itself, not its page"),
    (rb"version https://git-lfs", "a Git LFS pointer", "fetch the file that it points to"),
    (rb"\xd0\xcf\x11\xe0\xa1\xb1", "an old or password-protected Office file", "save it as .xlsx or CSV"),
    (rb"MATLAB \d\.\d MAT|\x89HDF\r\n", "a MATLAB or HDF5 file", "save CSI as .npz, and tables as CSV"),
    (rb"\x93NUMPY", "a single NumPy array", "save time_s and csi together, with numpy.savez"),
    (rb"\x80[\x04\x05]\x95", "a Python pickle", "save time_s and csi with numpy.savez"),
    (rb"PAR1\x15|SQLite format 3\0", "a database file", "export the table as CSV"),
    (
        rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd",
        "a 7z, RAR or zstd archive",
        "unpack it, or use zip, gzip or xz",
    ),
    (
        rb"PK\x03\x04.{26}mimetypeapplication/",
        "an OpenDocument file or e-book",
        "save a table as .xlsx or CSV",
    ),
    (rb"PK\x03\x04.*(word/document|ppt/presentation|ppt/slides/slide1)\.xml", "an Office document", ""),
)
_COMPILED = [(re.compile(magic, re.DOTALL), kind, advice) for magic, kind, advice in _KINDS]


def refusal(head: bytes) -> str | None:
    for magic, kind, advice in _COMPILED:
        if magic.match(head):
            return f"this is {kind}, which cannot be read as a recording" + (f"; {advice}" if advice else "")
    return None


def is_text(head: bytes) -> bool:
    """True for any 8-bit text and for UTF-16 or UTF-32, even with a little damage."""
    if head.startswith((b"\xff\xfe", b"\xfe\xff", b"\0\0\xfe\xff")):
        return True
    sample = head.rstrip(b"\0")[:4096]
    halves = sample[::2], sample[1::2]
    for letters, zeros in (halves, halves[::-1]):
        if zeros.count(0) > 0.9 * len(zeros):
            sample = letters
    control = len(re.findall(rb"[\x00-\x08\x0e-\x1a\x1c-\x1f]", sample))
    return control < 0.03 * len(sample)
