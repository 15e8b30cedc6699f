"""A block of float64 samples, bit for bit, as its levels and its ranks.

The levels are the block's different values in rising order, and a sample's rank is its place among them. Ranks are
small integers that follow the wave, whatever scale the file had, so FLAC packs them as well as a converter's counts.
"""

import struct
import zlib

import numpy as np
from numpy.typing import NDArray

from backend.recordings.blocks import from_flac, to_flac
from processing.signals import Floats

_LEVELS_SIZE = struct.Struct("<I")
_GAP_KEY = np.iinfo(np.int64).min  # As a float it is a NaN.
# Drawn this finely, the error is about half a pixel in a row that is 64 pixels high.
STEPS_IN_A_ROW = 64
QUIET_SAMPLES, QUIET_PERCENT = 1024, 10
MOST_STEPS = 2**20


def _in_order(bits: NDArray[np.int64]) -> NDArray[np.int64]:
    """Turn floats' bits into integers that sort as the floats do, or back."""
    return bits ^ ((bits >> 63) & np.iinfo(np.int64).max)


def encode(samples: Floats) -> bytes:
    """There may be up to BLOCK_SAMPLES of them."""
    keys = np.where(np.isnan(samples), _GAP_KEY, _in_order(samples.view(np.int64)))
    levels, ranks = np.unique(keys, return_inverse=True)
    rises = zlib.compress(np.diff(levels, prepend=0).astype("<i8").tobytes(), 4)
    return _LEVELS_SIZE.pack(len(rises)) + rises + to_flac(ranks)


def decode(block: bytes, first: int, stop: int) -> Floats:
    end = _LEVELS_SIZE.size + _LEVELS_SIZE.unpack_from(block)[0]
    rises = np.frombuffer(zlib.decompress(block[_LEVELS_SIZE.size : end]), "<i8")
    return _in_order(np.cumsum(rises)).view(np.float64).take(from_flac(block[end:], first, stop))


def rounded_for_drawing(samples: Floats) -> Floats:
    """Keep the steps that a chart of the block's quieter stretches could show, and no finer ones."""
    starts = np.arange(0, len(samples), QUIET_SAMPLES)
    heights = np.fmax.reduceat(samples, starts) - np.fmin.reduceat(samples, starts)
    if not len(heights := heights[np.isfinite(heights) & (heights > 0)]):
        return samples
    quiet = np.percentile(heights, QUIET_PERCENT, method="lower")
    step = 2.0 ** np.round(np.log2(max(quiet / STEPS_IN_A_ROW, heights.max() / MOST_STEPS)))
    return np.round(samples / step) * step + 0.0  # Adding 0 makes -0 the same level as 0.
