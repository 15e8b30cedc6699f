"""Linear and kernel regression. Each fit returns plain arrays, which are all that predicting needs."""

import numpy as np

from processing.signals import Floats

Weights = dict[str, np.ndarray]

PENALTIES = np.logspace(0, 3.5, 10)
KERNEL_WIDTH, KERNEL_MARGIN = 0.25, 0.2
"""Of support-vector regression, on standardised inputs and pressures."""


def fit_line(inputs: Floats, targets: Floats, penalty: float) -> Weights:
    """Ridge regression with a free intercept; with no penalty, least squares."""
    centred = inputs - inputs.mean(axis=0)
    normal = centred.T @ centred + penalty * np.eye(inputs.shape[1])
    slopes = np.linalg.pinv(normal) @ centred.T @ targets
    return {"slopes": slopes, "intercept": targets.mean(axis=0) - inputs.mean(axis=0) @ slopes}


def fit_ridge(inputs: Floats, targets: Floats, subjects: np.ndarray, seed: int) -> Weights:
    """The penalty is the one that best predicts a subject who is left out."""
    folds = np.unique(subjects, return_inverse=True)[1] % 10

    def error(penalty: float) -> float:
        held_out = (folds == fold for fold in np.unique(folds))
        return sum(
            np.abs(run_line(fit_line(inputs[~out], targets[~out], penalty), inputs[out]) - targets[out]).sum()
            for out in held_out
        )

    return fit_line(inputs, targets, min(PENALTIES, key=error))


def run_line(weights: Weights, inputs: Floats) -> Floats:
    return inputs @ weights["slopes"] + weights["intercept"]


def fit_kernel(inputs: Floats, targets: Floats, subjects: np.ndarray, seed: int) -> Weights:
    from sklearn.svm import SVR

    gamma = KERNEL_WIDTH / inputs.shape[1]
    shares, intercept = np.zeros(targets.shape), np.zeros(targets.shape[1])
    for column, target in enumerate(targets.T):
        fitted = SVR(gamma=gamma, epsilon=KERNEL_MARGIN).fit(inputs, target)
        shares[fitted.support_, column], intercept[column] = fitted.dual_coef_[0], fitted.intercept_[0]
    return {"centres": inputs, "shares": shares, "intercept": intercept, "gamma": np.array(gamma)}


def run_kernel(weights: Weights, inputs: Floats) -> Floats:
    distances = np.square(inputs[:, None] - weights["centres"]).sum(axis=2)
    return np.exp(-weights["gamma"] * distances) @ weights["shares"] + weights["intercept"]
