"""The children of a launcher that was killed hold its port and its folder for a moment longer."""

import errno
import time
from collections.abc import Callable
from typing import TypeVar

GONE_WITHIN_S, LOOK_EVERY_S = 2.0, 0.05
Held = TypeVar("Held")


def once_free(take: Callable[[], Held]) -> Held:
    give_up_s = time.monotonic() + GONE_WITHIN_S
    while True:
        try:
            return take()
        except OSError as error:
            if error.errno not in (errno.EADDRINUSE, errno.EWOULDBLOCK) or time.monotonic() > give_up_s:
                raise
        time.sleep(LOOK_EVERY_S)
