"""The tuned numbers of the model of runs. docs/how-it-works.md says where each one enters."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class ModelSettings:
    """Variances are in units of that of the warped runs."""

    # The scale.
    log_knee: float | None = 0.05  # of the median run; below it the logarithm turns linear
    warp_centre: float = 0.1  # the quantile of the runs at which the warp is steepest
    warp_width: float = 5.0  # times the distance from there to their median

    # The medians of log-normal priors.
    length_scale: float = 0.33  # times the square root of the number of parameters
    trend: float = 0.4
    nugget: float = 1e-3
    noise: float = 0.2  # of a run's own, and of each factor's offsets
    interaction: float = 0.01  # of each factor with the parameters, and of the sensitivity
    variance_spread: float = 2.5  # the standard deviation of those four variances' logarithms
    noise_variation: float = 1.4  # that of the log variance of the noise, from place to place

    # The prior mean.
    bowl: float = 0.6  # by which the centre, or the baseline, is better than the average point
    bowl_axes: int = 12  # parameters beyond which the bowl gets steeper
    source_weight: float = 1.5  # of an earlier source's prediction
    source_weight_spread: float = 1.5

    apart: float = 4.0  # the variance about the surface of a baseline outside the space
    most_sensitivity: float = 3.0  # times the usual configuration's

    outlier_leap: float = 6.0  # in standard deviations of the bulk
    outlier_sample: int = 10  # runs, or neighbours, from which that deviation is estimated
    fewest_outliers: int = 3  # before any is set apart

    shared_error: float = 0.2  # the part of a pruned run's error that its neighbours share
    censored_error: float = 0.5  # the standard error of a capped run's imputed value

    rounds: int = 3  # of fitting the offsets, the mean and the noise in turn
    most_points: int = 400  # in the process over runs; older runs are then pooled
