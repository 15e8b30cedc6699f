"""A result's findings as a report tells them. It never says that nothing was found.

There is a line for each kind, so that a day's recording takes no more room than a strip.
"""

from collections.abc import Iterable, Iterator

from django.utils.translation import gettext as _

from backend.base.active_clock import ends_of
from backend.base.wording import translate
from backend.clinics.thresholds import Thresholds
from processing.review import mother
from processing.review.findings import Event, Weight, events_of
from processing.review.reviewed import Reviewed

MAX_TIMES = 6
# The trace, the count of each class and the notes tell these.
TOLD_OTHERWISE = {"fetal_signal_lost", "lead_left_out", "maternal_premature_beat", "maternal_signal_lost"}


def fetal_lines(result: Reviewed) -> list[str]:
    return list(_lines(event for event in events_of(result) if not event.is_maternal))


def maternal_lines(result: Reviewed, limits: Thresholds) -> list[str]:
    beyond = map(translate, mother.beyond_limits(result, limits).values())
    return [*beyond, *_lines(event for event in events_of(result) if event.is_maternal)]


def _lines(events: Iterable[Event]) -> Iterator[str]:
    by_name: dict[str, list[Event]] = {}
    for event in sorted(events, key=lambda event: not event.is_concerning):
        if event.kind.weight is not Weight.DRAWN and event.key not in TOLD_OTHERWISE:
            name = event.baby.named(event.name) if event.baby else event.name
            by_name.setdefault(translate(name), []).append(event)
    for name, found in by_name.items():
        longest = sorted(found, key=lambda event: -event.length_s)[:MAX_TIMES]
        times = "; ".join(_when(event) for event in sorted(longest, key=lambda event: event.start_s))
        sentence = (
            _("%(name)s: %(times)s.")
            if len(found) <= MAX_TIMES
            else _("%(name)s: %(count)d in all. The longest: %(times)s.")
        )
        yield sentence % {"name": name, "count": len(found), "times": times}


def _when(event: Event) -> str:
    ends = ends_of(event.start_s, event.end_s)
    when = ends["start"] if event.interval_ms else "–".join(ends.values())
    return f"{when}, {translate(event.size).rstrip('.')}" if event.size else when
