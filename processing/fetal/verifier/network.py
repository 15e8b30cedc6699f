"""The small networks that judge a train of beats, run with NumPy.

Dilated convolutions along the train let each beat see some 30 others. What they find is pooled with the
window's own features, to judge the train as a whole, and that is handed back to judge each beat. Several
networks, trained apart, are averaged. They disagree on what none of them has met, so a train's odds are lowered
by their standard deviation.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from processing.fetal.verifier.features import Features
from processing.signals import Floats

Weights = Mapping[str, Features]

WEIGHTS_FOLDER = Path(__file__).parent
DILATIONS = (1, 2, 4, 8, 1)
MOST_SD = 5.0
"""A feature is cut off this far from its mean in training."""


@dataclass(frozen=True, eq=False)
class Verdict:
    """Each is the natural logarithm of the odds."""

    train: float
    """That the train is this heart's, for some beats in a row at least."""
    beats: Floats
    """That each beat is this heart's."""
    none_missed: Floats
    """That the heart did not beat between each beat and the one before it."""


def judge(heart: str, window: Features, beats: Features) -> Verdict:
    """``heart`` is ``mother`` or ``fetus``."""
    return run_networks(_weights(heart), window, beats)


@cache
def _weights(heart: str) -> Weights:
    with np.load(WEIGHTS_FOLDER / f"{heart}.npz", allow_pickle=False) as arrays:
        return dict(arrays)


def run_networks(weights: Weights, window: Features, beats: Features) -> Verdict:
    """The first axis of each layer's weights counts the networks."""

    def layer(name: str, inputs: Features) -> Features:
        return inputs @ weights[name] + weights[f"{name}_bias"][:, None]

    window, beats = (
        ((values - weights[f"{name}_mean"]) / weights[f"{name}_sd"]).clip(-MOST_SD, MOST_SD)
        for name, values in (("window", window[None]), ("beat", beats))
    )
    state = np.maximum(layer("stem", beats), 0)
    for index, step in enumerate(DILATIONS):
        before, here, after = np.split(weights[f"taps{index}"], 3, axis=1)
        change = state @ here + weights[f"taps{index}_bias"][:, None]
        change[:, step:] += state[:, :-step] @ before
        change[:, :-step] += state[:, step:] @ after
        state += np.maximum(change, 0)
    say = 0.5 + 0.5 * np.tanh(layer("say", state) / 2)
    total = say.sum(axis=1, keepdims=True)
    pooled = [(say * state).sum(axis=1, keepdims=True) / (total + 1), np.log1p(total)]
    whole = np.concatenate([*pooled, np.broadcast_to(window, (len(state), *window.shape))], axis=-1)
    whole = np.maximum(layer("whole_again", np.maximum(layer("whole", whole), 0)), 0)
    each = layer("each", np.maximum(layer("local", state) + layer("context", whole), 0)).mean(axis=0)
    train = layer("verdict", whole)
    return Verdict(float(train.mean() - train.std()), each[:, 0].astype(float), each[:, 1].astype(float))
