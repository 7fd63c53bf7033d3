"""What a careful user does today: Optuna's samplers on repeated runs, irace and SMAC3."""

from __future__ import annotations

import logging
import os
import subprocess
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import optuna
from optuna.distributions import BaseDistribution
from optuna.distributions import CategoricalDistribution as Choice
from optuna.distributions import IntDistribution as Int

from benchmarks.harness.task import Params, Task, numbered_runs

OPTUNA_SAMPLERS = {
    "gp": optuna.samplers.GPSampler,
    "tpe": optuna.samplers.TPESampler,
    "random": optuna.samplers.RandomSampler,
}


def on_fixed_seeds(sampler: str, n_repeats: int, task: Task, budget: int, seed: int) -> Params:
    """The best trial by the mean over the same few seeds and instances, as with fixed folds."""
    run = numbered_runs(task, seed)

    def score(params: Params) -> float:
        return np.mean([run(params, k) for k in range(n_repeats)])

    return _best_trial(sampler, task, score, budget // n_repeats, seed)


def on_fresh_seeds(sampler: str, n_repeats: int, task: Task, budget: int, seed: int) -> Params:
    """The best trial by an estimate of the goal from a few repeats, each with a new seed."""
    rng = np.random.default_rng(seed)

    def score(params: Params) -> float:
        run_seeds = rng.integers(2**31, size=n_repeats).tolist()
        return task.goal.of_few(np.array([task.run_on(params, one, one) for one in run_seeds]))

    return _best_trial(sampler, task, score, budget // n_repeats, seed)


def _best_trial(
    sampler: str, task: Task, score: Callable[[Params], float], n_trials: int, seed: int
) -> Params:
    study = optuna.create_study(sampler=OPTUNA_SAMPLERS[sampler](seed=seed))
    for _ in range(n_trials):
        trial = task.ask(study)
        study.tell(trial, float(score(trial.params)))
    return study.best_params


_IRACE = """
requests <- file("stdin", "r")
run <- function(experiment, scenario) {
  cat("\\nRUN", experiment$id_instance, experiment$seed, unlist(experiment$configuration), "\\n")
  flush(stdout())
  list(cost = as.numeric(readLines(requests, 1)))
}
scenario <- list(targetRunner = run, instances = 1:%(n_instances)d, maxExperiments = %(budget)d,
                 seed = %(seed)d, logFile = "", quiet = TRUE, nbIterations = %(n_iterations)d,
                 parameters = irace::readParameters(text = '%(parameters)s', digits = 8))
elites <- irace::irace(irace::defaultScenario(scenario))
cat("\\nBEST 0 0", unlist(irace::removeConfigurationsMetaData(elites[1, ])), "\\n")
"""


def irace(task: Task, budget: int, seed: int) -> Params:
    """irace 4, through the `Rscript` on the path. It refuses budgets as small as 50."""
    ranges = [f'p{j} "" {_irace_range(one)}' for j, one in enumerate(task.space.values())]
    script = _IRACE % {
        "n_instances": len(task.instances or [None]),
        "budget": budget,
        "seed": seed + 1,
        # From seven parameters on, its own number of iterations does not fit into 200 runs.
        "n_iterations": 2 if len(ranges) >= 7 else 0,
        "parameters": "\n".join(ranges),
    }
    with subprocess.Popen(
        ["Rscript", "-e", "eval(parse(text = Sys.getenv('SCRIPT')))"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        env=os.environ | {"SCRIPT": script},
    ) as process:
        for line in process.stdout:
            if not line.startswith(("RUN ", "BEST ")):
                continue
            kind, position, run_seed, *words = line.split()
            params = _decoded(task, dict(zip(task.space, words, strict=True)))
            if kind == "BEST":
                return params
            value = task.run_on(params, int(run_seed), int(position) - 1)
            print(value, file=process.stdin, flush=True)
    raise RuntimeError(f"irace gave no answer on a budget of {budget}; its message is above")


def _irace_range(distribution: BaseDistribution) -> str:
    if isinstance(distribution, Choice):
        return f"c ({','.join(map(str, range(len(distribution.choices))))})"
    kind = "i" if isinstance(distribution, Int) else "r"
    scale = ",log" if distribution.log else ""
    return f"{kind}{scale} ({distribution.low:.8f},{distribution.high:.8f})"


def smac(task: Task, budget: int, seed: int) -> Params:
    """SMAC3's preset for algorithm configuration, which races on the mean."""
    from sklearn.tree import _tree

    # SMAC3 2.4 imports this name, which scikit-learn 1.9 no longer has.
    vars(_tree).setdefault("DTYPE", np.float32)
    from smac import AlgorithmConfigurationFacade, Scenario
    from smac.runhistory import TrialValue

    features = {str(i): [i] for i in range(len(task.instances or []))}
    with tempfile.TemporaryDirectory() as folder:
        scenario = Scenario(
            _configuration_space(task, seed),
            n_trials=budget,
            seed=seed,
            output_directory=Path(folder),
            instances=list(features) or None,
            instance_features=features or None,
        )
        facade = AlgorithmConfigurationFacade(
            scenario, lambda config, seed, instance=None: 0.0, logging_level=logging.ERROR
        )
        for _ in range(budget):
            trial = facade.ask()
            params = _decoded(task, trial.config)
            value = task.run_on(params, trial.seed % 2_000_000_000, int(trial.instance or 0))
            facade.tell(trial, TrialValue(value), save=False)
        return _decoded(task, facade.intensifier.get_incumbent())


def _configuration_space(task: Task, seed: int) -> Any:
    import ConfigSpace

    space = ConfigSpace.ConfigurationSpace(seed=seed)
    for name, one in task.space.items():
        if isinstance(one, Choice):
            space.add(ConfigSpace.Categorical(name, list(range(len(one.choices)))))
        else:
            kind = ConfigSpace.Integer if isinstance(one, Int) else ConfigSpace.Float
            space.add(kind(name, (one.low, one.high), log=one.log))
    return space


def _decoded(task: Task, numbers: Mapping[str, Any]) -> Params:
    """Parameters from a peer's numbers, in which a choice is its index."""
    return {name: one.to_external_repr(float(numbers[name])) for name, one in task.space.items()}
