"""Tell the samples that lie past the end that a header declares from padding, a footer and rubbish.

A recorder that loses power leaves the count that it wrote last, so those samples are as true as the rest.
"""

import numpy as np

from processing.formats.contents import BLOCK_BYTES, seconds
from processing.formats.files import File
from processing.formats.packing import Integers
from processing.messages import Message

TEXT_BYTES = bytes([*range(0x20, 0x7F), *b"\t\r\n"])
SHORTEST_FILL_BYTES = 8
GLANCE_BYTES = 256
ROUGHEST_SIGNAL = 1 / 8
"""The median step, as a share of the stored range. Random bytes step by 0.29 of it."""


def end_of_samples(file: File, declared_end: int) -> int:
    """Return where the file ends without its padding and footer, and never less than ``declared_end``."""
    end = _without(file, declared_end, file.size, file.read(file.size - 1, 1))
    # Samples of one byte can look like text.
    if file.read(max(declared_end - GLANCE_BYTES, 0), min(GLANCE_BYTES, declared_end)).strip(TEXT_BYTES):
        end = _without(file, declared_end, end, TEXT_BYTES)
    return end


def _without(file: File, start: int, end: int, filler: bytes) -> int:
    stop = end
    while stop > start:
        first = max(stop - BLOCK_BYTES, start)
        stop = first + len(file.read(first, stop - first).rstrip(filler))
        if stop > first:
            break
    return stop if end - stop >= SHORTEST_FILL_BYTES or stop == start else end


def is_rubbish(stored: Integers, bits: int) -> bool:
    """``stored`` has a row for each instant. One column that moves like a signal is enough to be read."""
    steps = np.abs(np.diff(stored.astype(float), axis=0))
    return bool(len(steps) and (np.median(steps, axis=0) > ROUGHEST_SIGNAL * 2**bits).all())


def read_note(name: str, held_s: float, declared_s: float) -> Message:
    return Message(
        "%(file)s is longer than its header says: it holds %(held)s s, not %(declared)s s. All of it was read.",
        file=name,
        held=seconds(held_s),
        declared=seconds(declared_s),
    )


def unread_note(name: str, excess_s: float) -> Message:
    return Message(
        "%(file)s ends with padding or other data that does not continue the recording. "
        "That part, the size of %(seconds)s s, was not read.",
        file=name,
        seconds=seconds(excess_s),
    )
