"""How much a prediction may improve on a front, in closed form.

`mean` and `std` are (n, m), the objectives being independent and normal. Each integral over a box
is a product over the objectives, of differences between values on the boxes' grid.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import reduce

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from robustune.engines.core.arrays import Array
from robustune.engines.core.normal import density
from robustune.engines.fronts.boxes import Boxes

_CHUNK = 2**15  # boxes times predictions handled at once; small enough for the cache
_FAR = 15.0  # standard deviations; smaller chances count for nothing, and underflow is slow


def expected_hypervolume_improvement(boxes: Boxes, mean: Array, std: Array) -> Array:
    """The expected volume that each prediction adds. The boxes need a finite reference point."""
    return _sum_of_products(boxes, _shortfalls(boxes, mean, std))


def probability_of_improvement(boxes: Boxes, mean: Array, std: Array) -> Array:
    """Each prediction's chance of falling in one of the boxes."""
    return np.minimum(_sum_of_products(boxes, ndtr(_standardised(boxes, mean, std))), 1.0)


def improvement_centroid(boxes: Boxes, mean: Array, std: Array) -> tuple[Array, Array]:
    """The chance of falling in a box, and the (n, m) expected outcome given that it does."""
    z = _standardised(boxes, mean, std)
    chance = np.zeros(len(mean))
    moments = np.zeros(mean.shape[::-1])
    for shares, drops in zip(_sides(boxes, ndtr(z)), _sides(boxes, density(z)), strict=True):
        product = shares[0]
        for j in range(1, len(shares)):  # each drop takes the shares of the other objectives
            drops[j] *= product
            for earlier in drops[:j]:
                earlier *= shares[j]
            product *= shares[j]
        chance += product.sum(axis=0)
        moments -= [drop.sum(axis=0) for drop in drops]
    shift = np.divide(moments, chance, out=np.zeros_like(moments), where=chance > 1e-300)
    return np.minimum(chance, 1.0), mean + std * shift.T


def euclidean_expected_improvement(
    boxes: Boxes, mean: Array, std: Array, weights: Array | None = None
) -> Array:
    """The chance of improving, times the distance from the improvement's centroid to the front.

    Eq. 12 of Couckuyt, Deschrijver and Dhaene, "Towards Efficient Multiobjective Optimization".
    """
    chance, centroid = improvement_centroid(boxes, mean, std)
    root = 1.0 if weights is None else np.sqrt(weights)
    return chance * cdist(centroid * root, boxes.front * root).min(axis=1)


def share_of_each_box(boxes: Boxes, mean: Array, std: Array, *, by_volume: bool) -> Array:
    """Each box's part in the hypervolume improvement, or in the chance, over all predictions."""
    table = _shortfalls(boxes, mean, std) if by_volume else ndtr(_standardised(boxes, mean, std))
    return np.concatenate([reduce(np.multiply, s).sum(axis=1) for s in _sides(boxes, table)])


def _standardised(boxes: Boxes, mean: Array, std: Array) -> Array:
    """The grid's coordinates as z-scores under each prediction, (m, v + 2, n)."""
    z = (boxes.grid.T[:, :, None] - mean.T[:, None]) / np.maximum(std.T[:, None], 1e-150)
    return np.ascontiguousarray(np.clip(z, -_FAR, _FAR))


def _shortfalls(boxes: Boxes, mean: Array, std: Array) -> Array:
    """E[max(grid - Y, 0)], the integral of the distribution function, (m, v + 2, n)."""
    distance = np.abs(_standardised(boxes, mean, std))
    table = (density(distance) - distance * ndtr(-distance)) * std.T[:, None]
    table += np.maximum(boxes.grid.T[:, :, None] - mean.T[:, None], 0)
    return table


def _sum_of_products(boxes: Boxes, table: Array) -> Array:
    """For each prediction, the sum over the boxes of the product of their sides in the table."""
    total = np.zeros(table.shape[2])
    for product, *others in _sides(boxes, table):
        for side in others:
            product *= side
        total += product.sum(axis=0)
    return np.maximum(total, 0.0)


def _sides(boxes: Boxes, table: Array) -> Iterator[list[Array]]:
    """For each chunk of boxes and each objective, (boxes, n) differences of the table."""
    step = max(1, _CHUNK // max(1, table.shape[2]))
    for start in range(0, len(boxes), step):
        lower = boxes.lower[start : start + step].T
        upper = boxes.upper[start : start + step].T
        yield [t[high] - t[low] for t, low, high in zip(table, lower, upper, strict=True)]
