"""What must hold for any bytes. `python -m tests.devices.protocol.fuzz -max_total_time=60` needs atheris."""

import sys
import zlib
from contextlib import suppress

from cobs import cobs

from devices.protocol.text import TextDecoder
from processing.protocol.fields import MalformedError
from processing.protocol.frames import MAX_ENCODED_BYTES, Decoder
from processing.protocol.messages import frame_of, parse
from processing.protocol.opening import read_opening

SEPARATOR = b"\xfe\xed"


def check_line(data, cut):
    whole, split = Decoder(), Decoder()
    frames = whole.feed(data)
    assert split.feed(data[:cut]) + split.feed(data[cut:]) == frames
    assert split.errors == whole.errors
    assert len(frames) + whole.errors.total() == sum(map(bool, data.split(b"\0")[:-1]))
    assert len(split._pending) <= MAX_ENCODED_BYTES + 1
    for frame in frames:
        assert frame.encode()[1:] in data
        with suppress(MalformedError):
            if payload := parse(frame):
                assert parse(frame_of(payload, stream=0, sequence=0)) == payload
    with suppress(MalformedError):
        read_opening(frames)


def check_input(data):
    cut = data[-1] * len(data) // 256 if data else 0
    check_line(data, cut)
    text = TextDecoder()
    assert text.feed(data[:cut]) + text.feed(data[cut:]) == TextDecoder().feed(data)
    # No fuzzer guesses a checksum, so its bytes are also given sound envelopes.
    plains = [plain + zlib.crc32(plain).to_bytes(4, "little") for plain in data.split(SEPARATOR)]
    check_line(b"".join(cobs.encode(plain) + b"\0" for plain in plains), cut)


if __name__ == "__main__":
    import atheris

    atheris.instrument_all()
    atheris.Setup(sys.argv, check_input)
    atheris.Fuzz()
