"""The tuned numbers of the model of runs."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class ModelSettings:
    log_knee: float | None = 0.05
    warp_centre: float = 0.1
    warp_width: float = 5.0

    length_scale: float = 0.33
    length_scale_spread: float = 1.0
    trend: float = 0.4
    trend_degree: int = 2
    bowl: float = 0.7
    bowl_axes: int = 12
    nugget: float = 1e-3
    nugget_spread: float = 3.0
    noise: float = 0.1
    offset: float = 0.2
    interaction: float = 0.02
    sensitivity: float = 0.005
    variance_spread: float = 2.0
    ridge: float = 0.1
    influence: bool = True
    source_weight: float = 1.5  # the prior mean of an earlier source's coefficient
    source_weight_spread: float = 1.5

    noise_variation: float = 1.2
    outlier_leap: float = 6.0
    outlier_sample: int = 10
    fewest_outliers: int = 3

    first_noise: float = 0.3
    rounds: int = 3
    most_points: int = 400
    most_sensitivity: float = 3.0
    apart: float = 4.0

    shared_error: float = 0.2
    censored_error: float = 0.5
