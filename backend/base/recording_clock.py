"""Writes a moment of a recording as the clinic's clock showed it. ``active_clock`` says which recording's."""

import re
from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from django.utils import formats
from django.utils.translation import gettext as _

from backend.base.active_clock import active, ends_of, fraction_of, time_at
from backend.base.moments import moments_at
from processing.messages import Message

DAY_S = 24 * 3600
FROM_START = re.compile(r"(?:(\d+):)?(\d\d):(\d\d)")
# The names under which a Message holds moments of a recording. A duration is named "length".
MOMENT_NAMES = ("start", "end", "time", "times", "last")
# Stored results have this one sentence whose "time" is a duration.
LASTS = "The recording lasts %(time)s"


def length_in_words(length_s: float, decimals: int = 0) -> str:
    """Return "4 min 10 s", which nobody can take for a time of day."""
    minutes, seconds = divmod(int(length_s), 60)
    hours, minutes = divmod(minutes, 60)
    has_seconds = seconds or decimals or not (hours or minutes)
    parts = [
        f"{hours} {_('h')}" if hours else "",
        f"{minutes} {_('min')}" if minutes else "",
        f"{seconds}{fraction_of(length_s, decimals)} {_('s')}" if has_seconds else "",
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
        return formats.date_format(local, day + ("H:i:s" if with_seconds else "H:i")) + fraction_of(
            time_s, decimals
        )

    def times_reading(self, hour: int, minute: int, second: int, *, duration_s: float) -> list[float]:
        """Return the moments of the recording at which the clock read so. Its first and last minute count whole."""
        first_day = self._start.astimezone(self.zone).replace(hour=hour, minute=minute, second=0, tzinfo=None)
        readings = (first_day + timedelta(days=days) for days in range(int(duration_s // DAY_S) + 2))
        moments = (moment for reading in readings for moment in moments_at(reading, self.zone))
        times_s = ((moment - self._start).total_seconds() + second for moment in moments)
        return [min(max(time_s, 0), duration_s) for time_s in times_s if -60 < time_s < duration_s + 60]

    def change_within(self, duration_s: float | None) -> str:
        """Return a sentence if the clocks changed during the recording, whose times would then mislead."""
        if self.started_at is None or not duration_s:
            return ""

        def offset(time_s: int) -> timedelta | None:
            return (self._start + timedelta(seconds=time_s)).astimezone(self.zone).utcoffset()

        at_s = bisect_left(range(int(duration_s)), True, key=lambda time_s: offset(time_s) != offset(0))
        if at_s == int(duration_s):
            return ""
        old = self._start.astimezone(self.zone).replace(tzinfo=None) + timedelta(seconds=at_s)
        times = {"old": f"{old:%H:%M}", "new": self.written(at_s)}
        return _("The clocks changed during this recording: %(old)s became %(new)s.") % times

    @property
    def past_the_hour_s(self) -> int:
        local = self.started_at.astimezone(self.zone) if self.started_at else None
        return 60 * local.minute + local.second if local else 0

    @property
    def _start(self) -> datetime:
        assert self.started_at
        return self.started_at.astimezone(UTC).replace(microsecond=0)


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
