"""Chooses which of a result's events a page lists."""

from collections import Counter
from dataclasses import replace

from processing.result import Analysis
from processing.review.findings import Event, Weight, events_of
from processing.review.measures import has_chest_lead

HER_LOSS = "maternal_signal_lost"
JOINED_LOSS_S = 2
MAX_LISTED = 100


def listed_events(result: Analysis) -> list[Event]:
    """Her unreadable stretches that only a beat or two part are listed as one."""
    events = [event for event in events_of(result) if event.kind.weight is not Weight.DRAWN]
    lost: list[Event] = []
    for event in events if has_chest_lead(result) else ():
        if event.key == HER_LOSS:
            is_joined = lost and event.start_s - lost[-1].end_s < JOINED_LOSS_S
            lost.append(replace(event, start_s=lost.pop().start_s) if is_joined else event)
    return sorted([*(event for event in events if event.key != HER_LOSS), *lost], key=lambda e: e.start_s)


def mothers_events(result: Analysis) -> list[Event]:
    """Her single early beats are reached through their groups."""
    return [
        event
        for event in listed_events(result)
        if event.is_maternal and event.key != "maternal_premature_beat"
    ]


def worth_listing(events: list[Event]) -> list[Event]:
    """Return at most MAX_LISTED, in order of time: the concerning first, and the longest of each kind in turn."""
    places: Counter[str] = Counter()
    ranks = {}
    for event in sorted(events, key=lambda event: -event.length_s):
        places[event.name] += 1
        ranks[event] = (not event.is_concerning, places[event.name])
    return sorted(sorted(events, key=ranks.__getitem__)[:MAX_LISTED], key=lambda event: event.start_s)
