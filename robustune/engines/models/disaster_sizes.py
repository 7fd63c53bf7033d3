"""How bad the disasters are, anywhere in the domain.

The worst of them come from poor regions. Pooled, they would make every small risk near the optimum
look ruinous to a criterion that averages the tail.
"""

from __future__ import annotations

import math

import numpy as np

from robustune.engines.core.arrays import Array, Indices
from robustune.engines.models.gaussian_process import GaussianProcess, Prior

_FEWEST, _MOST = 5, 150  # disasters for the regression


class DisasterSizes:
    """One sorted `sample` of warped sizes, which is shifted from place to place."""

    def __init__(self, feature_axes: Indices) -> None:
        self._process = GaussianProcess(feature_axes, Prior(amplitude=(0.5, 1), nugget=(0.5, 1)))
        self._centre: float | None = None

    def fit(self, x: Array, z: Array, *, pooled: bool) -> None:
        """A row of features and a size for each disaster."""
        self._centre = None
        if not pooled and len(z) >= _FEWEST and np.ptp(z) > 0:
            stride = math.ceil(len(z) / _MOST)
            expected = self._process.fit(x[::stride], z[::stride]).predict_mean(x)
            self._centre = float(expected.mean())
            z = z - expected + self._centre
        self.sample = np.sort(z)

    def shift(self, x: Array) -> Array | float:
        return 0.0 if self._centre is None else self._process.predict_mean(x) - self._centre
