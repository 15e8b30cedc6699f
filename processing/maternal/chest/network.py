"""The convolutional network that marks beats in one lead, run with numpy.

A strided convolution cuts the lead into frames; residual dilated convolutions (Bai, Kolter and Koltun,
arXiv:1803.01271, here not causal) let each frame see about 2 s to either side.
"""

from collections.abc import Mapping
from enum import IntEnum

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from processing.dsp.series import padded

Weights = Mapping[str, NDArray[np.float32]]

RATE_HZ = 125.0
STRIDE, STEM = 4, 21
FRAME_S = STRIDE / RATE_HZ
DILATIONS = (1, 2, 4, 1, 8, 16, 32, 4, 1)


class Output(IntEnum):
    """Each is a logit for every frame."""

    BEAT = 0
    READABLE = 1
    VENTRICULAR = 2
    SUPRAVENTRICULAR = 3


def compressed(lead: NDArray) -> NDArray[np.float32]:
    """Return a lead, given in multiples of its typical size, with artefacts kept within bounds."""
    return np.arcsinh(lead.astype(np.float32) / 2)


def run_network(lead: NDArray, weights: Weights) -> NDArray[np.float32]:
    """Return (``Output``, frame) for a lead at ``RATE_HZ``; frame n lies on sample ``n * STRIDE``."""
    pieces = sliding_window_view(padded(compressed(lead), STEM // 2, STEM // 2), STEM)[::STRIDE]
    state = np.maximum(np.ascontiguousarray(pieces) @ weights["stem"] + weights["stem_bias"], 0)
    for step, taps, bias in zip(DILATIONS, weights["taps"], weights["taps_bias"], strict=True):
        change = state @ taps[1] + bias
        change[step:] += state[:-step] @ taps[0]
        change[:-step] += state[step:] @ taps[2]
        state += np.maximum(change, 0, out=change)
    return (state @ weights["head"] + weights["head_bias"]).T


def probability(logits: NDArray) -> NDArray:
    return 0.5 + 0.5 * np.tanh(logits / 2)
