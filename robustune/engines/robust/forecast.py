"""The posterior of the criteria's scores."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, ndtri

from robustune.criteria import Criterion
from robustune.engines.core.arrays import Array
from robustune.engines.core.transforms import Warp
from robustune.engines.models.runs.model import RunModel, RunPosterior
from robustune.engines.robust.block_spread import BlockSpread
from robustune.engines.robust.look_ahead import JointPosterior
from robustune.engines.robust.scores import RunDistribution, scores

N_SCENARIOS = 16
# Equally likely, and in bit-reversed order so that they pair well with other draws.
_SCENARIOS = ndtri((np.array([int(f"{i:04b}"[::-1], 2) for i in range(N_SCENARIOS)]) + 0.5) / 16)
_LARGEST_LOG_ODDS = 20.0


@dataclass(frozen=True)
class Forecast:
    """A mixture of normal distributions, one for each equally likely disaster rate (or just one).

    A quantile leaps when that rate passes its level, so a single normal distribution would not do.
    """

    means: Array  # (scenarios, n, values)
    stds: Array  # (n, values), within a scenario
    learnable: Array  # (n, values) the share of the variance that one more visit would remove

    @property
    def mean(self) -> Array:
        return self.means.mean(axis=0)

    @property
    def std(self) -> Array:
        return np.sqrt(self.means.var(axis=0) + self.stds**2)

    @classmethod
    def side_by_side(cls, parts: list[Forecast]) -> Forecast:
        depth = max(len(part.means) for part in parts)
        means = np.concatenate(
            [p.means.repeat(depth // len(p.means), axis=0) for p in parts], axis=2
        )
        return cls(
            means, np.hstack([p.stds for p in parts]), np.hstack([p.learnable for p in parts])
        )


def forecast(
    criterion: Criterion,
    warp: Warp,
    blocks: BlockSpread | None,
    posterior: RunPosterior,
    n_runs: int,
) -> Forecast:
    """By central differences, one standard deviation either way in the level and the variance."""
    runs = RunDistribution(*_stencil(posterior), blocks, posterior.sensitivity)
    rates, rate_gain = None, np.zeros_like(posterior.level)
    if disasters := posterior.disasters:
        odds = disasters.log_odds + np.outer(_SCENARIOS, np.sqrt(disasters.log_odds_var))
        rates = expit(np.clip(odds, -_LARGEST_LOG_ODDS, _LARGEST_LOG_ODDS))
        rate_gain = _gain(disasters.log_odds_var * n_runs * (rates * (1 - rates)).mean(axis=0))
        # The differences are taken in the first, most hopeful scenario, where a gain would be.
        runs = replace(
            runs, disaster_rate=rates[0], disasters=disasters.sizes, disaster_shift=disasters.shift
        )
    at = scores(criterion, warp, runs)  # (5, n, values)
    means = at[:1]
    if rates is not None:
        central = replace(runs, level=runs.level[0], spread=runs.spread[0], disaster_rate=rates)
        means = scores(criterion, warp, central)
    means = means + at[1:].sum(axis=0) / 2 - 2 * at[0]
    from_level, from_variance = (at[1] - at[2]) ** 2 / 4, (at[3] - at[4]) ** 2 / 4

    parts = np.stack([from_level, from_variance, means.var(axis=0)])
    learnt = (parts * np.vstack([_gains(posterior, n_runs), rate_gain])[..., None]).sum(axis=0)
    stds = np.sqrt(from_level + from_variance + 1e-24)
    return Forecast(means, stds, learnt / (parts.sum(axis=0) + 1e-24))


def joint_posterior(
    criterion: Criterion, model: RunModel, blocks: BlockSpread | None, x: Array, n_runs: int
) -> JointPosterior:
    """For a criterion with one value, and runs without disasters."""
    posterior = model.at(x)
    runs = RunDistribution(*_stencil(posterior), blocks, posterior.sensitivity)
    at = scores(criterion, model.warp, runs)[..., 0]
    stds = (at[1::2] - at[2::2]) / 2
    return JointPosterior(stds, model.correlations(x), _gains(posterior, n_runs))


def _stencil(posterior: RunPosterior) -> tuple[Array, Array]:
    """(5, n) levels and spreads: as predicted, the level up and down, the spread up and down."""
    level = posterior.level + np.outer([0, 1, -1, 0, 0], np.sqrt(posterior.level_var))
    steps = np.outer([0, 0, 0, 1, -1], np.sqrt(posterior.log_variance_var))
    return level, np.exp((posterior.log_variance + steps) / 2)


def _gains(posterior: RunPosterior, n_runs: int) -> Array:
    """(2, n) the shares of the level's and the spread's variance that runs would remove."""
    of_level = posterior.level_var * n_runs * np.exp(-posterior.log_variance)
    return _gain(np.stack([of_level, posterior.log_variance_var * (n_runs - 0.5) / 2]))


def _gain(signal_to_noise: Array) -> Array:
    return signal_to_noise / (signal_to_noise + 1)
