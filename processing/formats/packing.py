"""How integers are packed into bytes, by WFDB format number (the WFDB manual, signal(5)).

EDF packs them as format 16, and BDF as format 24.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Bytes = NDArray[np.uint8]
Integers = NDArray[np.signedinteger]

DIFFERENCES = 8
FLAC_BITS = {508: 8, 516: 16, 524: 24}


@dataclass(frozen=True)
class Packing:
    bits: int
    group_bytes: int
    group_samples: int
    unpack: Callable[[Bytes], Integers]
    """Takes whole groups."""


def _signed(values: Integers, bits: int) -> Integers:
    sign = 1 << (bits - 1)
    return ((values & (2 * sign - 1)) ^ sign) - sign


def _unpack_24(raw: Bytes) -> Integers:
    wide = np.zeros((len(raw) // 3, 4), np.uint8)
    wide[:, 1:] = raw.reshape(-1, 3)
    return wide.view("<i4").ravel() >> 8


def _unpack_212(raw: Bytes) -> Integers:
    low, shared, other_low = raw.reshape(-1, 3).astype(np.int16).T
    return _signed(np.stack([low | (shared & 15) << 8, other_low | (shared >> 4) << 8], axis=1).ravel(), 12)


def _unpack_310(raw: Bytes) -> Integers:
    one, two = raw.view("<u2").reshape(-1, 2).astype(np.int32).T
    return _signed(np.stack([one >> 1, two >> 1, one >> 11 | (two >> 11) << 5], axis=1).ravel(), 10)


def _unpack_311(raw: Bytes) -> Integers:
    word = raw.view("<i4")
    return _signed(np.stack([word, word >> 10, word >> 20], axis=1).ravel(), 10)


PACKINGS = {
    DIFFERENCES: Packing(8, 1, 1, lambda raw: raw.view(np.int8)),
    16: Packing(16, 2, 1, lambda raw: raw.view("<i2")),
    24: Packing(24, 3, 1, _unpack_24),
    32: Packing(32, 4, 1, lambda raw: raw.view("<i4")),
    61: Packing(16, 2, 1, lambda raw: raw.view(">i2")),
    80: Packing(8, 1, 1, lambda raw: raw.astype(np.int16) - 128),
    160: Packing(16, 2, 1, lambda raw: raw.view("<u2").astype(np.int32) - 32768),
    212: Packing(12, 3, 2, _unpack_212),
    310: Packing(10, 4, 3, _unpack_310),
    311: Packing(10, 4, 3, _unpack_311),
}
