"""How a stream is going, from its row alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

from devices.ingest.models import Stream
from processing.formats.stream_samples import channels_of
from processing.protocol.messages import CLIPPING, DETECTS_LEAD_OFF, LEAD_OFF, Lead
from processing.signals import Channel

# A lead that is this far behind the others has stopped sending, and its last state says nothing.
STALE_AFTER_S = 10


class Contact(StrEnum):
    ON = "on"
    OFF = "off"
    CLIPPING = "clipping"
    NO_SIGNAL = "no-signal"
    UNKNOWN = "unknown"


@dataclass(frozen=True)
class Electrode:
    channel: Channel
    contact: Contact


def electrodes(stream: Stream, seen: Sequence[str] = ()) -> list[Electrode]:
    """Return each lead's contact by ``stream.heard_at``. ``seen`` is what the signal shows of each, if known."""
    leads = stream.opening.leads
    columns = channels_of(stream.opening), leads, stream.lead_states, seen or [Contact.UNKNOWN] * len(leads)
    return [
        Electrode(channel, _contact(lead, newest, Contact(shown), stream.duration_s))
        for channel, lead, newest, shown in zip(*columns, strict=True)
    ]


def _contact(lead: Lead, newest: tuple[float, int] | None, seen: Contact, duration_s: float) -> Contact:
    if newest is None or newest[0] < duration_s - STALE_AFTER_S:
        return Contact.UNKNOWN
    if newest[1] & (LEAD_OFF | CLIPPING):
        return Contact.OFF if newest[1] & LEAD_OFF else Contact.CLIPPING
    # A unit that cannot detect a loose lead never reports one, so its silence says nothing.
    return Contact.ON if seen is Contact.UNKNOWN and lead.flags & DETECTS_LEAD_OFF else seen


def time_left_s(stream: Stream) -> float | None:
    """Return None if the unit records until someone stops it."""
    if stream.end_sequence is not None:
        return 0
    planned_s = stream.opening.hello.planned_s
    return max(planned_s - stream.duration_s, 0) if planned_s else None
