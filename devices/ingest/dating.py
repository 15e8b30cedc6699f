"""When a stream began. That decides whose it is, so a time that cannot be trusted is not used at all."""

from dataclasses import dataclass
from datetime import UTC, datetime

from backend.recordings.dating import CLOCK_LEEWAY

LEEWAY_S = CLOCK_LEEWAY.total_seconds()
# Longer than any unit waits for a network; a clock that fell back to its factory date is far older.
OLDEST_S = 60 * 24 * 3600


@dataclass(frozen=True)
class StartTimeParams:
    """What the gateway knows; see docs/reference/wire-protocol.md. Times are in seconds of Unix time."""

    age_s: float | None = None
    started_at_s: float | None = None
    unit_clock_s: float | None = None

    def clock_offset_s(self, now: datetime) -> float | None:
        return None if self.unit_clock_s is None else self.unit_clock_s - now.timestamp()


def capture_time(start_params: StartTimeParams, unit_started_ms: int, now: datetime) -> datetime | None:
    """An age needs no calendar, so it is believed first. Calendars must be plausible, and agree."""
    if start_params.age_s is not None:
        claims_s = [now.timestamp() - start_params.age_s]
    else:
        claims_s = [] if start_params.started_at_s is None else [start_params.started_at_s]
        if unit_started_ms:
            if abs(start_params.clock_offset_s(now) or 0) > LEEWAY_S:
                return None
            claims_s.append(unit_started_ms / 1000)
    if not claims_s or max(claims_s) - min(claims_s) > LEEWAY_S:
        return None
    if not -LEEWAY_S <= now.timestamp() - claims_s[0] <= OLDEST_S:
        return None
    return min(datetime.fromtimestamp(claims_s[0], UTC), now)
