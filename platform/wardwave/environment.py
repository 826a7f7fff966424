"""The operator's settings, read strictly from environment variables. Loads no Django."""

import os
from pathlib import Path
from urllib.parse import SplitResult, urlsplit


class SetupError(Exception):
    """The site cannot start as set up. The text tells the operator what to change."""


def text(name: str, default: str = "") -> str:
    """The variable, or the content of the file that NAME_FILE names, as container secrets are given."""
    file = os.environ.get(f"{name}_FILE")
    if not file:
        return os.environ.get(name, "").strip() or default
    if os.environ.get(name):
        raise SetupError(f"set {name} or {name}_FILE, not both")
    try:
        return Path(file).read_text(encoding="utf-8").strip()
    except OSError as error:
        raise SetupError(f"{name}_FILE: cannot read {file}: {error.strerror}") from None


def whole_number(name: str, default: int, *, least: int = 1) -> int:
    value = text(name, str(default))
    if not value.isdecimal() or int(value) < least:
        raise SetupError(f"{name} must be a whole number of {least} or more, not {value!r}")
    return int(value)


def flag(name: str) -> bool:
    value = text(name, "false").lower()
    if value not in ("true", "false", "1", "0"):
        raise SetupError(f"{name} must be true or false, not {value!r}")
    return value in ("true", "1")


def words(name: str) -> list[str]:
    return text(name).replace(",", " ").split()


def url(name: str, *schemes: str) -> SplitResult | None:
    """The value is never echoed, because it may hold a password."""
    value = text(name)
    if not value:
        return None
    try:
        parts = urlsplit(value)
        _ = parts.port
    except ValueError:
        raise SetupError(f"{name} is not a valid address: check its host and port") from None
    if parts.scheme not in schemes or "://" not in value:
        raise SetupError(f"{name} must start with {' or '.join(f'{each}://' for each in schemes)}")
    return parts


def data_dir() -> Path:
    return Path(text("WARDWAVE_DATA_DIR", "wardwave-data")).expanduser().resolve()


def web_concurrency() -> dict[str, int]:
    """As the web server's options."""
    return {
        "workers": whole_number("WARDWAVE_WEB_PROCESSES", 1),
        "blocking-threads": whole_number("WARDWAVE_WEB_THREADS", 24),
    }
