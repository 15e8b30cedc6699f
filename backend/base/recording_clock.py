"""Writes a moment of a recording as the clinic's clock showed it.

Results and alerts store minutes and seconds from the start, as ``processing.messages.clock`` writes them, since
the time of a recording can be put right later. Whatever shows one to a clinician activates that recording's clock,
as it would a language or a time zone. With no clock active, as in the command's output, they stay as they are.
"""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from django.utils import formats
from django.utils.translation import gettext as _

from backend.base.moments import moments_at
from processing.messages import Message, clock

DAY_S = 24 * 3600
# The ends of a shorter stretch are given to the second.
BRIEF_S = 180
FROM_START = re.compile(r"(?:(\d+):)?(\d\d):(\d\d)")
# The names under which a Message holds moments of a recording. A duration is named "length".
MOMENT_NAMES = ("start", "end", "time", "times", "last")
# Stored results have this one sentence whose "time" is a duration.
LASTS = "The recording lasts %(time)s"


def _fraction(time_s: float, decimals: int) -> str:
    return f"{time_s % 1:.{decimals}f}"[1:]


def length_in_words(length_s: float, decimals: int = 0) -> str:
    """Return "4 min 10 s", which nobody can take for a time of day."""
    minutes, seconds = divmod(int(length_s), 60)
    hours, minutes = divmod(minutes, 60)
    has_seconds = seconds or decimals or not (hours or minutes)
    parts = [
        f"{hours} {_('h')}" if hours else "",
        f"{minutes} {_('min')}" if minutes else "",
        f"{seconds}{_fraction(length_s, decimals)} {_('s')}" if has_seconds else "",
    ]
    return " ".join(filter(None, parts))


@dataclass(frozen=True)
class RecordingClock:
    started_at: datetime | None
    """None if nobody knows. Moments are then told by how long after the start they came."""
    zone: ZoneInfo

    def written(self, time_s: float, *, with_seconds: bool = False, decimals: int = 0) -> str:
        if self.started_at is None:
            return length_in_words(time_s, decimals)
        local = (self._start + timedelta(seconds=time_s)).astimezone(self.zone)
        day = "j M " if time_s >= DAY_S else ""
        return formats.date_format(local, day + ("H:i:s" if with_seconds else "H:i")) + _fraction(
            time_s, decimals
        )

    def times_reading(self, hour: int, minute: int, second: int, *, duration_s: float) -> list[float]:
        """Return the moments of the recording at which the clock read so. Its first and last minute count whole."""
        first_day = self._start.astimezone(self.zone).replace(hour=hour, minute=minute, second=0, tzinfo=None)
        readings = (first_day + timedelta(days=days) for days in range(int(duration_s // DAY_S) + 2))
        moments = (moment for reading in readings for moment in moments_at(reading, self.zone))
        times_s = ((moment - self._start).total_seconds() + second for moment in moments)
        return [min(max(time_s, 0), duration_s) for time_s in times_s if -60 < time_s < duration_s + 60]

    @property
    def _start(self) -> datetime:
        assert self.started_at
        return self.started_at.astimezone(UTC).replace(microsecond=0)


_active: ContextVar[RecordingClock | None] = ContextVar("recording_clock", default=None)


def active() -> RecordingClock | None:
    return _active.get()


def activate(recording_clock: RecordingClock | None) -> None:
    """For a page. It holds until the end of the request."""
    _active.set(recording_clock)


@contextmanager
def override(recording_clock: RecordingClock | None) -> Iterator[None]:
    token = _active.set(recording_clock)
    try:
        yield
    finally:
        _active.reset(token)


def time_at(time_s: float, *, with_seconds: bool = False, decimals: int = 0) -> str:
    if own := active():
        return own.written(time_s, with_seconds=with_seconds, decimals=decimals)
    return clock(time_s) + _fraction(time_s, decimals)


def ends_of(start_s: float, end_s: float) -> dict[str, str]:
    """Return the values for a sentence with ``%(start)s`` and ``%(end)s``."""
    is_brief = end_s - start_s < BRIEF_S
    return {"start": time_at(start_s, with_seconds=is_brief), "end": time_at(end_s, with_seconds=is_brief)}


def exact_stretch(start_s: float, end_s: float) -> str:
    return "–".join(time_at(time_s, with_seconds=True) for time_s in (start_s, end_s))


def past_the_hour_s() -> int:
    """Return how far into an hour the recording began, so that an axis can put its ticks on round times."""
    if (own := active()) is None or own.started_at is None:
        return 0
    local = own.started_at.astimezone(own.zone)
    return 60 * local.minute + local.second


def with_clock_times(message: Message) -> Mapping[str, Any]:
    """Return a sentence's values, with its moments and durations as the active clock writes them."""
    if active() is None:
        return message.values
    values = dict(message.values)
    found = {name: times_s for name in (*MOMENT_NAMES, "length") if (times_s := _times_s(values.get(name)))}
    for name, times_s in found.items():
        is_length = name == "length" or message.template.startswith(LASTS)
        values[name] = ", ".join(map(length_in_words if is_length else time_at, times_s))
    if "start" in found and "end" in found:
        values |= ends_of(found["start"][0], found["end"][0])
    return values


def _times_s(value: object) -> list[int]:
    parts = value.split(", ") if isinstance(value, str) else []
    read = [match.groups("0") for part in parts if (match := FROM_START.fullmatch(part))]
    return [3600 * int(h) + 60 * int(m) + int(s) for h, m, s in read] if len(read) == len(parts) else []
