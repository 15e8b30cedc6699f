"""Give each beat its AAMI class, by the mean of a few small perceptrons."""

import numpy as np
from numpy.typing import NDArray

from processing.dsp.series import Mask
from processing.maternal.chest.irregularity import irregular_intervals
from processing.maternal.chest.network import Weights
from processing.signals import Floats

LEARNT = ("N", "S", "V", "F")
UNCLASSIFIED = "Q"


def class_shares(features: NDArray[np.float32], weights: Weights) -> NDArray[np.float32]:
    """Return (beat, class) probabilities, in the order of ``LEARNT``."""
    hidden = np.tanh(
        (features - weights["centre"]) / weights["spread"] @ weights["hidden"] + weights["hidden_bias"]
    )
    odds = np.exp(hidden @ weights["output"] + weights["output_bias"])
    return (odds / odds.sum(axis=-1, keepdims=True)).mean(axis=0)


def classify(
    features: NDArray[np.float32], times_s: Floats, whole: Mask, weights: Weights
) -> NDArray[np.str_]:
    """``whole`` is (lead, beat). A beat that a fault cuts in every lead is left unclassified."""
    classes = np.array(LEARNT)[class_shares(features, weights).argmax(axis=-1)]
    # Where no beat is on time, none is early.
    judged, irregular = irregular_intervals(1000 * np.diff(times_s), classes)
    classes[judged[irregular] + 1] = "N"
    return np.where(whole.any(axis=0), classes, UNCLASSIFIED)
