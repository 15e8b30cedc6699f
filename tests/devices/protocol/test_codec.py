import re
import tracemalloc
import zlib
from pathlib import Path

import pytest
from cobs import cobs
from hypothesis import given, settings
from hypothesis import strategies as st

from devices.protocol.text import TextDecoder
from processing.protocol.fields import Fields, MalformedError, pack_decimal
from processing.protocol.frames import MAX_PAYLOAD_BYTES, Damage, Decoder, Frame, decode_all, encode_all
from processing.protocol.messages import parse
from processing.protocol.opening import read_opening
from tests.devices.bad_units import encode_text
from tests.devices.protocol.fuzz import check_input
from tests.devices.protocol.reference import FRAMES, PAYLOADS

SPECIFICATION = Path(__file__).parents[3] / "docs/reference/wire-protocol.md"
seeded = settings(derandomize=True, max_examples=150, deadline=None, database=None)
byte = st.integers(0, 255)
frames = st.builds(
    Frame,
    st.integers(0, 10),
    byte,
    byte,
    st.integers(0, 2**64 - 1),
    st.integers(0, 2**32 - 1),
    st.binary(max_size=MAX_PAYLOAD_BYTES),
)
noise = st.binary(max_size=600)


@seeded
@given(st.lists(noise | frames.map(Frame.encode), max_size=6).map(b"".join))
def test_any_bytes_split_anywhere_give_frames_or_counted_errors(data):
    check_input(data)


@seeded
@given(st.lists(st.tuples(noise, frames), max_size=5), st.integers(1, 300))
def test_noise_between_frames_costs_none_of_them(parts, piece):
    data, decoder = b"".join(junk + frame.encode() for junk, frame in parts), Decoder()

    heard = [frame for at in range(0, len(data), piece) for frame in decoder.feed(data[at : at + piece])]

    assert heard == [frame for _, frame in parts]


def test_what_the_fuzzer_found_a_lead_whose_decimals_were_read_but_could_not_be_written():
    found = bytes.fromhex(
        "01030000ef89cd23ab67c3d90200000000000018007f7f7f7f7f7f7f7f7f7f7f7f7f7f7f7f7f7f7f7f7f7f7f7f7f7f7f"
        "7f7f7f7f7f7f7f7f7f7f7f7f7f7f7f7f7f7f7f7f7f7f7f7ff40021000101ef0100"
    )

    check_input(found)
    with pytest.raises(MalformedError, match="impossibly large"):
        Fields(b"\x7f" * 9).decimal()


def test_any_flipped_bit_costs_its_own_frame_and_no_other():
    before, victim, after = FRAMES["lead-1"], FRAMES["samples"].encode(), FRAMES["status"]
    for bit in range(8 * len(victim)):
        damaged, decoder = bytearray(victim), Decoder()
        damaged[bit // 8] ^= 1 << bit % 8

        assert decoder.feed(before.encode() + damaged + after.encode()) == [before, after]
        assert decoder.errors


@pytest.mark.parametrize("decoder", [Decoder(), TextDecoder()])
def test_a_line_with_no_delimiter_takes_no_memory(decoder):
    piece = b"1" * 4096
    tracemalloc.start()
    for _ in range(500):
        decoder.feed(piece)
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()

    assert peak_bytes < 10 * len(piece)


def test_the_longest_frame_takes_256_bytes_and_a_longer_one_is_refused():
    frame = Frame(1, 1, 1, 2**64 - 1, 2**32 - 1, b"\1" * MAX_PAYLOAD_BYTES)

    assert len(frame.encode()) == 256
    assert decode_all(frame.encode()) == [frame]
    with pytest.raises(ValueError, match="past the limit"):
        frame._replace(payload=frame.payload + b"\1").encode()


def test_another_version_is_counted_and_not_read():
    plain, decoder = b"\2" + bytes(20), Decoder()

    assert decoder.feed(cobs.encode(plain + zlib.crc32(plain).to_bytes(4, "little")) + b"\0") == []
    assert decoder.errors == {Damage.UNKNOWN_VERSION: 1}


@pytest.mark.parametrize("name", FRAMES)
def test_a_payload_may_grow_but_not_shrink(name):
    frame = FRAMES[name]

    assert parse(frame._replace(payload=frame.payload + b"later")) == PAYLOADS[name]
    with pytest.raises(MalformedError):
        parse(frame._replace(payload=frame.payload[:-1]))


def test_a_type_of_a_later_revision_is_passed_over():
    assert parse(FRAMES["status"]._replace(kind=99)) is None


@seeded
@given(st.floats(1e-100, 1e100) | st.floats(-1e100, -1e-100))
def test_a_scale_comes_back_exactly(value):
    assert Fields(pack_decimal(value)).decimal() == value


def test_an_opening_is_whole_only_with_all_its_parts():
    parts = list(FRAMES.values())[:4]

    assert [lead.name for lead in read_opening(reversed(parts)).leads] == ["A1", "A2"]
    assert not any(read_opening(parts[:lost] + parts[lost + 1 :]) for lost in range(4))


def test_the_specifications_reference_frames_are_what_the_codec_writes_and_reads():
    block = re.search(r"```frames\n(.*?)```", SPECIFICATION.read_text(), re.DOTALL)[1]
    printed = {
        name: bytes.fromhex(digits) for name, digits in re.findall(r"^(\S+):\n((?:  .*\n)+)", block, re.M)
    }

    assert printed == {name: frame.encode() for name, frame in FRAMES.items()}
    assert [parse(frame) for frame in decode_all(encode_all(FRAMES.values()))] == list(PAYLOADS.values())


def test_a_damaged_text_frame_keeps_its_place_in_time():
    decoder = TextDecoder()
    line = encode_text([512, -3]) + b"\x025x2,1\n\x03" + b"\x027,8\n" + encode_text([9, 10])

    assert encode_text([512, -3]) == b"\x02512,-3\n\x03"
    assert decoder.feed(line) == [(512, -3), None, (7, 8), (9, 10)]
    assert decoder.errors == 1
