"""Refuses a batch of frames that is damaged, or past the limits."""

from collections.abc import Iterator
from contextlib import contextmanager

from django.utils.translation import gettext as _

from backend.base.errors import RefusedError, TooLargeError
from backend.base.wording import translate
from processing.errors import InputError, LimitError
from processing.formats import stream_samples
from processing.protocol.frames import UNNUMBERED, VERSION, Damage, Decoder, Frame
from processing.protocol.opening import Opening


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


def check_opening(opening: Opening) -> None:
    with _as_refusal():
        stream_samples.check_leads(opening.leads)


def check_extent(opening: Opening, *, duration_s: float, size_bytes: int) -> None:
    with _as_refusal():
        stream_samples.check_extent(opening.leads, duration_s=duration_s, size_bytes=size_bytes)


@contextmanager
def _as_refusal() -> Iterator[None]:
    try:
        yield
    except LimitError as error:
        raise TooLargeError(translate(error.message)) from error
    except InputError as error:
        raise RefusedError(translate(error.message)) from error
