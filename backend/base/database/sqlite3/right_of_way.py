"""While an emergency waits for SQLite's write lock, no other process begins to write.

SQLite gives the lock to whoever asks next. The sign is a lock on the database's folder, which ends with its holder.
"""

import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

LOOK_EVERY_S = 0.005
is_ours = False
"""Set in the process that takes emergencies."""


@contextmanager
def opened(database: str | Path) -> Iterator[int | None]:
    """Not the database itself: to close that would drop SQLite's own locks."""
    sign = None
    with suppress(OSError):  # The write may work all the same.
        sign = os.open(Path(database).parent, os.O_RDONLY)
    try:
        yield sign
    finally:
        if sign is not None:
            os.close(sign)


def claim(sign: int) -> None:
    with suppress(OSError):  # Another emergency has it already, or this file system has no such locks.
        fcntl.flock(sign, fcntl.LOCK_EX | fcntl.LOCK_NB)


def give(sign: int, until_s: float) -> None:
    while _is_claimed(sign) and time.monotonic() < until_s:
        time.sleep(LOOK_EVERY_S)


def _is_claimed(sign: int) -> bool:
    try:
        fcntl.flock(sign, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    fcntl.flock(sign, fcntl.LOCK_UN)
    return False
