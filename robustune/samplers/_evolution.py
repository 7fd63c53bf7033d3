"""The evolutionary samplers, for budgets of thousands of runs.

After Emmerich, "Single- and Multi-objective Evolutionary Design Optimization Assisted by Gaussian
Random Field Metamodels".
"""

from __future__ import annotations

from robustune import _checks
from robustune.criteria import CriterionArgument
from robustune.engines.core.engine import Engine
from robustune.engines.evolution.filters import FILTERS, Filter
from robustune.engines.evolution.genetic import GeneticEngine
from robustune.engines.evolution.loop import Strategy
from robustune.engines.evolution.maes import MAESEngine
from robustune.engines.fronts.selection import Diversity
from robustune.samplers._base import DEFAULT_RELIABILITY, EngineSampler
from robustune.study._goal import Goal


class MAESSampler(EngineSampler):
    """A self-adaptive (mu + nu < lambda) evolution strategy for one objective.

    Local Kriging models predict every offspring, and only those that pass a filter are run. The
    strategy restarts once it has converged. If repeats show noise, each offspring gets three runs
    and parents are run again; read the answer with `robustune.recommend(study)`.

    Args:
        prescreen: The filter, or None for the plain (mu + nu) strategy. These pass the best
            `n_selected`: "mean", "lb" (lower confidence bound), "poi" (probability of improvement)
            and "ei" (expected improvement). These pass as many as qualify, and at least one:
            "poi_threshold", "mli" (the mean improves on the parents), "lbi" (the lower bound
            does), "p" (sure to survive) and "r" (not sure to die).
        population_size: The parents, mu.
        n_selected: The offspring that are run in a generation, nu.
        n_offspring: The offspring that the filter chooses from, lambda.
        omega: Standard deviations from the mean to a confidence bound: 2, or 1 for "lbi".
        min_probability: The probability of improvement that "poi_threshold" asks for.
        improve_on: The parent that "poi" and "ei" measure from: "best", or the thesis's "worst".
        step_size: The first standard deviation of a mutation, as a share of each range.
        learning_rate: An offspring's step is its parents' times or divided by this. The thesis has
            1.3, which is slower and suits rugged problems better.
        lifespan: The generations for which an individual may be a parent, kappa. With 1 this is a
            comma strategy, and by default a plus strategy.
        individual_steps: Adapt a step for each parameter, by log-normal factors in place of
            `learning_rate`. It pays where parameters differ widely in their effect.
        criterion, reliability, n_startup_trials, seed: As for `RobustSampler`.
        n_repeats: Fixes the runs of a visit. With 1 the objective is taken to be free of noise.
    """

    _rereads_runs = False

    def __init__(
        self,
        *,
        prescreen: str | None = "lb",
        population_size: int = 5,
        n_selected: int = 20,
        n_offspring: int = 100,
        omega: float | None = None,
        min_probability: float = 0.25,
        improve_on: str = "best",
        step_size: float = 0.2,
        learning_rate: float = 2.0,
        lifespan: int | None = None,
        individual_steps: bool = False,
        criterion: CriterionArgument = None,
        reliability: float = DEFAULT_RELIABILITY,
        n_repeats: int | None = None,
        n_startup_trials: int | None = None,
        seed: int | None = None,
    ) -> None:
        super().__init__(
            criterion=criterion,
            reliability=reliability,
            n_repeats=n_repeats,
            n_startup_trials=n_startup_trials,
            seed=seed,
        )
        _checks.one_of("improve_on", improve_on, ("best", "worst"))
        self._strategy = checked_strategy(
            "crowding",
            prescreen,
            population_size,
            n_selected,
            n_offspring,
            omega,
            min_probability,
            improve_on == "best",
        )
        self._step_size = _checks.share("step_size", step_size)
        self._learning_rate = _checks.finite_number("learning_rate", learning_rate)
        if self._learning_rate < 1:
            raise ValueError(f"learning_rate must be at least 1, got {learning_rate}.")
        self._lifespan = _checks.optional_whole_number("lifespan", lifespan, 1)
        _checks.one_of("individual_steps", individual_steps, (True, False))
        self._individual_steps = individual_steps

    def _make_engine(self) -> Engine:
        return MAESEngine(
            self._strategy,
            self._step_size,
            self._learning_rate,
            self._lifespan,
            self._individual_steps,
        )

    def _check_goal(self, goal: Goal) -> None:
        if len(goal.value_signs) > 1:
            raise ValueError(
                f"MAESSampler optimises one value, but there are {len(goal.value_signs)} "
                f"({'; '.join(goal.labels)}). Use SMSEMOASampler or AssistedNSGAIISampler."
            )


