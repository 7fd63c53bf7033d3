"""Solvers and optimisers: MiniSat (Eén and Sörensson), an annealer, scipy's differential
evolution, and the modular CMA-ES (de Nobel et al.) on a function of BBOB (Hansen et al.) through
IOHexperimenter.
"""

from __future__ import annotations

import re
import subprocess
from functools import cache

import numpy as np
from optuna.distributions import CategoricalDistribution as Choice
from optuna.distributions import FloatDistribution as Float
from optuna.distributions import IntDistribution as Int
from scipy.optimize import differential_evolution

from benchmarks.field.task import Params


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
def _distances(instance: int) -> tuple[list[list[float]], float]:
    rng = np.random.default_rng(instance)
    cities = rng.random((int(rng.integers(15, 46)), 2)) * 10 ** rng.uniform(2, 3.5)
    distances = np.hypot(*(cities[:, None] - cities).T)
    return distances.tolist(), float(distances.mean())


def anneal_tours(params: Params, seed: int, instance: int) -> float:
    """The shortest tour found in 2,500 moves, on maps whose sizes vary thirtyfold."""
    (d, scale), rng, n_moves = _distances(instance), np.random.default_rng(seed), 2500
    n = len(d)
    tour = rng.permutation(n).tolist()
    length = best = sum(d[tour[i - 1]][tour[i]] for i in range(n))
    phase, ratio = np.arange(n_moves) * params["cycles"] / n_moves % 1, params["ratio"]
    heat = (
        scale
        * params["start"]
        * (ratio**phase if params["schedule"] == "geometric" else 1 - (1 - ratio) * phase)
    )
    starts = rng.integers(n, size=n_moves)
    ends = (starts + 1 + (rng.random(n_moves) * params["reach"] * (n - 2)).astype(int)) % n
    slacks, shifts = -heat * np.log(rng.random(n_moves)), rng.random(n_moves) < params["shift"]
    for i, j, slack, shift in zip(
        starts.tolist(), ends.tolist(), slacks.tolist(), shifts.tolist(), strict=True
    ):
        if i > j:
            i, j = j, i
        if j - i >= n - 2:
            continue
        a, b, c, e, f = tour[i - 1], tour[i], tour[j], tour[(j + 1) % n], tour[i + 1]
        change = d[a][f] + d[c][b] + d[b][e] - d[b][f] if shift else d[a][c] + d[b][e]
        change -= d[a][b] + d[c][e]
        if change < slack:
            tour[i : j + 1] = [*tour[i + 1 : j + 1], b] if shift else tour[i : j + 1][::-1]
            length += change
            best = min(best, length)
    return best


def modcma(params: Params, seed: int, function: int) -> float:
    """log10 of the error of the modular CMA-ES after 1,000 evaluations of a 5-d BBOB function."""
    import ioh
    from modcma import c_maes

    target, modules = ioh.get_problem(function, instance=1, dimension=5), dict(params)
    modules["mu0"] = max(1, int(modules.pop("parents") * modules["lambda0"]))
    c_maes.utils.set_seed(int(np.random.default_rng(seed).integers(2**31)))
    settings = c_maes.settings_from_dict(
        5, budget=1000, lb=target.bounds.lb, ub=target.bounds.ub, **modules
    )
    c_maes.ModularCMAES(settings).run(target)
    return float(np.log10(max(target.state.current_best.y - target.optimum.y, 1e-8)))


def evolution(params: Params, seed: int, instance: str) -> float:
    """scipy's differential evolution, 160 evaluations, on one of three 2-d functions."""

    def landscape(x: np.ndarray) -> np.ndarray:
        a, b = x[0] - 1, x[1] + 0.5
        if instance == "valley":
            return 10 * (b - a**2) ** 2 + a**2
        if instance == "ripples":
            return a**2 + b**2 + 2 - np.cos(4 * a) - np.cos(4 * b)
        return np.abs(a + b) + 3 * np.abs(a - b)

    found = differential_evolution(
        landscape,
        [(-5, 5)] * 2,
        maxiter=80 // params["popsize"] - 1,
        tol=0,
        polish=False,
        init="random",
        vectorized=True,
        updating="deferred",
        rng=seed,
        **params,
    )
    return float(found.fun)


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
ANNEAL = {
    "start": (Float(1e-3, 10, log=True), 1.0),
    "ratio": (Float(1e-3, 1, log=True), 0.01),
    "cycles": (Int(1, 8), 1),
    "schedule": (Choice(["geometric", "linear"]), "geometric"),
    "reach": (Float(0.05, 1), 1.0),
    "shift": (Float(0, 1), 0.0),
}
MODCMA = {
    "lambda0": Int(4, 64, log=True),
    "parents": Float(0.1, 0.9),
    "sigma0": Float(0.1, 5, log=True),
    "active": Choice([False, True]),
    "elitist": Choice([False, True]),
    "mirrored": Choice(["NONE", "MIRRORED"]),
    "ssa": Choice(["CSA", "TPA", "MSR"]),
    "restart_strategy": Choice(["NONE", "RESTART", "IPOP", "BIPOP"]),
}

EVOLUTION = {
    "popsize": Int(3, 20),
    "mutation": Float(0.1, 1.5),
    "recombination": Float(0, 1),
    "strategy": Choice(["best1bin", "rand1bin", "currenttobest1bin"]),
}
