"""Runs that are not bell-shaped, with their true values. The one parameter x is best at 0."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from robustune import Criterion, Mean, Quantile

PENALTY = 600  # ten times the cutoff
STALL = 10


@dataclass(frozen=True)
class AwkwardTask:
    """`truth` gives the criterion's value at x, and `options` are arguments of `tune`."""

    run: Callable[[dict[str, float], int], float]
    truth: Callable[[float], float]
    options: dict[str, Any]


def _options(
    n_runs: int = 100, criterion: Criterion | None = None, **others: Any
) -> dict[str, Any]:
    return {"n_runs": n_runs, "criterion": criterion or Mean(), "direction": "minimize"} | others


def normal() -> AwkwardTask:
    def run(params: dict[str, float], seed: int) -> float:
        return np.random.default_rng(seed).normal(params["x"], 0.3)

    return AwkwardTask(run, lambda x: x, _options())


def success(best_rate: float) -> AwkwardTask:
    def rate(x: float) -> float:
        return best_rate * (1 - 0.5 * x**2)

    def run(params: dict[str, float], seed: int) -> float:
        return float(np.random.default_rng(seed).random() < rate(params["x"]))

    return AwkwardTask(run, rate, _options(direction="maximize"))


def match() -> AwkwardTask:
    """Three points for a win and one for a draw."""

    def chances(x: float) -> list[float]:
        return [0.85 - 0.4 * x, 0.1 + 0.1 * x, 0.05 + 0.3 * x]

    def run(params: dict[str, float], seed: int) -> float:
        return float(np.random.default_rng(seed).choice([3, 1, 0], p=chances(params["x"])))

    return AwkwardTask(run, lambda x: np.dot(chances(x), [3, 1, 0]), _options(direction="maximize"))


def time_outs(share: float, n_runs: int = 100) -> AwkwardTask:
    """A `share` of the runs time out, whatever x is."""

    def run(params: dict[str, float], seed: int) -> float:
        rng = np.random.default_rng(seed)
        return math.nan if rng.random() < share else (1 + 4 * params["x"]) * rng.gamma(4, 0.25)

    def truth(x: float) -> float:
        return share * PENALTY + (1 - share) * (1 + 4 * x)

    return AwkwardTask(run, truth, _options(n_runs, failure_value=PENALTY))


def stalls(share: float, noise: float, criterion: Criterion, n_runs: int) -> AwkwardTask:
    """A quantile's truth is for no noise, and a `share` above a tenth."""

    def run(params: dict[str, float], seed: int) -> float:
        rng = np.random.default_rng(seed)
        return rng.normal(1 + params["x"], noise) + STALL * (rng.random() < share)

    added = STALL if isinstance(criterion, Quantile) else share * STALL
    return AwkwardTask(run, lambda x: 1 + x + added, _options(n_runs, criterion))


AWKWARD_RUNS = {
    "normal": normal(),
    **{f"0/1, at best {rate:.0%}": success(rate) for rate in (0.5, 0.9, 0.98)},
    "win, draw or loss": match(),
    **{f"PAR10, {share:.0%} time-outs": time_outs(share) for share in (0.1, 0.03, 0.01)},
    "PAR10, 1% time-outs, more runs": time_outs(0.01, n_runs=400),
    "5% stalls, with noise": stalls(0.05, 0.1, Mean(), 100),
    "15% stalls, no other noise": stalls(0.15, 0, Mean(), 60),
    "the same, by a quantile": stalls(0.15, 0, Quantile(0.9), 60),
}
