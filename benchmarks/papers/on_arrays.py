"""Driving a sampler's engine without Optuna, whose bookkeeping would cost more.

Each point is run once, as with `n_repeats=1`.
"""

from __future__ import annotations

import time

import numpy as np
from optuna.samplers import RandomSampler

from benchmarks.papers.experiment import MakeSampler, Trace, in_study
from robustune import Mean
from robustune.engines.core.domain import Domain
from robustune.engines.core.engine import Proposal
from robustune.engines.core.history import History
from robustune.engines.evolution.loop import EvolutionEngine
from robustune.problems import Problem
from robustune.samplers._base import EngineSampler


def drive(problem: Problem, sampler: EngineSampler, n_evaluations: int) -> tuple[Trace, np.ndarray]:
    """Every evaluation, and the values of the last parents, if the engine has any."""
    start = time.process_time()
    engine = sampler._make_engine()
    rng = np.random.default_rng(sampler._seed)
    lower = np.array(problem.lower)
    width = np.subtract(problem.upper, problem.lower)
    domain = Domain.cube(len(lower))
    criteria = sampler._criteria or (Mean(),) * problem.n_objectives
    widths = len(lower), problem.n_objectives, problem.constraints(lower).shape[1]
    x, y, g = (np.empty((n_evaluations, n_columns)) for n_columns in widths)
    owner = np.arange(n_evaluations)
    pruned = np.zeros(n_evaluations, dtype=bool)
    memos = []

    def history() -> History:
        known = (array[: len(memos)] for array in (x, owner, y, g, pruned))
        return History(domain, criteria, *known, pending=x[:0], memos=memos, n_repeats=1)

    n_design = sampler._schedule.n_startup_trials or engine.design_size(history())
    design = [Proposal(point) for point in domain.latin_hypercube(n_design, rng)]
    while len(memos) < n_evaluations:
        n = len(memos)
        batch = (engine.propose(history(), rng) if n else design)[: n_evaluations - n]
        rows = slice(n, n + len(batch))
        x[rows] = [proposal.x for proposal in batch]
        points = lower + width * x[rows]
        y[rows] = problem.evaluate(points, _noise_seed(sampler._seed, n))
        g[rows] = problem.constraints(points)
        memos += [proposal.memo for proposal in batch]
    trace = Trace(lower + width * x, y, time.process_time() - start)
    if not isinstance(engine, EvolutionEngine):
        return trace, y[:0]
    engine.catch_up(history())
    return trace, y[engine.parents]


def at_random(problem: Problem, n_evaluations: int, seed: int) -> Trace:
    shape = n_evaluations, len(problem.lower)
    x = np.random.default_rng(seed).uniform(problem.lower, problem.upper, shape)
    return Trace(x, problem.evaluate(x, _noise_seed(seed, 0)), 0.0)


def _noise_seed(seed: int, n_made: int) -> int:
    return (seed + 1) * 2**32 + n_made


def on_arrays(problem: Problem, make: MakeSampler, n_evaluations: int, seed: int) -> Trace:
    """Like `in_study`, but only Optuna's adaptive samplers go through a study."""
    sampler = make(seed=seed)
    if isinstance(sampler, RandomSampler):
        return at_random(problem, n_evaluations, seed)
    if isinstance(sampler, EngineSampler):
        return drive(problem, sampler, n_evaluations)[0]
    return in_study(problem, make, n_evaluations, seed)
