"""Noisy tasks whose criteria have several values, with fronts of different shapes.

Points are rows of the unit cube. The value of a front is its true hypervolume, negated.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import moocore
import numpy as np
from optuna.distributions import CategoricalDistribution as Choice
from scipy.special import ndtr

from benchmarks.harness.task import Goal, Params, Task
from benchmarks.tasks.synthetic.noise import cube, unshared_rng, vector
from robustune import Mean, MeanStd, Quantile, Result, ThresholdProbability, problems

Rng = np.random.Generator
_N_JUDGING_RUNS = 2000


@dataclass(frozen=True)
class FrontProblem:
    n_inputs: int
    criteria: tuple
    run: Callable[[np.ndarray, Rng], np.ndarray]  # (d,) -> (objectives,), all minimised
    truth: Callable[[np.ndarray], np.ndarray]  # (n, d) -> (n, values), all minimised
    reference: tuple[float, ...]  # of the hypervolume
    n_choices: dict[int, int] = field(default_factory=dict)  # of the inputs that are categories
    is_simulated: bool = False  # so that the truth is costly


@dataclass(frozen=True, kw_only=True)
class FrontTask(Task):
    """A task whose answer is a list of configurations."""

    problem: FrontProblem

    @classmethod
    def of(cls, problem: FrontProblem) -> FrontTask:
        space = cube(problem.n_inputs)
        for j, n in problem.n_choices.items():
            space[f"x{j}"] = Choice([(i + 0.5) / n for i in range(n)])

        def run(params: Params, seed: int) -> list[float]:
            return problem.run(vector(params), unshared_rng(params, seed)).tolist()

        goal = Goal(list(problem.criteria))
        return cls(run, space, goal, _N_JUDGING_RUNS, traits=("front",), problem=problem)

    def answer_in(self, result: Result) -> list[Params]:
        return [member.params for member in result.front]

    def truth(self, answer: list[Params]) -> float:
        values = self.problem.truth(np.array([vector(params) for params in answer]))
        return -float(moocore.hypervolume(values, ref=self.problem.reference))


def best_hypervolume(problem: FrontProblem) -> float:
    """The true front's hypervolume, by mutating the front found so far in ever smaller steps."""
    rng = np.random.default_rng(0)
    size = 60 if problem.is_simulated else 3000
    x = rng.random((2 * size, problem.n_inputs))
    y = problem.truth(x)
    for step in np.geomspace(0.3, 0.01, 15):
        kept = moocore.is_nondominated(y)
        children = rng.normal(x[kept][rng.integers(kept.sum(), size=size)], step).clip(0, 1)
        x = np.vstack([x[kept], children])
        y = np.vstack([y[kept], problem.truth(children)])
    return float(moocore.hypervolume(y, ref=problem.reference))


def of_moments(n_inputs, moments, reference, noise=Rng.standard_normal, **more) -> FrontProblem:
    """`MeanStd`, from the true mean and standard deviation; `noise` has mean 0 and variance 1."""

    def run(x, rng):
        mean, std = moments(x[None])
        return mean + std * noise(rng)

    return FrontProblem(
        n_inputs, (MeanStd(),), run, lambda x: np.column_stack(moments(x)), reference, **more
    )


def of_means(problem: problems.Problem, stds, reference) -> FrontProblem:
    """The means of a test problem's objectives, under normal noise."""

    def run(x, rng):
        return rng.normal(problem.evaluate(x)[0], stds)

    criteria = (Mean(),) * problem.n_objectives
    return FrontProblem(len(problem.lower), criteria, run, problem.evaluate, reference)


def of_simulation(n_inputs, simulate, criteria, reference, run=None) -> FrontProblem:
    """`simulate(x, rng, n)` gives (objectives, n) runs. All points are judged on the same seeds."""

    def judged(x):
        runs = simulate(x, np.random.default_rng(0), _N_JUDGING_RUNS)
        return np.concatenate([c.values(column) for c, column in zip(criteria, runs, strict=True)])

    def truth(x):
        return np.array([judged(point) for point in x])

    run = run or (lambda x, rng: simulate(x, rng, 1)[:, 0])
    return FrontProblem(n_inputs, criteria, run, truth, reference, is_simulated=True)


