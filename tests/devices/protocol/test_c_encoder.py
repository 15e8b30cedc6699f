import random
import shutil
import subprocess
from pathlib import Path

import pytest

import devices.protocol
from processing.protocol.frames import Decoder, encode_all
from processing.protocol.messages import CLIPPING, WIDTHS, Samples, parse
from tests.devices.protocol.reference import FRAMES
from tests.needs import lacking

SOURCE = Path(devices.protocol.__file__).parent / "c"
STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Werror", f"-I{SOURCE}"]
REFERENCE = encode_all(frame for name, frame in FRAMES.items() if name != "ack")
NO_SAMPLE = -(2**31)


def compile_c(*words):
    subprocess.run([shutil.which("cc") or lacking("install a C compiler"), *STRICT, *words], check=True)


@pytest.fixture(scope="module")
def encode(tmp_path_factory):
    program = tmp_path_factory.mktemp("c") / "reference"
    compile_c("-O2", SOURCE / "duocor_wire.c", Path(__file__).with_name("reference.c"), "-o", program)

    def run(lines):
        given = "\n".join(" ".join(map(str, line)) for line in lines).encode()
        return subprocess.run([program], input=given, capture_output=True, check=True).stdout

    return run


def samples_in(output):
    decoder = Decoder()
    frames = decoder.feed(output.removeprefix(REFERENCE))
    assert not decoder.errors
    return [parse(frame) for frame in frames]


def packed(counts, width):
    return b"".join(count.to_bytes(width, "little", signed=True) for count in counts)


def test_it_writes_the_reference_frames_byte_for_byte(encode):
    assert encode([]) == REFERENCE


def test_the_decoder_reads_back_samples_of_every_shape(encode):
    draw, lines, expected = random.Random(1), [], []
    for width in WIDTHS:
        most = 2 ** (8 * width - 1) - 1
        for leads in range(1, 45):
            for rows in {1, Samples.most_rows(leads, width)}:
                counts = [
                    draw.choice([0, -1, most, -most, draw.randint(-most, most)]) for _ in range(rows * leads)
                ]
                states, first = [draw.randrange(4) for _ in range(leads)], draw.getrandbits(32)
                lines.append([first, rows, 3, leads, width, 1, *states, *counts])
                expected.append(Samples(first, 3, width, bytes(states), packed(counts, width), 1))

    assert samples_in(encode(lines)) == expected


def test_a_count_past_its_width_is_clipped_and_never_wraps_or_reads_as_missing(encode):
    (samples,) = samples_in(encode([[0, 1, 0, 4, 2, 0, 0, 0, 0, 0, 40_000, -32_768, NO_SAMPLE, 5]]))

    assert samples.counts == packed([32_767, -32_767, -32_768, 5], 2)
    assert list(samples.states) == [CLIPPING, CLIPPING, 0, 0]


def test_it_writes_nothing_for_a_frame_that_cannot_be(encode):
    too_many = Samples.most_rows(1, 2) + 1

    assert encode([[0, too_many, 0, 1, 2, 0, 0, *[1] * too_many], [0, 1, 0, 1, 5, 0, 0, 1]]) == REFERENCE


def test_it_needs_no_heap_and_no_library(tmp_path):
    compile_c(
        "-Os", "-ffreestanding", "-fno-stack-protector", "-c", SOURCE / "duocor_wire.c", "-o", tmp_path / "o"
    )
    lister = shutil.which("nm") or lacking("install binutils")

    assert subprocess.run([lister, "-u", tmp_path / "o"], capture_output=True, check=True).stdout == b""
