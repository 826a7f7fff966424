"""How much a table may hold. A day of two insoles at 100 Hz fits."""

from sensing.errors import InputError

MAX_TEXT_BYTES = 4 * 2**30
MAX_ROWS = 20_000_000
MAX_VALUES = 500_000_000
MAX_COLUMNS = 1024
MAX_LINE_CHARS = 64 * 1024
MAX_WORKBOOK_UNPACKED_BYTES = 512 * 2**20
MAX_ARCHIVE_MEMBERS = 1000
MAX_PUSH_BYTES = 32 * 2**20
MAX_LIST_BYTES = 10 * 2**20
MAX_LIST_UNPACKED_BYTES = 50 * 2**20
MAX_LIST_ROWS = 20_000


def check_size(size: int, limit: int, what: str) -> None:
    if size > limit:
        raise InputError(f"{what} is over the limit of {limit // 2**20:,} MiB; split it")


def check_count(count: int, limit: int, things: str) -> None:
    if count > limit:
        raise InputError(f"it has more than {limit:,} {things}, which is the limit; split it")
