"""A random forest of regression trees as plain arrays, so that loading one runs no code."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from processing.signals import Floats


@dataclass(frozen=True, eq=False)
class Forest:
    """The nodes of all trees in one series. A leaf is its own child."""

    roots: NDArray[np.int32]
    features: NDArray[np.int32]
    thresholds: Floats
    children: NDArray[np.int32]
    """(node, 2): where to go up to the threshold, and above it."""
    values: NDArray[np.float32]

    @classmethod
    def load(cls, path: Path) -> "Forest":
        with np.load(path, allow_pickle=False) as arrays:
            return cls(**arrays)

    def save(self, path: Path) -> None:
        with path.open("wb") as file:
            np.savez_compressed(file, **vars(self))

    def predict(self, rows: Floats) -> Floats:
        """Return the trees' mean for each row of features; NaN for a row that has one."""
        flat = rows.astype(np.float32).ravel()  # as scikit-learn compares them
        starts = rows.shape[1] * np.arange(len(rows))[:, None]
        nodes = np.tile(self.roots, (len(rows), 1))
        while True:
            is_above = flat.take(starts + self.features.take(nodes)) > self.thresholds.take(nodes)
            nodes, last = self.children.take(2 * nodes + is_above), nodes
            if np.array_equal(nodes, last):
                return np.where(
                    np.isnan(rows).any(axis=1), np.nan, self.values[nodes].mean(axis=1, dtype=float)
                )