class SMSEMOASampler(EngineSampler):
    """SMS-EMOA: one offspring at a time, and the least contributor to the hypervolume dies.

    Args:
        population_size: The parents.
        prescreen: None for the plain algorithm, or a filter of `MAESSampler`, which picks that
            offspring from `n_offspring` by local Kriging models. Take "lb" when a run costs more
            than a few milliseconds.
        n_offspring, omega, min_probability, n_repeats: As for `MAESSampler`.
        criterion, reliability, n_startup_trials, seed: As for `RobustSampler`.
    """

    _rereads_runs = False

    def __init__(
        self,
        *,
        population_size: int = 20,
        prescreen: str | None = None,
        n_offspring: int = 30,
        omega: float | None = None,
        min_probability: float = 0.25,
        criterion: CriterionArgument = None,
        reliability: float = DEFAULT_RELIABILITY,
        n_repeats: int | None = None,
        n_startup_trials: int | None = None,
        seed: int | None = None,
    ) -> None:
        super().__init__(
            criterion=criterion,
            reliability=reliability,
            n_repeats=n_repeats,
            n_startup_trials=n_startup_trials,
            seed=seed,
        )
        self._strategy = checked_strategy(
            "hypervolume", prescreen, population_size, 1, n_offspring, omega, min_probability
        )

    def _make_engine(self) -> Engine:
        return GeneticEngine(self._strategy)


class AssistedNSGAIISampler(EngineSampler):
    """NSGA-II in which only the offspring that pass a filter on local Kriging models are run.

    Args:
        population_size: The parents.
        prescreen: A filter of `MAESSampler`, or None for plain NSGA-II.
        n_selected: The offspring that are run in a generation; by default `population_size`.
        n_offspring: The offspring that the filter chooses from; by default five times as many.
        omega, min_probability, n_repeats: As for `MAESSampler`.
        criterion, reliability, n_startup_trials, seed: As for `RobustSampler`.
    """

    _rereads_runs = False

    def __init__(
        self,
        *,
        population_size: int = 20,
        prescreen: str | None = "lb",
        n_selected: int | None = None,
        n_offspring: int | None = None,
        omega: float | None = None,
        min_probability: float = 0.25,
        criterion: CriterionArgument = None,
        reliability: float = DEFAULT_RELIABILITY,
        n_repeats: int | None = None,
        n_startup_trials: int | None = None,
        seed: int | None = None,
    ) -> None:
        super().__init__(
            criterion=criterion,
            reliability=reliability,
            n_repeats=n_repeats,
            n_startup_trials=n_startup_trials,
            seed=seed,
        )
        n_selected = population_size if n_selected is None else n_selected
        self._strategy = checked_strategy(
            "crowding", prescreen, population_size, n_selected, n_offspring, omega, min_probability
        )

    def _make_engine(self) -> Engine:
        return GeneticEngine(self._strategy)


def checked_strategy(
    diversity: Diversity,
    prescreen: str | None,
    population_size: int,
    n_selected: int,
    n_offspring: int | None,
    omega: float | None,
    min_probability: float,
    improve_on_best: bool = True,
) -> Strategy:
    name = prescreen.lower() if isinstance(prescreen, str) else prescreen
    _checks.one_of("prescreen", name, (*FILTERS, None))
    population_size = _checks.whole_number("population_size", population_size, 1)
    n_selected = _checks.whole_number("n_selected", n_selected, 1)
    n_offspring = _checks.optional_whole_number("n_offspring", n_offspring, 1) or 5 * n_selected
    if name is not None and n_offspring < n_selected:
        raise ValueError(
            f"n_offspring must be at least n_selected ({n_selected}), got {n_offspring}."
        )
    if omega is not None and _checks.finite_number("omega", omega) < 0:
        raise ValueError(f"omega must be at least 0, got {omega}.")
    min_probability = _checks.share("min_probability", min_probability)
    chosen = None
    if name is not None:
        chosen = Filter(
            name, population_size, n_selected, diversity, omega, min_probability, improve_on_best
        )
    return Strategy(population_size, n_selected, n_offspring, diversity, chosen)
