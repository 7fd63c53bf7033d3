"""Running samplers on a problem over seeds, and scoring what they found."""

from __future__ import annotations

import argparse
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import moocore
import numpy as np
import optuna
from optuna.samplers import BaseSampler

from robustune.problems import Problem

MakeSampler = Callable[..., BaseSampler]  # called with `seed=`
_LEAST_BUDGET = 20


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


def command_line(description: str | None, n_seeds: int = 5) -> argparse.ArgumentParser:
    """The options that every paper's command takes; add others, then call `parse`."""
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--quick", action="store_true", help="small budgets, and 2 seeds")
    parser.add_argument("--seeds", type=int, help=f"how many; {n_seeds} by default")
    parser.add_argument("--problems", nargs="+", metavar="NAME", help="only these")
    parser.add_argument("--methods", nargs="+", metavar="NAME", help="only these")
    parser.set_defaults(full_seeds=n_seeds)
    return parser


def add_budget(parser: argparse.ArgumentParser, default: int) -> argparse.ArgumentParser:
    """A smaller budget, equal for all methods, brings GPSampler within reach."""

    def budget(text: str) -> int:
        if int(text) < _LEAST_BUDGET:
            raise argparse.ArgumentTypeError(f"must be at least {_LEAST_BUDGET}")
        return int(text)

    parser.add_argument(
        "--budget", type=budget, default=default, help=f"evaluations a seed; {default} by default"
    )
    return parser


def parse(parser: argparse.ArgumentParser) -> argparse.Namespace:
    """The arguments, with `seeds` as a range."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
    args = parser.parse_args()
    args.seeds = range(args.seeds or (2 if args.quick else args.full_seeds))
    return args


def chosen(options: Mapping[str, object], names: Sequence[str] | None) -> dict:
    """The options that `--problems` or `--methods` named; all if it was not given."""
    if unknown := set(names or ()) - set(options):
        raise SystemExit(f"Unknown: {', '.join(sorted(unknown))}. Choose from {list(options)}.")
    return {name: options[name] for name in names or options}


def run(problem: Problem, sampler: BaseSampler, n_evaluations: int) -> Trace:
    study = optuna.create_study(directions=problem.directions, sampler=sampler)
    start = time.process_time()
    study.optimize(problem.objective, n_trials=n_evaluations)
    trials = study.get_trials(deepcopy=False)
    x = np.array([[trial.params[name] for name in problem.space] for trial in trials])
    return Trace(x, np.array([trial.values for trial in trials]), time.process_time() - start)


def compare(
    problem: Problem, methods: Mapping[str, MakeSampler], n_evaluations: int, seeds: Iterable[int]
) -> dict[str, list[Trace]]:
    traces = {}
    for name, make in methods.items():
        traces[name] = [run(problem, make(seed=seed), n_evaluations) for seed in seeds]
        seconds = np.median([trace.cpu_seconds for trace in traces[name]])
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
