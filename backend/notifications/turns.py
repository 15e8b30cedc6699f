"""Which of the waiting notifications may leave now. It knows neither the database nor the network."""

from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta
from uuid import UUID

from backend.notifications.channels import CHANNELS
from backend.notifications.models import Notice, Urgency

# Calls that one server gets at once. Each urgency has its own, so none ever waits for a lower one to end. The
# lower ones get few, since a server that takes one mail at a time would put them all before her "call now".
AT_ONCE = {
    Urgency.FIRST: 16,
    Urgency.IMMEDIATE: 8,
    Urgency.ESCALATED: 3,
    Urgency.URGENT: 3,
    Urgency.ROUTINE: 2,
}
RETRIES_AT_ONCE = 2
# A call that takes this long gives its place to another address. This many times the places may hang.
HANGS_AFTER, HANGING_PER_PLACE = timedelta(seconds=3), 8
# Escalations come in bursts. They wait until a person's have stopped coming, but never for long.
BURST_ENDS_AFTER, LONGEST_GATHERING = timedelta(seconds=2), timedelta(seconds=10)


@dataclass(frozen=True)
class Waiting:
    job_id: UUID
    clinic_id: UUID
    route: str
    address: str
    notice: str
    urgency: int
    created_at: datetime
    attempts: int
    due_at: datetime


@dataclass(frozen=True)
class Call:
    members: tuple[Waiting, ...]
    """The one that decides its turn is first."""
    started_at: datetime

    @property
    def lane(self) -> Hashable:
        first = self.members[0]
        server = first.clinic_id if CHANNELS[first.route].has_server_per_clinic else None
        return first.route, server, first.urgency, first.attempts > 0

    @property
    def destination(self) -> Hashable:
        return self.lane, self.members[0].address

    @property
    def places(self) -> int:
        first = self.members[0]
        return RETRIES_AT_ONCE if first.attempts else AT_ONCE[Urgency(first.urgency)]


def next_calls(waiting: Iterable[Waiting], going_on: Iterable[Call], now: datetime) -> list[Call]:
    """Return the calls to start, in order."""
    fresh: Counter[Hashable] = Counter()
    all_of: Counter[Hashable] = Counter()

    def count(call: Call) -> None:
        fresh[call.lane] += now - call.started_at < HANGS_AFTER
        all_of.update([call.lane, call.destination])

    for call in going_on:
        count(call)
    chosen = []
    for call in _merged(waiting, now):
        if (
            fresh[call.lane] < call.places
            and all_of[call.destination] < call.places
            and all_of[call.lane] < HANGING_PER_PLACE * call.places
        ):
            count(call)
            chosen.append(call)
    return chosen


def _turn(one: Waiting) -> tuple[object, ...]:
    # An escalation that has failed must not make a retry of a new one that is merged with it.
    return one.attempts > 0, one.urgency, one.due_at


def _merged(waiting: Iterable[Waiting], now: datetime) -> list[Call]:
    groups: dict[Hashable, list[Waiting]] = {}
    for one in sorted(waiting, key=_turn):
        is_escalation = one.notice == Notice.UNANSWERED_ALERT
        key = (one.clinic_id, one.route, one.address) if is_escalation else one.job_id
        groups.setdefault(key, []).append(one)
    return [Call(tuple(group), now) for group in groups.values() if _is_ready(group, now)]


def _is_ready(group: list[Waiting], now: datetime) -> bool:
    if group[0].notice != Notice.UNANSWERED_ALERT:
        return group[0].due_at <= now
    if new := [one.created_at for one in group if not one.attempts]:
        return now - max(new) >= BURST_ENDS_AFTER or now - min(new) >= LONGEST_GATHERING
    return any(one.due_at <= now for one in group)
