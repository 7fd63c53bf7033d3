"""Solvers, judged by their own counts of work, which do not depend on the machine.

MiniSat is by Eén and Sörensson, CaDiCaL by Biere et al. (through PySAT), and OSQP by Stellato et
al., whose paper also has the portfolio problem.
"""

from __future__ import annotations

import re
import subprocess
from functools import cache
from typing import Any

import numpy as np
from optuna.distributions import CategoricalDistribution as Choice
from optuna.distributions import FloatDistribution as Float
from optuna.distributions import IntDistribution as Int
from scipy import sparse

from benchmarks.harness.task import MEAN, Params, with_defaults
from benchmarks.tasks.real.seeds import small_seed

_N_COLOURS = 4
_MOST_CONFLICTS = 600
_MOST_ITERATIONS = 1000


@cache
def _formula(instance: int) -> bytes:
    rng = np.random.default_rng(instance)
    n = int(rng.integers(50, 131))
    clauses = [
        (rng.choice(n, 3, replace=False) + 1) * rng.choice([-1, 1], 3)
        for _ in range(round(4.26 * n))
    ]
    return (
        f"p cnf {n} {len(clauses)}\n" + "".join(f"{a} {b} {c} 0\n" for a, b, c in clauses)
    ).encode()


def minisat(params: Params, seed: int, instance: int) -> float:
    """Propagations on random 3-SAT. The defaults are nearly the best, and some corners are dire."""
    options = [
        f"-{'' if v else 'no-'}{k}" if isinstance(v, bool) else f"-{k}={v}"
        for k, v in params.items()
    ]
    done = subprocess.run(
        ["minisat", "-rnd-init", f"-rnd-seed={seed + 1}", *options],
        input=_formula(instance),
        capture_output=True,
    )
    return float(re.search(rb"propagations\s*:\s*(\d+)", done.stdout)[1])


@cache
def _colouring_clauses(instance: int) -> list[list[int]]:
    """Clauses that colour a random graph, whose density makes that only just possible."""
    rng = np.random.default_rng([instance, 11])
    n_vertices = int(rng.integers(25, 56))
    tails, heads = np.triu_indices(n_vertices, 1)
    edges = rng.choice(len(tails), int(4.1 * n_vertices), replace=False)
    variables = 1 + np.arange(n_vertices * _N_COLOURS).reshape(n_vertices, _N_COLOURS)
    clashes = np.stack([variables[tails[edges]], variables[heads[edges]]], axis=-1)
    return variables.tolist() + (-clashes).reshape(-1, 2).tolist()


def cadical_colouring(params: Params, seed: int, instance: int) -> float:
    """CaDiCaL's propagations on shuffled clauses. A run that times out counts double."""
    from pysat.solvers import Cadical195

    options = {name: int(value) for name, value in params.items()}
    clauses = _colouring_clauses(instance)
    order = np.random.default_rng(seed).permutation(len(clauses))
    with Cadical195() as solver:
        solver.configure({**options, "seed": small_seed(seed)})
        for position in order.tolist():
            solver.add_clause(clauses[position])
        solver.conf_budget(_MOST_CONFLICTS)
        penalty = 2.0 if solver.solve_limited() is None else 1.0
        return penalty * solver.accum_stats()["propagations"]


@cache
def _portfolio(instance: int) -> tuple[int, dict[str, Any]]:
    """The number of assets, and OSQP's P, A, l and u over their weights and factor exposures."""
    rng = np.random.default_rng([instance, 13])
    n_assets = int(rng.integers(20, 81))
    n_factors = int(rng.integers(3, 9))
    loadings = rng.normal(size=(n_factors, n_assets))
    loadings *= rng.random(loadings.shape) < 0.5
    risk_aversion = 10 ** rng.uniform(-1, 1.5)
    variances = np.append(rng.uniform(0.05, 2, n_assets), np.ones(n_factors))
    # The rows define the exposures, make the weights sum to one, and bound each weight.
    weights = np.eye(n_assets, n_assets + n_factors)
    rows = np.vstack([np.hstack([loadings, -np.eye(n_factors)]), weights.sum(axis=0), weights])
    equalities = [0.0] * n_factors + [1.0]
    return n_assets, {
        "P": sparse.diags(risk_aversion * variances, format="csc"),
        "A": sparse.csc_matrix(rows),
        "l": np.array(equalities + [0.0] * n_assets),
        "u": np.array(equalities + [0.2] * n_assets),
    }


