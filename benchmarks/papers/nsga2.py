"""NSGA-II with a paper's own operators, by pymoo. Optuna's has others, and is the weaker rival."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem as PymooProblem
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.optimize import minimize

from benchmarks.papers.experiment import Trace
from robustune.problems import Problem


@dataclass(frozen=True)
class PublishedNSGA2:
    population_size: int
    crossover_rate: float
    crossover_index: float
    mutation_index: float
    mutation_rate: float | None = None  # of the inputs; by default one of them

    def run(self, problem: Problem, n_evaluations: int, seed: int) -> Trace:
        visited = []

        class Recorded(PymooProblem):
            def _evaluate(self, x: np.ndarray, out: dict, *args: object, **kwargs: object) -> None:
                visited.append(x.copy())
                out["F"] = problem.evaluate(x)

        d = len(problem.lower)
        lower = np.array(problem.lower)
        upper = np.array(problem.upper)
        algorithm = NSGA2(
            self.population_size,
            crossover=SBX(prob=self.crossover_rate, eta=self.crossover_index),
            mutation=PM(1, self.mutation_index, prob_var=self.mutation_rate or 1 / d),
        )
        recorded = Recorded(d, problem.n_objectives, xl=lower, xu=upper)
        minimize(recorded, algorithm, ("n_eval", n_evaluations), seed=seed)
        x = np.vstack(visited)[:n_evaluations]
        return Trace(x, problem.evaluate(x))
