"""The one policy for trying work again, and for giving up on it.

- Bad input (`InputError`) is final at once.
- A transient error is the machine's trouble, not the data's. It is retried for as long as it takes.
- Anything else uses up an attempt: a bug, or a worker that died or was stopped for hanging. So an attempt is
  counted before the work starts, and given back after a transient error.
"""

import errno

from django.db import InterfaceError, OperationalError

MAX_ATTEMPTS = 3

# A disk that is full, failing, read-only or badly mounted. A missing or damaged file does not mend itself.
_STORAGE_ERRORS = {
    errno.ENOSPC,
    errno.EDQUOT,
    errno.EIO,
    errno.EROFS,
    errno.EACCES,
    errno.ESTALE,
    errno.EMFILE,
}


def is_transient(error: BaseException) -> bool:
    if isinstance(error, OperationalError | InterfaceError | ConnectionError | TimeoutError):
        return True
    return isinstance(error, OSError) and error.errno in _STORAGE_ERRORS


def own_fault(error: BaseException) -> str:
    return f"Wardwave met a fault of its own ({type(error).__name__}), and logged it. The recording is kept"


def gave_up(noun: str) -> str:
    return (
        f"The worker stopped {MAX_ATTEMPTS} times while analysing this {noun}, perhaps for lack of memory or "
        "time. Its data is kept, and you can analyse it again."
    )
