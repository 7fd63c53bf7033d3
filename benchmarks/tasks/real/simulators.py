"""Simulators from SimOpt (Eckman, Henderson and Shashaani)."""

from __future__ import annotations

from functools import cache, partial
from importlib import import_module
from typing import Any

import numpy as np
from optuna.distributions import FloatDistribution as Float
from optuna.distributions import IntDistribution as Int

from benchmarks.harness.task import MEAN, QUANTILE, Params, Task, with_defaults

_TOTAL_CAPACITY = 500  # SimOpt's budget for the three facilities


@cache
def _simulator(module: str, name: str) -> Any:
    return getattr(import_module(f"simopt.models.{module}"), name)()


def simopt(module: str, name: str, params: Params, seed: int) -> float:
    """One replication. A seed gives every configuration the same random streams."""
    from mrg32k3a.mrg32k3a import MRG32k3a
    from simopt.base import Solution

    problem = _simulator(module, name)
    states = np.random.default_rng(seed).integers(1, 2**31, (problem.model.n_rngs, 6)).tolist()
    solution = Solution(tuple(params[f"x{i}"] for i in range(problem.dim)), problem)
    solution.attach_rngs([MRG32k3a(tuple(state)) for state in states], copy=False)
    problem.simulate(solution, 1)
    return float(-problem.minmax[0] * solution.objectives[0][0])


def simopt_routing(params: Params, seed: int) -> float:
    """The cost of messages that are split among ten networks in proportion to the parameters."""
    total = sum(params.values())
    shares = {network: params[network] / total for network in params}
    return simopt("network", "NetworkMinTotalCost", shares, seed)


def simopt_stockout(params: Params, seed: int) -> float:
    """1 if any of three facilities runs out. Each parameter is a share of the capacity left."""
    capacities = {}
    left = _TOTAL_CAPACITY
    for facility, share in enumerate([params["first"], params["second"], 1]):
        capacities[f"x{facility}"] = left * share
        left -= left * share
    negated_service = simopt("facilitysizing", "FacilitySizingMaxService", capacities, seed)
    return 1 + negated_service


# The best network has every parameter near 1. Ranges centred there would hand the task to any
# tuner that tries the centre first.
_NETWORK_CENTRES = (0.4, 3, 0.3, 2, 4, 0.5, 1.5, 2.5, 0.25, 3.5, 0.6, 2, 0.35)
_NETWORK = {f"x{i}": Float(c / 10, c * 10, log=True) for i, c in enumerate(_NETWORK_CENTRES)}
_INVENTORY = {f"x{i}": Float(1, 2000) for i in range(2)}
_STOCKOUT = {"first": Float(0.1, 0.9), "second": Float(0.1, 0.9)}
# These defaults are SimOpt's initial solutions.
_AMBULANCE = {f"x{i}": (Float(0, 20), 6.0) for i in range(4)}
_SOURCING = {"x0": (Int(0, 200), 50), "x1": (Int(0, 200), 80)}
_ROUTING = {f"x{i}": (Float(0.01, 1), 0.1) for i in range(10)}

TASKS = {
    "simopt_inventory": Task(partial(simopt, "sscont", "SSContMinCost"), _INVENTORY, QUANTILE, 300),
    "shifted_network": Task(partial(simopt, "san", "SANLongestPath"), _NETWORK, QUANTILE, 400),
    "simopt_ambulance": with_defaults(
        partial(simopt, "ambulance", "AmbulanceMinAvgResponse"), _AMBULANCE, MEAN, 200
    ),
    "simopt_sourcing": with_defaults(
        partial(simopt, "dualsourcing", "DualSourcingMinCost"), _SOURCING, QUANTILE, 150
    ),
    "simopt_routing": with_defaults(simopt_routing, _ROUTING, QUANTILE, 150),
    "simopt_stockout": Task(simopt_stockout, _STOCKOUT, MEAN, 4000, traits=("0/1",)),
}
