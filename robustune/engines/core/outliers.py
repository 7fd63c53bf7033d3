"""Keeping huge values, such as penalties and diverged runs, from flattening a model."""

from __future__ import annotations

import numpy as np

from robustune.engines.core.arrays import Array, Mask

_FAR_OUT = 3.0
_OUTSIDE = 1.5  # Tukey's fences, in interquartile ranges above the upper quartile
_HUGE = 1e100  # beyond this a constraint only says "certainly"
_FEWEST_FOR_SCALE = 5
_N_FOR_SCALE = 40  # configurations; the first are spread widely enough to show the usual values
_CLIFF = 100.0  # a gap of so many times the range below it ends the usual values
_FAR_ABOVE = 10.0  # ranges above the usual values


def compressed_to_unit(losses: Array) -> tuple[Array, Array]:
    """Each column mapped to [0, 1], and the map's slope at each entry.

    The map is linear but for far outliers on the bad side, which would flatten a model.
    """
    best, low, high = np.quantile(losses, [0, 0.25, 0.75], axis=0)
    fence = high + _FAR_OUT * (high - low) - best
    fence = np.where(fence > 0, fence, spans(losses))
    scaled = (losses - best) / fence
    beyond = np.maximum(scaled, 1)
    logged = 1 + np.log(beyond)
    scaled = np.minimum(scaled, 1) + np.log(logged)
    span = spans(scaled)
    return scaled / span, 1 / fence / beyond / logged / span


def spans(values: Array) -> Array:
    """Each column's range, or 1 if it has none."""
    span = np.ptp(values, axis=0)
    return np.where(span > 0, span, 1.0)


def compressed_to_standard(losses: Array) -> Array:
    """(n,) in interquartile ranges from the median, and logarithmic above a fence."""
    low, median, high = np.quantile(losses, [0.25, 0.5, 0.75]).tolist()
    unit = high - low or float(np.abs(losses - median).max()) or 1.0
    z = (losses - median) / unit
    fence = (high - median) / unit + _OUTSIDE
    z = np.minimum(z, fence) + np.log1p(np.maximum(z - fence, 0))
    return np.round(z, 10)  # or rounding errors would let the user's units break ties


def is_penalty(values: Array, in_order: Array) -> Mask:
    """Rows far above the study's first ones in every value, such as penalties that would swamp a
    model. A row that is extreme in only some values may be an end of the front."""
    first = in_order[: 10 * _N_FOR_SCALE]
    first = np.sort(first[~np.isnan(first[:, 0])][:_N_FOR_SCALE], axis=0)
    if len(first) < _FEWEST_FOR_SCALE:
        return np.zeros(len(values), dtype=bool)
    penalty = np.ones(len(values), dtype=bool)
    for column, known in zip(values.T, first.T, strict=True):
        height = known - known[0]
        cliffs = np.flatnonzero((np.diff(known) > _CLIFF * height[:-1]) & (height[:-1] > 0))
        cliffs = cliffs[cliffs >= max(_FEWEST_FOR_SCALE, len(known) // 4) - 1]
        top = cliffs[0] if len(cliffs) else -1
        penalty &= (column > known[top] + _FAR_ABOVE * height[top]) & (height[top] > 0)
    return penalty


def clipped_constraint(g: Array) -> Array:
    """(r,) with huge values brought near the rest, and an exact zero moved to the feasible side."""
    sizes = np.abs(g[(g != 0) & (np.abs(g) < _HUGE)])
    limit = 2 * sizes.max() if len(sizes) else 1.0
    return _off_the_boundary(np.clip(g, -limit, limit), np.median(sizes) if len(sizes) else 1.0)


def compressed_constraints(g: Array) -> Array:
    """(n, k) with the same signs, linear near the boundary and logarithmic beyond.

    The milder side sets the scale: slack of 1e6 would otherwise drown breaches of 1.
    """
    g = g.copy()
    for column in g.T:
        ordinary = column[np.abs(column) < _HUGE]
        sides = [side for side in (ordinary[ordinary > 0], -ordinary[ordinary < 0]) if len(side)]
        limit = 2 * max((side.max() for side in sides), default=1.0)
        if len(sides) == 2:
            scale = 2 * min(np.median(side) for side in sides)
        else:
            scale = sides[0].min() if sides else 1.0
        compressed = np.arcsinh(np.clip(column, -limit, limit) / max(scale, limit / _HUGE))
        column[:] = _off_the_boundary(compressed, 1.0)
    return g


def _off_the_boundary(g: Array, slack: float) -> Array:
    """A constraint that is 0 when met would put the whole feasible region on its boundary."""
    return g if (g < 0).any() else np.where(g == 0, -slack, g)
