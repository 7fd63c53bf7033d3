"""Simulators from SimOpt (Eckman, Henderson and Shashaani)."""

from __future__ import annotations

from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

from benchmarks.field.task import Params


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
