"""Running samplers on a problem over seeds, and scoring what they found."""

from __future__ import annotations

import argparse
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import partial

import moocore
import numpy as np
import optuna
from optuna.samplers import BaseSampler

from benchmarks.harness.store import Row, Store
from robustune.problems import Problem

MakeSampler = Callable[..., BaseSampler]  # called with `seed=`


@dataclass(frozen=True)
class Trace:
    """One optimisation, a row an evaluation."""

    x: np.ndarray
    y: np.ndarray
    cpu_seconds: float = float("nan")

    def front(self, n_evaluations: int | None = None) -> np.ndarray:
        return moocore.filter_dominated(self.y[:n_evaluations])

    def hypervolume(self, reference: Sequence[float], n_evaluations: int | None = None) -> float:
        return float(moocore.hypervolume(self.y[:n_evaluations], ref=reference))


Traces = Mapping[str, Sequence[Trace]]  # by method, a trace a seed


def in_study(problem: Problem, make: MakeSampler, n_evaluations: int, seed: int) -> Trace:
    study = optuna.create_study(directions=problem.directions, sampler=make(seed=seed))
    start = time.process_time()
    study.optimize(problem.objective, n_trials=n_evaluations)
    trials = study.get_trials(deepcopy=False)
    x = np.array([[trial.params[name] for name in problem.space] for trial in trials])
    return Trace(x, np.array([trial.values for trial in trials]), time.process_time() - start)


class Experiment:
    """The store and the seeds of one paper's command."""

    def __init__(self, name: str, args: argparse.Namespace) -> None:
        self._store = Store.of(name, args)
        self._seeds = args.seeds
        self._quick = args.quick

    def over_seeds(self, function: Callable[[int], Row], **case: object) -> list[Row]:
        """`function(seed)` for each seed, from the store where it holds this case."""
        cases = [{**case, "quick": self._quick, "seed": seed} for seed in self._seeds]
        return self._store.measure(lambda seed, **_: function(seed), cases)

    def compare(
        self,
        problem: Problem,
        methods: Mapping[str, MakeSampler],
        n_evaluations: int,
        run: Callable[[Problem, MakeSampler, int, int], Trace] = in_study,
    ) -> dict[str, list[Trace]]:
        def traced(make: MakeSampler, seed: int) -> Row:
            return asdict(run(problem, make, n_evaluations, seed))

        case = {"task": problem.name, "n_inputs": len(problem.lower), "budget": n_evaluations}
        traces = {}
        for name, make in methods.items():
            rows = self.over_seeds(partial(traced, make), tuner=name, way=run.__name__, **case)
            traces[name] = [
                Trace(np.array(r["x"]), np.array(r["y"]), r["cpu_seconds"]) for r in rows
            ]
            seconds = np.median([row["cpu_seconds"] for row in rows])
            print(f"{problem.name}, {name}: {seconds:.1f} CPU seconds a seed", file=sys.stderr)
        return traces


def hypervolumes(
    traces: Traces, reference: Sequence[float], n_evaluations: int | None = None
) -> dict[str, list[float]]:
    return {
        name: [trace.hypervolume(reference, n_evaluations) for trace in seeds]
        for name, seeds in traces.items()
    }


def pooled_reference(traces: Traces, n_evaluations: int | None = None) -> np.ndarray:
    """Knowles's rule: the worst value on any run's front, plus a hundredth of their range."""
    fronts = np.vstack([t.front(n_evaluations) for seeds in traces.values() for t in seeds])
    return fronts.max(axis=0) + 0.01 * np.ptp(fronts, axis=0)
