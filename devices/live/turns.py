"""Whose turn it is: workers take the traces that are due, the longest waiting first, and one worker each.

A trace's row is its own queue entry. As a job, an update would cost more to hand over than to do.
"""

from dataclasses import dataclass
from datetime import timedelta
from uuid import UUID

from django.db.models import Count, Min, Q
from django.utils import timezone

from backend.base import rows
from backend.jobs.status import Queue
from devices.ingest.models import Stream
from devices.live.models import LiveTrace
from devices.live.pieces import settled_s

# With batches 2 s apart, an update every 6 s. A busy worker takes longer steps, so no backlog builds.
STEP_S = 5
QUEUE = "live"
LEASE = timedelta(seconds=10)
# Of workers that look at the same moment, one gets the first, and the others go on to the next.
CANDIDATES = 8


def after_batch(stream: Stream) -> None:
    """Ingest calls this with the stream's lock."""
    if not stream.is_open:
        return
    found = rows.select_values(
        LiveTrace, ("end_s", "due_at"), "stream_id = %(stream_id)s", stream_id=stream.pk
    )
    if not found:
        LiveTrace.objects.create(stream=stream, due_at=timezone.now() if is_due(stream, 0) else None)
    elif found[0][1] is None and is_due(stream, found[0][0]):
        rows.update(LiveTrace(stream_id=stream.pk, due_at=timezone.now()), ["due_at"])


def is_due(stream: Stream, traced_s: int) -> bool:
    return stream.is_open and settled_s(stream.duration_s) >= traced_s + STEP_S


@dataclass(frozen=True)
class Turn:
    """One worker's hold on a trace. It is lost when its lease runs out and another worker takes the trace."""

    stream_id: UUID
    number: int
    tries: int
    """At this update, this one included."""

    def save(self, trace: LiveTrace, names: list[str]) -> bool:
        """Return False, and save nothing, if the turn has been lost."""
        return rows.update(trace, names, if_still={"turn": self.number})

    def renew(self) -> None:
        """Ending a turn raises the trace's number too, so a renewal that comes late does nothing."""
        self.save(LiveTrace(self.stream_id, lease_until=timezone.now() + LEASE), ["lease_until"])

    def give_back(self, pause: timedelta, *, counts: bool) -> None:
        trace = LiveTrace(self.stream_id, turn=self.number + 1, lease_until=timezone.now() + pause)
        trace.tries = self.tries if counts else self.tries - 1
        self.save(trace, ["turn", "lease_until", "tries"])


def take_turn() -> Turn | None:
    while waiting := rows.select_values(
        LiveTrace,
        ("stream_id", "turn", "tries"),
        "due_at IS NOT NULL AND (lease_until IS NULL OR lease_until < %(lease_until)s)"
        f" ORDER BY due_at LIMIT {CANDIDATES}",
        lease_until=timezone.now(),
    ):
        for stream_id, number, tries in waiting:
            taken = LiveTrace(stream_id, turn=number + 1, tries=tries + 1, lease_until=timezone.now() + LEASE)
            if rows.update(taken, ["turn", "tries", "lease_until"], if_still={"turn": number}):
                return Turn(stream_id, taken.turn, taken.tries)
    return None


def first_ignored() -> tuple[object, ...] | None:
    """Return what tells one waiting update from the next, or None while any is in hand."""
    due = LiveTrace.objects.exclude(due_at=None)
    if due.filter(lease_until__gte=timezone.now()).exists():
        return None
    return due.order_by("due_at").values_list("pk", "turn").first()


def queue() -> Queue:
    now = timezone.now()
    in_hand = Q(lease_until__gte=now)
    due = LiveTrace.objects.exclude(due_at=None).aggregate(
        waiting=Count("pk", filter=~in_hand), running=Count("pk", filter=in_hand), since=Min("due_at")
    )
    age_s = (now - (due["since"] or now)).total_seconds()
    return Queue(QUEUE, due["waiting"], due["running"], age_s, failed_in_a_day=0)