def convex(x):
    off = ((x[:, 1:] - 0.35) ** 2).sum(axis=1)
    return (1 - x[:, 0]) ** 2 + 2 * off, 0.05 + 0.5 * x[:, 0] ** 2 + 0.2 * off


def two_islands(x):
    loud, quiet = (np.exp(-8 * ((x - centre) ** 2).sum(axis=1)) for centre in (0.75, 0.25))
    return 1.2 - 1.1 * loud - 0.6 * quiet, 0.05 + 0.45 * x[:, 0] ** 2


def concave(x):
    """The front runs across two axes. One input moves only the spread, and two move nothing."""
    along = (x[:, 0] + x[:, 1]) / 2
    off = 1.5 * (x[:, 0] - x[:, 1]) ** 2 + 2 * (x[:, 2] - 0.7) ** 2
    return 1 - along**2 + off, (0.04 + 0.26 * along) * (1 + 4 * (x[:, 3] - 0.3) ** 2)


def skewed(rng):
    return (rng.gamma(3) - 3) / np.sqrt(3)


def three_methods(x):
    """A category: each choice holds one stretch of the front, at an optimum of its own."""
    kind = np.minimum(3 * x[:, 0], 2).astype(int)
    centres = np.array([[0.2, 0.7], [0.6, 0.3], [0.8, 0.8]])[kind]
    off = 2 * ((x[:, 2:] - centres) ** 2).sum(axis=1)
    mean = np.array([1.0, 0.6, 0.3])[kind] - 0.3 * x[:, 1] + off
    return mean, np.array([0.04, 0.12, 0.25])[kind] * (1 + x[:, 1] ** 2 + off)


def deadline() -> FrontProblem:
    """A mean cost against the chance that a log-normal duration keeps to 1."""

    def parts(x):
        cost = 0.2 + x[:, 0] ** 2 + 0.3 * x[:, 1] + 1.5 * (x[:, 2] - 0.65) ** 2
        return cost, 0.4 - 1.2 * x[:, 0] + 2 * (x[:, 3] - 0.25) ** 2, 0.6 - 0.35 * x[:, 1]

    def run(x, rng):
        cost, level, spread = parts(x[None])
        return np.r_[rng.normal(cost, 0.1), rng.lognormal(level, spread)]

    def truth(x):
        cost, level, spread = parts(x)
        return np.column_stack([cost, -ndtr(-level / spread)])

    return FrontProblem(4, (Mean(), ThresholdProbability(1.0)), run, truth, (1.6, -0.1))


def p2() -> FrontProblem:
    """The 90% quantiles of sParEGO's second problem."""
    problem = problems.p2()

    def truth(x):
        nominal = problem.evaluate(x * problem.upper)
        radius = np.linalg.norm(nominal / (3, 6), axis=1, keepdims=True)
        low = np.clip(3 * radius - 2, 0, 1)
        return nominal * (2 + low + 0.9 * (1 - low) * (1 - low**0.4)) / (3 * radius)

    def run(x, rng):
        return problem.evaluate(x * problem.upper, rng.integers(2**31))[0]

    return FrontProblem(5, (Quantile(0.9),) * 2, run, truth, (3.0, 6.0))


