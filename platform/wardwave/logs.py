"""Log lines that hold no health data."""

import logging
import traceback
from typing import Any


class Formatter(logging.Formatter):
    """Gives where an exception arose and its type, but not its text, which may quote a name or a reading."""

    def __init__(self) -> None:
        super().__init__("%(asctime)s %(levelname)s %(name)s: %(message)s")

    def format(self, record: logging.LogRecord) -> str:
        if record.name.startswith("celery.app.trace") and record.exc_info and isinstance(record.args, dict):
            # Celery repeats the exception's text in its own message.
            record.args = {**record.args, "exc": type(record.exc_info[1]).__name__}
        return super().format(record)

    def formatException(self, ei: Any) -> str:
        error = ei[1]
        reason = f": {error.strerror}" if isinstance(error, OSError) and error.strerror else ""
        return "".join(traceback.format_tb(ei[2])) + type(error).__name__ + reason
