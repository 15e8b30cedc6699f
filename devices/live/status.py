"""How an open stream is going, as a page tells it. What is not known to be fresh is said to be old."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property

from django.db.models import Exists, OuterRef, QuerySet
from django.utils import timezone

from backend.patients.models import Patient
from backend.recordings.movements import pressed_s
from devices.ingest.contact import Contact, Electrode, electrodes, time_left_s
from devices.ingest.models import Stream
from devices.live.contact import ELECTRODE_ROLES
from processing.messages import Message
from processing.rhythm.criteria import LAST_LOOK_S
from processing.rhythm.movements import counted
from processing.signals import Role

# A gateway sends every 2 s.
SILENT_AFTER = timedelta(seconds=15)
# Beyond any slack in dating a stream: these samples come from a gateway's disk, not from her skin.
LATE_AFTER = timedelta(minutes=2)
BEHIND_AFTER_S = 15


@dataclass(frozen=True)
class StreamStatus:
    stream: Stream
    now: datetime

    @property
    def is_silent(self) -> bool:
        return self.stream.is_open and self.now - self.stream.heard_at > SILENT_AFTER

    @property
    def recorded_until(self) -> datetime | None:
        captured_at = self.stream.captured_at
        return captured_at and captured_at + timedelta(seconds=self.stream.duration_s)

    @property
    def is_late(self) -> bool:
        """Whether what arrives may have been recorded earlier."""
        return self.recorded_until is None or self.stream.heard_at - self.recorded_until > LATE_AFTER

    @property
    def is_current(self) -> bool:
        return self.stream.is_open and not self.is_silent and not self.is_late

    @property
    def trace_end_s(self) -> int:
        trace = getattr(self.stream, "live_trace", None)
        return trace.end_s if trace else 0

    @property
    def trace_is_behind(self) -> bool:
        return self.stream.duration_s - self.trace_end_s > BEHIND_AFTER_S

    @property
    def cautions(self) -> list[Message]:
        trace = getattr(self.stream, "live_trace", None)
        return [Message.from_json(stored) for stored in trace.cautions] if trace else []

    @property
    def criteria(self) -> list[Message]:
        """Each baby's, for staff."""
        trace = getattr(self.stream, "live_trace", None)
        return [Message.from_json(stored["said"]) for stored in trace.criteria] if trace else []

    @property
    def is_of_the_baby(self) -> bool:
        return any(lead.role in (Role.ABDOMINAL, Role.FHR) for lead in self.stream.opening.leads)

    @property
    def is_enough(self) -> bool:
        """A trace that has fallen behind has not seen whether the newest signal is worse."""
        trace = getattr(self.stream, "live_trace", None)
        is_judged_enough = bool(trace and trace.is_enough) and not self.trace_is_behind
        return is_judged_enough or self.stream.duration_s >= LAST_LOOK_S

    @cached_property
    def movements_s(self) -> tuple[float, ...]:
        pressed = pressed_s(self.stream.recording_id) if self.stream.recording_id else []
        return counted([*self.stream.movements_s, *pressed], math.inf)

    @property
    def has_one_trace(self) -> bool:
        trace = getattr(self.stream, "live_trace", None)
        return trace is None or trace.babies < 2

    @property
    def electrodes(self) -> list[Electrode]:
        trace = getattr(self.stream, "live_trace", None)
        reported = electrodes(self.stream, trace.contacts if trace and not self.trace_is_behind else ())
        return reported if self.is_current else [Electrode(e.channel, Contact.UNKNOWN) for e in reported]

    @property
    def has_poor_contact(self) -> bool:
        return any(electrode.contact not in (Contact.ON, Contact.UNKNOWN) for electrode in self.electrodes)

    @property
    def has_unknown_contact(self) -> bool:
        return self.is_current and any(
            electrode.contact is Contact.UNKNOWN and electrode.channel.role in ELECTRODE_ROLES
            for electrode in self.electrodes
        )

    @property
    def minutes_left(self) -> int | None:
        left_s = time_left_s(self.stream)
        return math.ceil(left_s / 60) if left_s is not None and self.is_current else None


def status_of(stream: Stream) -> StreamStatus:
    return StreamStatus(stream, timezone.now())


def recording_now(patients: QuerySet[Patient]) -> list[StreamStatus]:
    # Asked of each open stream: "patient in patients" would have SQLite walk all their recordings.
    streams = Stream.objects.open().filter(Exists(patients.filter(pk=OuterRef("recording__patient"))))
    loaded = streams.select_related("recording__patient", "live_trace").order_by("-opened_at")
    return [status_of(stream) for stream in loaded]
