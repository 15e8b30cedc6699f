"""The clock by which the moments of a recording are written just now. Charts use it, so it needs no Django.

Results and alerts store minutes and seconds from the start, as ``processing.messages.clock`` writes them, since
the time of a recording can be put right later. Whatever shows one to a clinician activates ``Recording.clock``, as
it would a language or a time zone. With no clock active, as in the command's output, they stay as they are.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Protocol

from processing.messages import clock

# The ends of a shorter stretch are given to the second.
BRIEF_S = 180


class Clock(Protocol):
    @property
    def past_the_hour_s(self) -> int: ...

    def written(self, time_s: float, *, with_seconds: bool = False, decimals: int = 0) -> str: ...


_active: ContextVar[Clock | None] = ContextVar("active_clock", default=None)


def active() -> Clock | None:
    return _active.get()


def activate(new: Clock | None) -> None:
    """For a page. It holds until the end of the request."""
    _active.set(new)


@contextmanager
def override(new: Clock | None) -> Iterator[None]:
    token = _active.set(new)
    try:
        yield
    finally:
        _active.reset(token)


def time_at(time_s: float, *, with_seconds: bool = False, decimals: int = 0) -> str:
    if own := active():
        return own.written(time_s, with_seconds=with_seconds, decimals=decimals)
    return clock(time_s) + fraction_of(time_s, decimals)


def ends_of(start_s: float, end_s: float) -> dict[str, str]:
    """Return the values for a sentence with ``%(start)s`` and ``%(end)s``."""
    is_brief = end_s - start_s < BRIEF_S
    return {"start": time_at(start_s, with_seconds=is_brief), "end": time_at(end_s, with_seconds=is_brief)}


def exact_stretch(start_s: float, end_s: float) -> str:
    return "–".join(time_at(time_s, with_seconds=True) for time_s in (start_s, end_s))


def past_the_hour_s() -> int:
    """Return how far into an hour the recording began, so that an axis can put its ticks on round times."""
    return own.past_the_hour_s if (own := active()) else 0


def fraction_of(time_s: float, decimals: int) -> str:
    return f"{time_s % 1:.{decimals}f}"[1:]