def osqp_portfolio(params: Params, seed: int, instance: int) -> float:
    """OSQP's iterations, up to a time-out, on a portfolio whose returns the seed draws."""
    import osqp

    n_assets, problem = _portfolio(instance)
    costs = np.zeros(problem["P"].shape[0])
    costs[:n_assets] = -np.random.default_rng(seed).normal(size=n_assets)
    stopping = {"eps_abs": 1e-5, "eps_rel": 1e-5, "check_termination": 1}
    solver = osqp.OSQP(algebra="builtin")
    solver.setup(q=costs, **problem, **stopping, **params, max_iter=_MOST_ITERATIONS, verbose=False)
    outcome = solver.solve(raise_error=False).info
    return float(outcome.iter if outcome.status == "solved" else _MOST_ITERATIONS)


MINISAT = {
    "var-decay": (Float(0.5, 0.999), 0.95),
    "cla-decay": (Float(0.5, 0.9999), 0.999),
    "rnd-freq": (Float(0, 0.5), 0.0),
    "rinc": (Float(1.1, 4), 2.0),
    "rfirst": (Int(2, 1000, log=True), 100),
    "phase-saving": (Choice([0, 1, 2]), 2),
    "ccmin-mode": (Choice([0, 1, 2]), 2),
    "luby": (Choice([False, True]), True),
}
CADICAL = {
    "restartint": (Int(1, 1000, log=True), 2),
    "restartmargin": (Int(0, 100), 10),
    "reduceint": (Int(10, 3000, log=True), 300),
    "reducetarget": (Int(10, 100), 75),
    "reducetier1glue": (Int(1, 6), 2),
    "reducetier2glue": (Int(2, 20), 6),
    "rephaseint": (Int(10, 10000, log=True), 1000),
    "scorefactor": (Int(500, 1000), 950),
    "stabilizeint": (Int(10, 10000, log=True), 1000),
    "emagluefast": (Int(3, 300, log=True), 33),
    "bumpreasondepth": (Int(1, 3), 1),
    "shrink": (Choice([0, 1, 2, 3]), 3),
    "chrono": (Choice([0, 1, 2]), 1),
    "target": (Choice([0, 1, 2]), 1),
    "phase": (Choice([False, True]), True),
    "minimize": (Choice([False, True]), True),
    "bumpreason": (Choice([False, True]), True),
    "restartreusetrail": (Choice([False, True]), True),
    "stabilizeonly": (Choice([False, True]), False),
    "forcephase": (Choice([False, True]), False),
}
OSQP = {
    "rho": (Float(1e-4, 100, log=True), 0.1),
    "sigma": (Float(1e-8, 1, log=True), 1e-6),
    "alpha": (Float(0.5, 1.95), 1.6),
    "scaling": (Int(0, 20), 10),
    "adaptive_rho": (Choice([False, True]), True),
    "adaptive_rho_interval": (Int(5, 200, log=True), 50),
    "adaptive_rho_tolerance": (Float(1.1, 20, log=True), 5.0),
}

TASKS = {
    "minisat": with_defaults(minisat, MINISAT, MEAN, 120, range(30), ("outliers",)),
    "cadical_colouring": with_defaults(
        cadical_colouring, CADICAL, MEAN, 200, range(20), ("time-outs",)
    ),
    "osqp_portfolio": with_defaults(osqp_portfolio, OSQP, MEAN, 360, range(40), ("time-outs",)),
}
