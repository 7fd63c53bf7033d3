"""The engine of `EMOSampler`.

Each step cuts the region that improves on the front into boxes, and maximises an integral of the
models' prediction over them. After Couckuyt, Deschrijver and Dhaene, "Towards Efficient
Multiobjective Optimization: Multiobjective Statistical Criterions".
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from robustune.engines.core.arrays import Array
from robustune.engines.fronts import improvement
from robustune.engines.fronts.boxes import Boxes, decompose
from robustune.engines.fronts.dominance import front_frame, front_rows
from robustune.engines.pareto.models import LossModels
from robustune.engines.pareto.search import Acquisition, AcquisitionEngine, Evidence

ACQUISITIONS = ("ehvi", "ei", "poi")
_REFERENCE_MARGIN = 0.2  # of the front's extent, beyond its worst values
_FAR_REFERENCE = 1.1  # on the models' scale, where the worst loss is 1
# The share of steps that expect nothing below `LossModels.floor`. The others test that belief.
_TRUST_IN_FLOORS = 0.85
_MAX_FRONT = 300  # points from which the boxes are cut
_MAX_SEARCHED_BOXES = 800
_N_PROBES = 48  # points near the front, at which the boxes are weighed


class EMOEngine(AcquisitionEngine):
    """Proposes the point that is expected to add most to the front. See `EMOSampler`."""

    def __init__(
        self,
        acquisition: str = "ehvi",
        level: int = 0,
        threshold: float = 0.0,
        weights: Sequence[float] | None = None,
    ) -> None:
        super().__init__()
        self._kind = acquisition
        self._level = level
        self._threshold = threshold
        self._weights = weights
        self._models = LossModels()

    def _acquisition(self, evidence: Evidence, rng: np.random.Generator) -> Acquisition:
        models = self._models
        models.fit(evidence)
        rows = rng.permutation(front_rows(models.known, evidence.allowed))[:_MAX_FRONT]
        front = np.vstack([models.known[rows], models.expected])
        ideal, extent = front_frame(models.known, evidence.allowed)
        boxes = self._boxes(front, ideal + (1 + _REFERENCE_MARGIN) * extent, rng)
        starts = evidence.history.x[rows]
        if len(boxes) > _MAX_SEARCHED_BOXES:
            boxes = self._within_reach(boxes, evidence, starts, rng)
        weights = extent**-2.0
        if self._weights is not None:
            weights = np.multiply(self._weights, (models.units / models.units.max()) ** 2)

        def log_acquisition(x: Array) -> Array:
            mean, std = models.predict(x)
            if self._kind == "ehvi":
                gain = improvement.expected_hypervolume_improvement(boxes, mean, std)
            elif self._kind == "ei":
                gain = improvement.euclidean_expected_improvement(boxes, mean, std, weights)
            else:
                gain = improvement.probability_of_improvement(boxes, mean, std)
            return np.log(gain + 1e-300)

        return Acquisition(log_acquisition, starts)

    def _boxes(self, front: Array, near_reference: Array, rng: np.random.Generator) -> Boxes:
        """The region in which an outcome counts as an improvement on the front."""
        reference = None
        if self._kind == "ehvi":
            # A near reference point fills the front in; a far one finds the pieces beyond its ends.
            reference = near_reference
            if rng.random() < 0.5:
                reference = np.maximum(reference, _FAR_REFERENCE)
        boxes = decompose(front, reference, level=self._level, threshold=self._threshold)
        boxes = boxes or decompose(front, reference)  # all may fall below the threshold
        if rng.random() > _TRUST_IN_FLOORS:
            return boxes
        # Uncertainty about a loss at its floor promises slivers of improvement that never come.
        floor = self._models.floor
        return (boxes.censored(floor) if reference is None else boxes.above(floor)) or boxes

    def _within_reach(
        self, boxes: Boxes, evidence: Evidence, starts: Array, rng: np.random.Generator
    ) -> Boxes:
        """The boxes that contribute most to the acquisition at points near the front."""
        probes = starts[rng.integers(len(starts), size=_N_PROBES)]
        mean, std = self._models.predict(evidence.history.domain.mutate(probes, 0.1, rng))
        std = np.hypot(std, 0.05 * np.ptp(boxes.front, axis=0))
        shares = improvement.share_of_each_box(boxes, mean, std, by_volume=self._kind == "ehvi")
        return boxes.take(np.argsort(-shares)[:_MAX_SEARCHED_BOXES])