def annealing() -> FrontProblem:
    """`problems.SANN` on Branin's function. It is judged by a form that makes many runs at once."""
    sann = problems.SANN()

    def settings(x):
        return {"temp": 1 + 99 * x[0], "tmax": round(1 + 99 * x[1])}

    def branin(x, y):
        valley = y - 5.1 * x * x / (4 * np.pi**2) + 5 * x / np.pi - 6
        return valley * valley + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x) + 10

    def simulate(x, rng, n):
        temp, tmax = settings(x).values()
        at = np.tile(np.array(sann.function.start, float)[:, None], n)
        best = value = branin(*at)
        for i in range(sann.n_evaluations - 1):
            cooling = 1 / np.log(i // tmax * tmax + np.e)
            moved = at + cooling * rng.standard_normal((2, n))
            proposed = branin(*moved)
            taken = proposed - value <= rng.exponential(size=n) * temp * cooling
            at, value = np.where(taken, moved, at), np.where(taken, proposed, value)
            best = np.minimum(best, value)
        return best[None]

    def run(x, rng):
        return np.array([sann(settings(x), rng.integers(2**31))])

    return of_simulation(2, simulate, (MeanStd(),), (2.0, 2.0), run)


def bandit(x, rng, n):
    """The regret of 40 pulls of two arms by upper confidence bounds, with a prior and dithering."""
    bonus, dithering, optimism = 3 * x[0] ** 2, 0.6 * x[1], 2 * x[2] - 0.5
    pulls, sums = np.ones((2, n)), np.full((2, n), optimism)
    for _ in range(40):
        index = sums / pulls + bonus / np.sqrt(pulls)
        chance = rng.random(n)
        good = np.where(chance < dithering, chance < dithering / 2, index[0] >= index[1])
        pulled = np.array([good, ~good])
        pulls += pulled
        sums += pulled * (0.7 * good + rng.standard_normal(n))
    return 0.7 * (pulls[1:] - 1)


def inventory(x, rng, n):
    """The cost of stock and orders, and the share of demand lost, in 30 days of an (s, S) policy.

    Orders take two days. Below a third level, some is bought at once at a premium.
    """
    reorder_at, quantity, rush_at = 60 * x[0], 5 + 95 * x[1], 20 * x[2]
    stock, due, later = np.full(n, reorder_at + quantity / 2), np.zeros(n), np.zeros(n)
    cost, lost = np.zeros((2, n))
    for demand in rng.gamma(2, 5, (30, n)):
        rushed = np.maximum(rush_at - stock - due, 0)
        stock = stock + due + rushed - demand
        lost -= np.minimum(stock, 0)
        stock, position = np.maximum(stock, 0), np.maximum(stock, 0) + later
        due, later = later, (position < reorder_at) * (reorder_at + quantity - position)
        cost += stock + 40 * (later > 0) + 12 * rushed
    return np.array([cost / 30, lost / 300])


def gradient_descent(x, rng, n):
    """The log loss after 40 steps of clipped SGD with momentum on a noisy bowl, and its work."""
    rate, momentum, decay = 10 ** (2 * x[0] - 2), 0.95 * x[1], 0.3 * x[2] ** 2
    batch, curvature = 64 ** x[3], np.array([[0.1], [0.5], [2.0]])
    at, velocity = np.full((3, n), 3.0), np.zeros((3, n))
    for step, errors in enumerate(rng.standard_normal((40, 3, n))):
        velocity = momentum * velocity - np.clip(curvature * at + 2 * errors / batch**0.5, -5, 5)
        at = at + rate / (1 + decay * step) * velocity
    seconds = (4 + batch) * rng.lognormal(0, 0.1, n)
    return np.array([np.log10((curvature * at**2).sum(axis=0) / 2), seconds])


PROBLEMS = {
    "convex": of_moments(4, convex, (1.5, 0.7)),
    "two_islands": of_moments(3, two_islands, (1.3, 0.6)),
    "concave": of_moments(6, concave, (1.3, 0.4), skewed),
    "deadline": deadline(),
    "p2": p2(),
    "dtlz2": of_means(problems.dtlz2(5, 3), 0.1, (1.2, 1.2, 1.2)),
    "annealing": annealing(),
    "inventory": of_simulation(3, inventory, (Mean(), Quantile(0.9)), (60.0, 0.4)),
    "bandit": of_simulation(3, bandit, (MeanStd(),), (11.0, 6.0)),
    # No default was chosen by looking at those below.
    "three_methods": of_moments(4, three_methods, (1.3, 0.6), n_choices={0: 3}),
    "zdt3": of_means(problems.zdt3(4), (0.05, 0.2), (1.1, 2.0)),
    "gradient_descent": of_simulation(4, gradient_descent, (Quantile(0.9), Mean()), (0.5, 75.0)),
}
TASKS = {name: FrontTask.of(problem) for name, problem in PROBLEMS.items()}
