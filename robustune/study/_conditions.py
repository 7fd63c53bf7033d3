"""Learning from the trials which configurations have a conditional parameter."""

from __future__ import annotations

from typing import Any

import numpy as np

from robustune.engines.core.arrays import Array, Mask

_ABSENT = -1.0


class Conditions:
    """A decision tree for each conditional parameter, on the parameters suggested before it."""

    def __init__(self, x: Array) -> None:
        """`x` is (n, d), complete trials in order, with NaN for the parameters that they lack."""
        self._trees: dict[int, Any] = {}
        present, inputs = ~np.isnan(x), np.nan_to_num(x, nan=_ABSENT)
        for j in range(1, x.shape[1]):
            # A parameter that was added on a resume is missing from older trials for no other
            # reason, and a branch that was found late is not told apart from that until it is left.
            if not present[np.argmax(present[:, j]) :, j].all() and present[:, j].any():
                from sklearn.tree import DecisionTreeClassifier

                tree = DecisionTreeClassifier(random_state=0).fit(inputs[:, :j], present[:, j])
                self._trees[j] = tree.tree_

    def __bool__(self) -> bool:
        return bool(self._trees)

    def __call__(self, x: Array) -> Mask:
        active = np.ones(x.shape, dtype=bool)
        inputs = np.nan_to_num(x, nan=_ABSENT).astype(np.float32)
        for j, tree in self._trees.items():
            shares = tree.value[tree.apply(np.ascontiguousarray(inputs[:, :j])), 0]
            active[:, j] = shares[:, 1] > 0
            inputs[~active[:, j], j] = _ABSENT
        return active
