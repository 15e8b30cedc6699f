"""What a stream's frames mean, and whether they are within the limits."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from django.utils.translation import gettext as _

from backend.base.errors import RefusedError, TooLargeError
from backend.base.wording import translate
from devices.protocol.fields import MalformedError
from devices.protocol.frames import UNNUMBERED, VERSION, Damage, Decoder, Frame
from devices.protocol.messages import Lead, Payload, Samples, parse
from devices.protocol.opening import Opening
from processing import limits
from processing.errors import LimitError
from processing.formats.labels import unique_names
from processing.formats.reading import SLOWEST_RATE_HZ
from processing.signals import Channel, Role

NARROWEST_COUNT_BYTES = 2
LARGEST_SCALE = 1e20  # So that any count times it is a finite float32.


def frames_in(body: bytes) -> list[Frame]:
    """A gateway sends only sound frames, so damage here happened on the way, and all should come again."""
    decoder = Decoder()
    frames = decoder.feed(body + b"\0")
    if decoder.errors[Damage.UNKNOWN_VERSION]:
        raise RefusedError(
            _("This server knows only version %(version)d of the protocol.") % {"version": VERSION}
        )
    if decoder.errors or not frames:
        raise RefusedError(_("The body must be whole, undamaged frames of the wire protocol."))
    if len({(frame.address, frame.stream) for frame in frames}) > 1:
        raise RefusedError(_("The body holds frames of more than one stream."))
    return [frame for frame in frames if frame.sequence != UNNUMBERED]


def payloads_of(frames: Iterable[Frame], leads: Sequence[Lead]) -> Iterator[tuple[Frame, Payload | None]]:
    """A frame that makes no sense has no payload. It is kept, so that it holds up no others, and is a gap."""
    for frame in frames:
        try:
            payload = parse(frame)
        except MalformedError:
            payload = None
        if isinstance(payload, Samples):
            theirs = leads[payload.first_lead : payload.leads.stop]
            if len(theirs) < len(payload.states) or len({lead.rate_hz for lead in theirs}) > 1:
                payload = None
        yield frame, payload


def span_s(samples: Samples, leads: Sequence[Lead]) -> tuple[float, float]:
    rate_hz = leads[samples.first_lead].rate_hz
    return samples.first_sample / rate_hz, (samples.first_sample + samples.rows) / rate_hz


def channels_of(opening: Opening) -> tuple[Channel, ...]:
    """A role that this server does not know is stored, and not analysed."""
    names = unique_names([lead.name for lead in opening.leads])
    return tuple(
        Channel(name, Role(lead.role) if lead.role in list(Role) else Role.IGNORE, lead.unit, lead.rate_hz)
        for name, lead in zip(names, opening.leads, strict=True)
    )


def check_opening(opening: Opening) -> None:
    with _as_refusal():
        limits.check_channels(len(opening.leads))
        limits.check_rate(max((lead.rate_hz for lead in opening.leads), default=0))
    for lead in opening.leads:
        if lead.rate_hz < SLOWEST_RATE_HZ:
            raise RefusedError(_("Every lead needs a sampling rate above zero."))
        if not 0 < abs(lead.scale) < LARGEST_SCALE or abs(lead.offset) > LARGEST_SCALE:
            raise RefusedError(_("A lead's scale is zero, or its scale or offset is impossibly large."))


def check_extent(opening: Opening, *, duration_s: float, size_bytes: int) -> None:
    """Gaps count towards the size: they take room once the signals are stored."""
    samples = duration_s * sum(lead.rate_hz for lead in opening.leads)
    with _as_refusal():
        limits.check_duration(duration_s)
        limits.check_size(max(size_bytes, round(samples * NARROWEST_COUNT_BYTES)))


@contextmanager
def _as_refusal() -> Iterator[None]:
    try:
        yield
    except LimitError as error:
        raise TooLargeError(translate(error.message)) from error
