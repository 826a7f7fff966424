"""What reading refuses. docs/formats-wifi.md states the same figures."""

from sensing.errors import InputError

MAX_BYTES = 32 * 2**30
MAX_PACKETS = 50_000_000
MAX_VALUES_PER_PACKET = 65_536
MAX_LINKS = 64
MAX_MEMBERS = 1000
MAX_NESTING = 3
# Recordings pack 2 to 50 times. Small files may pack as well as they like.
MAX_PACKING_RATIO = 500
_ANY_RATIO_BYTES = 64 * 2**20


def check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"the file is larger than the limit of {MAX_BYTES // 2**30} GB; split it")


def check_unpacked(unpacked: int, packed: int) -> None:
    if unpacked > MAX_BYTES:
        raise InputError(f"the file unpacks to more than the limit of {MAX_BYTES // 2**30} GB; split it")
    if unpacked > max(_ANY_RATIO_BYTES, MAX_PACKING_RATIO * packed):
        raise InputError(
            f"the file unpacks to more than the limit of {MAX_PACKING_RATIO} times its size; "
            "if it is a recording, unpack it first"
        )


def check_packets(count: int) -> None:
    if count > MAX_PACKETS:
        raise InputError(f"the file holds more than the limit of {MAX_PACKETS:,} packets; split it")


def check_members(count: int) -> None:
    if count > MAX_MEMBERS:
        raise InputError(f"the archive holds more than the limit of {MAX_MEMBERS:,} files")
