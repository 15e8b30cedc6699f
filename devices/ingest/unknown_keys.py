"""After a restore, finds out which unit is being refused, so that its silence is not taken for nothing to send."""

from collections.abc import Callable
from contextlib import suppress

from devices.registry.after_restore import note_unknown_key, recent_restores
from processing.protocol.fields import MalformedError
from processing.protocol.frames import decode_all
from processing.protocol.messages import Hello, parse

HELLO_BYTES = 1024  # The caller is a stranger, so no more is read than holds the first frame.


def note_refused_opening(read: Callable[[int], bytes]) -> None:
    if checks := recent_restores():
        for frame in decode_all(read(HELLO_BYTES))[:1]:
            with suppress(MalformedError):
                if isinstance(hello := parse(frame), Hello) and hello.serial:
                    note_unknown_key(checks, hello.serial, is_on_a_bus=bool(frame.address))
