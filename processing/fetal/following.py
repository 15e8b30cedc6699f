"""What a search of a live stream hands on to the next ones, as bytes that any process can read."""

import zlib

import numpy as np

from processing.fetal.pairing import Known
from processing.fetal.search import SHAPE_REACH
from processing.maternal.detection import QRS_REACH

VERSION = 1
"""Raise it when the shapes come to mean something else. Bytes of another version are then not used."""
LAGS = (2 * QRS_REACH + 1, 2 * SHAPE_REACH + 1, 2 * SHAPE_REACH + 1)
CHECKSUM_BYTES = 4


def packed(known: Known) -> bytes:
    """Each shape's number of leads takes two bytes; then come the shapes, and a checksum."""
    shapes = [
        np.empty((0, lags)) if shape is None else shape
        for shape, lags in zip((known.template, known.maternal_shape, known.fetal_shape), LAGS, strict=True)
    ]
    content = np.array([len(shape) for shape in shapes], "<u2").tobytes()
    content += b"".join(shape.astype("<f4").tobytes() for shape in shapes)
    return content + _checksum(content)


def unpacked(stored: bytes) -> Known | None:
    """Return None for bytes that are missing, damaged or of another version."""
    content = stored[:-CHECKSUM_BYTES]
    if stored[-CHECKSUM_BYTES:] != _checksum(content):
        return None
    counts = np.frombuffer(content, "<u2", len(LAGS))
    values = np.frombuffer(content, "<f4", offset=counts.nbytes).astype(np.float64)
    parts = np.split(values, np.cumsum(counts * LAGS)[:-1])
    return Known(
        *(part.reshape(-1, lags) if len(part) else None for part, lags in zip(parts, LAGS, strict=True))
    )


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(f"{VERSION} {LAGS}".encode() + content).to_bytes(CHECKSUM_BYTES, "little")
