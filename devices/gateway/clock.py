"""Dates a stream without trusting the calendar: a small computer may not know the day until it is online."""

import secrets
import time
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from processing.protocol.messages import UNKNOWN_ELAPSED, TimeSync

BOOT_ID_FILE = Path("/proc/sys/kernel/random/boot_id")


def _steady_s() -> float:
    # Unlike the monotonic clock, this one goes on while the machine sleeps.
    return time.clock_gettime(time.CLOCK_BOOTTIME) if hasattr(time, "CLOCK_BOOTTIME") else time.monotonic()


@cache
def _steady_clock_id() -> str:
    """Steady times can be compared only while this stays the same."""
    try:
        return BOOT_ID_FILE.read_text().strip()
    except OSError:
        return secrets.token_hex(16)


@dataclass(frozen=True)
class ReceivedSync:
    """A time sync, and when it came by both of the gateway's clocks."""

    elapsed_ms: int
    utc_ms: int
    calendar_s: float
    steady_s: float
    steady_clock_id: str

    @classmethod
    def now(cls, sync: TimeSync) -> "ReceivedSync":
        return cls(sync.elapsed_ms, sync.utc_ms, time.time(), _steady_s(), _steady_clock_id())

    def start_time_params(self) -> dict[str, float]:
        """Return the parameters that tell the server when the stream began."""
        is_steady = self.steady_clock_id == _steady_clock_id()
        since_s = _steady_s() - self.steady_s if is_steady else time.time() - self.calendar_s
        facts = {"unit_clock_s": self.utc_ms / 1000 + since_s} if self.utc_ms else {}
        if self.elapsed_ms == UNKNOWN_ELAPSED:
            return facts
        if is_steady:
            return facts | {"age_s": since_s + self.elapsed_ms / 1000}
        return facts | {"started_at_s": self.calendar_s - self.elapsed_ms / 1000}
