"""sParEGO's robustness indicators.

An indicator is a criterion's value for a normal distribution with the mean and variance of the runs
in a configuration's neighbourhood.
"""

from __future__ import annotations

import numpy as np

from robustune.criteria import Criterion
from robustune.engines.core.arrays import Array
from robustune.engines.core.outliers import compressed_to_unit
from robustune.engines.fronts.dominance import front_frame
from robustune.engines.fronts.scalarisation import chebyshev, weights_towards
from robustune.engines.pareto.losses import run_moments, threshold_score
from robustune.engines.pareto.neighbourhood import neighbourhood_moments
from robustune.engines.pareto.search import Evidence

_CLIFF = 6.0  # a loss is clipped at this many times the median's distance from the best


def indicators(evidence: Evidence, radius: float) -> Array:
    """Each configuration's indicators, (n, values), scaled to run from 0 to 1 on the front."""
    history = evidence.history
    means, variances = neighbourhood_moments(history, history.y, radius)
    variances += evidence.block_variance
    parts = zip(history.criteria, means.T, variances.T, strict=True)
    losses = np.column_stack([_normal_losses(*part) for part in parts])
    losses, _ = compressed_to_unit(_without_cliffs(losses))
    ideal, extent = front_frame(losses, evidence.allowed)
    return (losses - ideal) / extent


def scalarised_indicator(
    evidence: Evidence, direction: Array, radius: float
) -> tuple[Array, Array]:
    """The paper's indicator: scalarise each run first, and then take the criterion.

    Returns the (n,) indicators, and the configurations' (n, values) positions in objective space.
    """
    history = evidence.history
    weights = weights_towards(direction)
    multiples = {criterion._spreads_from_mean for criterion in history.criteria}
    k = multiples.pop() if len(multiples) == 1 else None
    if k is None:  # the criteria are not all `mean + k * std` with the same k
        losses = indicators(evidence, radius)
        return chebyshev(losses, weights), losses
    runs = np.zeros_like(history.y)
    runs[~history.failed], slopes = compressed_to_unit(history.y[~history.failed])
    observed = run_moments(history, runs)[0]
    ideal, extent = front_frame(observed, evidence.allowed)
    costs = chebyshev((runs - ideal) / extent, weights)
    mean, variance = neighbourhood_moments(history, costs[:, None], radius)
    of_blocks = chebyshev(np.sqrt(evidence.block_variance) * slopes.max(axis=0) / extent, weights)
    return mean[:, 0] + k * np.sqrt(variance[:, 0] + of_blocks**2), (observed - ideal) / extent


def _without_cliffs(losses: Array) -> Array:
    """Clip huge losses. A penalty spoils its neighbourhood; a model need only know it is bad."""
    best, median = np.quantile(losses, [0, 0.5], axis=0)
    return np.minimum(losses, np.where(median > best, best + _CLIFF * (median - best), np.inf))


def _normal_losses(criterion: Criterion, mean: Array, variance: Array) -> Array:
    """The criterion's losses for normal distributions with these means and variances."""
    if criterion._threshold is not None:
        return threshold_score(criterion._threshold, mean, variance)
    k = criterion._spreads_from_mean
    if k is not None:
        return mean + k * np.sqrt(variance)
    return np.column_stack([mean, np.sqrt(variance)])
