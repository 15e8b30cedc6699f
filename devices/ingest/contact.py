"""How a stream is going, from its row alone."""

from dataclasses import dataclass
from enum import StrEnum

from devices.ingest.contents import channels_of
from devices.ingest.models import Stream
from devices.protocol.messages import CLIPPING, LEAD_OFF
from processing.signals import Channel

# A lead that is this far behind the others has stopped sending, and its last state says nothing.
STALE_AFTER_S = 10


class Contact(StrEnum):
    ON = "on"
    OFF = "off"
    CLIPPING = "clipping"
    UNKNOWN = "unknown"


@dataclass(frozen=True)
class Electrode:
    channel: Channel
    contact: Contact


def electrodes(stream: Stream) -> list[Electrode]:
    """Return each lead's contact as the unit last reported it, which was by ``stream.heard_at``."""
    pairs = zip(channels_of(stream.opening), stream.lead_states, strict=True)
    return [Electrode(channel, _contact(newest, stream.duration_s)) for channel, newest in pairs]


def _contact(newest: tuple[float, int] | None, duration_s: float) -> Contact:
    if newest is None or newest[0] < duration_s - STALE_AFTER_S:
        return Contact.UNKNOWN
    return Contact.OFF if newest[1] & LEAD_OFF else Contact.CLIPPING if newest[1] & CLIPPING else Contact.ON


def time_left_s(stream: Stream) -> float | None:
    """Return None if the unit records until someone stops it."""
    if stream.end_sequence is not None:
        return 0
    planned_s = stream.opening.hello.planned_s
    return max(planned_s - stream.duration_s, 0) if planned_s else None
