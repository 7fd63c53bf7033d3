"""Ordinary Kriging on the nearest points: one small model for each prediction, solved in batches.

Sections 2.4 and 4.1 of Emmerich, "Single- and Multi-objective Evolutionary Design Optimization
Assisted by Gaussian Random Field Metamodels", the thesis that this package follows.
Shapes: n known points, q queries, k neighbours, o outputs.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.spatial.distance import cdist

from robustune.engines.core.arrays import Array, Indices

# Correlation is exp(-theta * squared distance), in units of a query's mean squared distance to its
# neighbours, so one grid serves a search from its first steps to its finest.
_THETAS, _NUGGETS = np.array(
    [
        *product([0.003, 0.02, 0.1, 0.3, 1.0, 3.0], [0.0, 1e-4]),
        *product([0.02, 0.2, 1.0], [0.003, 0.05, 0.5]),
    ]
).T
_JITTER = 1e-10
_CALIBRATION_STRIDE = 25  # every so many neighbourhoods of a batch choose from the grid for all
_BATCH = 100


def default_neighbours(n_axes: int) -> int:
    return min(max(30, 2 * n_axes), 100)


def local_kriging(
    x: Array,
    y: Array,
    queries: Array,
    n_neighbours: int,
    n_runs: Array | None = None,
    left_out: Indices | None = None,
    *,
    with_noise: bool = True,
) -> tuple[Array, Array]:
    """(q, o) mean and standard deviation of what the (q, f) queries would measure.

    `y` is (n, o) with NaN for a gap; an output with fewer than two points is predicted as NaN.
    Noise, if the likelihood finds any, falls with each point's `n_runs`. `left_out` names for each
    query the row of `x` that it is, which its model then goes without. The deviation leaves out
    a query's own noise unless `with_noise`.
    """
    noise = np.ones(len(x)) if n_runs is None else np.median(n_runs) / n_runs
    mean, std = np.full((2, len(queries), y.shape[1]), np.nan)
    known = ~np.isnan(y)
    sharing: dict[bytes, list[int]] = {}
    for j, column in enumerate(known.T):
        sharing.setdefault(column.tobytes(), []).append(j)
    for outputs in sharing.values():
        rows = np.flatnonzero(known[:, outputs[0]])
        k = min(n_neighbours, len(rows) - (left_out is not None))
        if k < 2:
            continue
        points = x[rows]
        values = y[:, outputs]
        for start in range(0, len(queries), _BATCH):
            batch = slice(start, start + _BATCH)
            distance = cdist(queries[batch], points, "sqeuclidean")
            own_noise = np.ones(1)
            if left_out is not None:
                distance[left_out[batch, None] == rows] = np.inf
                own_noise = noise[left_out[batch]]
            near = rows[np.argpartition(distance, k - 1, axis=1)[:, :k]]
            mean[batch, outputs], std[batch, outputs] = _predict(
                x[near] - queries[batch, None], values[near], noise[near], own_noise * with_noise
            )
    return mean, std


@dataclass(frozen=True)
class _LocalFit:
    """The first two are (..., o), the others (..., 1)."""

    mean: Array
    variance: Array  # of the process
    unexplained: Array  # the share of that variance which is left at the query
    complexity: Array  # the log determinants of the restricted likelihood


def _predict(offsets: Array, y: Array, noise: Array, own_noise: Array) -> tuple[Array, Array]:
    """From (q, k, f) offsets to the neighbours, their (q, k, o) values and (q, k) noise."""
    reach = np.einsum("qkf,qkf->qk", offsets, offsets)
    unit = np.maximum(reach.mean(axis=1, keepdims=True), 1e-300)
    reach = reach / unit
    offsets = offsets / np.sqrt(unit)[..., None]
    between = (-2 * offsets) @ offsets.transpose(0, 2, 1)
    between += reach[:, :, None]
    between += reach[:, None]

    low = y.min(axis=1)
    span = y.max(axis=1) - low
    y = (y - low[:, None]) / np.where(span > 0, span, 1.0)[:, None]

    mean, std = np.empty((2, *low.shape))
    choices = _most_likely(between, reach, y, noise)
    for choice in np.unique(choices):
        chosen = choices == choice
        nugget = _NUGGETS[choice]
        fit = _fit(between, reach, y[..., chosen], _THETAS[[choice]], nugget * noise)
        mean[:, chosen] = fit.mean
        std[:, chosen] = np.sqrt(fit.variance * (fit.unexplained + nugget * own_noise[:, None]))
    return low + span * mean, span * std


def _most_likely(between: Array, reach: Array, y: Array, noise: Array) -> Indices:
    """(o,) places on the grid."""
    few = slice(None, None, _CALIBRATION_STRIDE)
    thetas = _THETAS[:, None, None]
    nuggets = _NUGGETS[:, None, None]
    fit = _fit(between[few], reach[few], y[few], thetas, nuggets * noise[few])
    cost = (y.shape[1] - 1) * np.log(fit.variance + 1e-300) + fit.complexity
    varies = y[few].any(axis=1)
    # Flat neighbourhoods say nothing; if all are flat, a short correlation is the safe guess.
    cautious = np.argmax(_THETAS)
    return np.where(varies.any(axis=0), (cost * varies).sum(axis=1).argmin(axis=0), cautious)


def _fit(between: Array, reach: Array, y: Array, theta: Array, nugget: Array) -> _LocalFit:
    """Eq. 2.4.15 to 2.4.25, from squared distances; the leading axes broadcast.

    numpy has no batched triangular solve. But the Cholesky factor of [[C, B], [B', huge]] holds
    inv(L) B in its last rows, so one factorisation does it all. B is the columns c(x), 1 and y.
    """
    k, n_outputs = y.shape[-2:]
    size = k + 2 + n_outputs
    bordered = np.zeros((*nugget.shape[:-1], size, size))
    np.multiply(between, -theta[..., None], out=bordered[..., :k, :k])
    bordered[..., k, :k] = -theta * reach
    np.exp(bordered, out=bordered)  # all of it: far quicker than a strided part
    bordered[..., k + 1, :k] = 1.0
    bordered[..., k + 2 :, :k] = np.swapaxes(y, -1, -2)
    diagonal = np.einsum("...ii->...i", bordered)
    diagonal[..., :k], diagonal[..., k:] = 1 + _JITTER + nugget, 1e30
    factor = np.linalg.cholesky(bordered)

    c = factor[..., k : k + 1, :k]
    one = factor[..., k + 1 : k + 2, :k]
    y = factor[..., k + 2 :, :k]
    weight = np.vecdot(one, one)
    trend = np.vecdot(one, y) / weight
    residual = y - trend[..., None] * one
    unexplained = 1 - np.vecdot(c, c) + (1 - np.vecdot(one, c)) ** 2 / weight
    log_determinant = 2 * np.log(np.einsum("...ii->...i", factor)[..., :k]).sum(-1, keepdims=True)
    return _LocalFit(
        mean=trend + np.vecdot(c, residual),
        variance=np.vecdot(residual, residual) / (k - 1),
        unexplained=np.maximum(unexplained, _JITTER),
        complexity=log_determinant + np.log(weight),
    )
