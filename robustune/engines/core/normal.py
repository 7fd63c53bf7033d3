"""Closed forms under a normal distribution."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import erfcx, log_ndtr, ndtr

from robustune.engines.core.arrays import Array

_ROOT_TWO_PI = math.sqrt(2 * math.pi)


def density(z: Array) -> Array:
    return np.exp(-0.5 * z * z) / _ROOT_TWO_PI


def expected_improvement(mean: Array, std: Array, best: float | Array) -> Array:
    """E[max(best - Y, 0)] for Y ~ N(mean, std^2)."""
    std = np.maximum(std, 1e-150)
    z = np.clip((best - mean) / std, -40, 40)
    return np.maximum((best - mean) * ndtr(z) + std * density(z), 0.0)


def log_expected_improvement(mean: Array, std: Array, best: float | Array) -> Array:
    """Its logarithm, which still ranks points where the improvement itself underflows.

    After Ament et al., "Unexpected Improvements to Expected Improvement for Bayesian Optimization".
    """
    std = np.maximum(std, 1e-150)
    z = np.clip((best - mean) / std, -1e4, 1e150)
    near = np.maximum(z, -1)
    far = np.minimum(z, -1)
    log_near = np.log(near * ndtr(near) + density(near))
    mills = far * erfcx(-far / math.sqrt(2)) * math.sqrt(math.pi / 2)
    log_far = -0.5 * far * far - math.log(_ROOT_TWO_PI) + np.log1p(mills)
    return np.log(std) + np.where(z > -1, log_near, log_far)


def mean_above(bound: Array, mean: Array, std: Array) -> Array:
    """E[Y | Y > bound] for Y ~ N(mean, std^2)."""
    z = np.clip((bound - mean) / std, -30, 30)
    return np.maximum(mean + std * density(z) * np.exp(-log_ndtr(-z)), bound)
