"""Give each beat its AAMI class, by the mean of a few small perceptrons."""

import numpy as np
from numpy.typing import NDArray

from processing.maternal.chest.alignment import Aligned
from processing.maternal.chest.features import describe, is_usual_underneath
from processing.maternal.chest.irregularity import irregular_intervals
from processing.maternal.chest.network import Weights
from processing.maternal.chest.scanning import Span

LEARNT = ("N", "S", "V", "F")
UNCLASSIFIED = "Q"


def class_shares(features: NDArray[np.float32], weights: Weights) -> NDArray[np.float32]:
    """Return (beat, class) probabilities, in the order of ``LEARNT``."""
    hidden = np.tanh(
        (features - weights["centre"]) / weights["spread"] @ weights["hidden"] + weights["hidden_bias"]
    )
    odds = np.exp(hidden @ weights["output"] + weights["output_bias"])
    return (odds / odds.sum(axis=-1, keepdims=True)).mean(axis=0)


def classify(span: Span, beats: Aligned, weights: Weights) -> NDArray[np.str_]:
    """A beat that a fault cuts in every lead is left unclassified."""
    classes = np.array(LEARNT)[class_shares(describe(span, beats), weights).argmax(axis=-1)]
    classes[np.isin(classes, ("S", "V")) & is_usual_underneath(span, beats)] = "N"
    # Where no beat is on time, none is early.
    judged, irregular = irregular_intervals(1000 * np.diff(beats.times_s), classes)
    classes[judged[irregular] + 1] = "N"
    return np.where(span.whole.any(axis=0), classes, UNCLASSIFIED)
