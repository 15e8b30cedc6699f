"""Networks of three hidden logistic layers with a linear output: Viunytskyi (2024), section 4.5.

The source trains by Levenberg-Marquardt until the training error is small. Here it is Adam with weight decay,
stopped by subjects who are held out, since the training error says nothing about a new person.
"""

import numpy as np
from scipy.special import expit

from processing.pressure.models.regression import Weights
from processing.signals import Floats

HIDDEN_LAYERS = 3
MOST_EPOCHS, PATIENCE = 300, 20
BATCH = 64
DECAY = 0.01
HELD_OUT_SHARE = 0.2


def fit_network(inputs: Floats, targets: Floats, subjects: np.ndarray, seed: int, *, width: int) -> Weights:
    from sklearn.neural_network import MLPRegressor

    rng = np.random.default_rng(seed)
    people = rng.permutation(np.unique(subjects))
    is_held_out = np.isin(subjects, people[: max(round(HELD_OUT_SHARE * len(people)), 1)])
    taught, answers = inputs[~is_held_out].astype(np.float32), targets[~is_held_out].astype(np.float32)
    network = MLPRegressor(
        hidden_layer_sizes=(width,) * HIDDEN_LAYERS,
        activation="logistic",
        alpha=DECAY,
        batch_size=min(BATCH, len(taught)),
        random_state=np.random.RandomState(seed),
    )
    best: Weights = {}
    least_error, best_epoch = np.inf, 0
    for epoch in range(MOST_EPOCHS):
        network.partial_fit(taught, answers if answers.shape[1] > 1 else answers[:, 0])
        weights = {f"layer{k}": values for k, values in enumerate(network.coefs_)}
        weights |= {f"bias{k}": values for k, values in enumerate(network.intercepts_)}
        error = np.abs(run_network(weights, inputs[is_held_out]) - targets[is_held_out]).mean()
        if error < least_error:
            best = {name: values.astype(np.float16) for name, values in weights.items()}
            least_error, best_epoch = error, epoch
        if (epoch - best_epoch) * len(taught) >= PATIENCE * max(len(taught), 10 * BATCH):
            break
    return best


def run_network(weights: Weights, inputs: Floats) -> Floats:
    values = inputs
    for k in range(HIDDEN_LAYERS + 1):
        values = (expit(values) if k else values) @ weights[f"layer{k}"] + weights[f"bias{k}"]
    return values
