"""What a careful user does today. Each peer yields its answer as each budget runs out."""

from __future__ import annotations

import logging
import os
import subprocess
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import optuna
from optuna.distributions import CategoricalDistribution as Choice
from optuna.distributions import IntDistribution as Int

from benchmarks.field.task import Params, Task, numbered_runs

BUDGETS = [50, 200]
_MOST_GP_TRIALS = 70  # for the time that it takes
Recommendations = Iterator[tuple[int, Params]]


def paired(sampler: str, k: int, task: Task, seed: int) -> Recommendations:
    """An Optuna sampler on the mean over the same k seeds, as with fixed folds."""
    run, study = (
        numbered_runs(task, seed),
        optuna.create_study(sampler=getattr(optuna.samplers, sampler)(seed=seed)),
    )
    for budget in BUDGETS:
        if sampler == "GPSampler" and budget // k > _MOST_GP_TRIALS:
            return
        for _ in range(budget // k - len(study.trials)):
            trial = study.ask(task.space)
            study.tell(trial, np.mean([run(trial.params, i) for i in range(k)]))
        yield budget, study.best_params


IRACE = """
requests <- file("stdin", "r")
run <- function(experiment, scenario) {
  cat("\\nRUN", experiment$id_instance, experiment$seed, unlist(experiment$configuration), "\\n")
  flush(stdout())
  list(cost = as.numeric(readLines(requests, 1)))
}
scenario <- list(targetRunner = run, instances = 1:%d, maxExperiments = %d, seed = %d,
                 logFile = "", quiet = TRUE, nbIterations = %d,
                 parameters = irace::readParameters(text = '%s', digits = 8))
elites <- irace::irace(irace::defaultScenario(scenario))
cat("\\nBEST 0 0", unlist(irace::removeConfigurationsMetaData(elites[1, ])), "\\n")
"""


def irace(task: Task, seed: int) -> Recommendations:
    """irace 4 at the larger budget. From seven parameters it gets two iterations, to fit."""
    table, parsers = [], []
    for j, d in enumerate(task.space.values()):
        if isinstance(d, Choice):
            table.append(f'p{j} "" c ({",".join(map(str, range(len(d.choices))))})')
            parsers.append(lambda word, d=d: d.choices[int(word)])
        else:
            kind = ("i" if isinstance(d, Int) else "r") + ",log" * d.log
            table.append(f'p{j} "" {kind} ({d.low:.8f},{d.high:.8f})')
            parsers.append(int if isinstance(d, Int) else float)
    settings = (
        len(task.instances or [0]),
        BUDGETS[-1],
        seed + 1,
        2 * (len(table) >= 7),
        "\n".join(table),
    )
    command = ["Rscript", "-e", "eval(parse(text = Sys.getenv('SCRIPT')))"]
    environment = os.environ | {"SCRIPT": IRACE % settings}
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=environment
    ) as process:
        for line in process.stdout:
            if line.startswith(("RUN ", "BEST ")):
                kind, position, run_seed, *words = line.split()
                params = {
                    name: parse(word)
                    for name, parse, word in zip(task.space, parsers, words, strict=True)
                }
                if kind == "BEST":
                    yield BUDGETS[-1], params
                else:
                    instance = [task.instances[int(position) - 1]] if task.instances else []
                    print(
                        task.run(params, int(run_seed), *instance), file=process.stdin, flush=True
                    )


def smac(task: Task, seed: int) -> Recommendations:
    """SMAC3's algorithm configuration preset, which races on the mean."""
    import ConfigSpace as cs
    from smac import AlgorithmConfigurationFacade, Scenario
    from smac.runhistory import TrialValue

    space = cs.ConfigurationSpace(seed=seed)
    for name, d in task.space.items():
        if isinstance(d, Choice):
            space.add(cs.Categorical(name, list(range(len(d.choices)))))
        else:
            space.add(
                (cs.Integer if isinstance(d, Int) else cs.Float)(name, (d.low, d.high), log=d.log)
            )

    def plain(config: cs.Configuration) -> Params:
        values = {name: np.asarray(config[name]).item() for name in task.space}
        return {
            name: d.choices[values[name]] if isinstance(d, Choice) else values[name]
            for name, d in task.space.items()
        }

    features = {str(i): [i] for i in range(len(task.instances))} if task.instances else None
    with tempfile.TemporaryDirectory() as folder:
        settings = {"instances": list(features), "instance_features": features} if features else {}
        scenario = Scenario(
            space, n_trials=BUDGETS[-1], seed=seed, output_directory=Path(folder), **settings
        )
        facade = AlgorithmConfigurationFacade(
            scenario, lambda config, seed, instance=None: 0.0, logging_level=logging.ERROR
        )
        for spent in range(1, BUDGETS[-1] + 1):
            info = facade.ask()
            instance = [task.instances[int(info.instance)]] if task.instances else []
            facade.tell(
                info,
                TrialValue(task.run(plain(info.config), info.seed % 2_000_000_000, *instance)),
                save=False,
            )
            if spent in BUDGETS:
                yield spent, plain(facade.intensifier.get_incumbent())


PEERS = {
    "irace": irace,
    "smac": smac,
    "random_k3": partial(paired, "RandomSampler", 3),
    **{f"tpe_k{k}": partial(paired, "TPESampler", k) for k in (1, 5)},
    **{f"gp_k{k}": partial(paired, "GPSampler", k) for k in (1, 3)},
}
