"""Writes the studies of the current record format, once, when that format is new.

    python -m tests.study.record_studies

Between them they hold every kind of record.
"""

import json
import math
import re
from pathlib import Path

import optuna

import robustune
from robustune.study._records import FORMAT
from tests.tuner.support import bowl, load, storage_at

FOLDER = Path(__file__).parent / "studies"
INSTANCES = [0.0, 0.1]


def space(trial):
    trial.suggest_float("x", -1, 1)
    if trial.suggest_categorical("kind", [None, "deep"]) == "deep":
        trial.suggest_int("depth", 1, 64, log=True)


def contents(result):
    """The runs and the confirmed answer, which no change of the models may move."""
    return {
        "best_params": result.best_params,
        "estimate": [result.estimate.value, result.estimate.n_runs, result.estimate.confirmed],
        "improvement": (gain := getattr(result, "improvement", None)) and gain.value,
        "runs": {name: list(map(repr, column.tolist())) for name, column in result.runs.items()},
    }


def cost(x, seed, instance):
    return 1 + instance + 4 * bowl(0.01)({"x": 0.9 if x is None else x}, seed)


def through_a_tuner(storage, **options):
    tuner = robustune.Tuner(
        space,
        n_runs=24,
        n_confirm=8,
        criterion=robustune.Mean(),
        instances=INSTANCES,
        test_instances=[0.2, 0.3],
        share_seeds=True,
        baseline={"x": None, "kind": None},
        forbidden=lambda params: (params["x"] or 0) < -0.3,
        failure_value=20,
        capping=1.2,
        storage=storage,
        seed=0,
        **options,
    )
    for n_told, job in enumerate(iter(tuner.ask, None)):
        value = cost(job.params["x"], job.seed, job.instance)
        outcome = robustune.Outcome(value, {"size": -math.inf}, {"epochs": n_told}, duration=value)
        if n_told == 0:
            tuner.give_up(late := job)
        elif n_told == 5:
            tuner.tell(job, failure="diverged")
        else:
            tuner.tell(job, pruned=True) if n_told == 6 else tuner.tell(job, outcome)
    tuner.tell(late, 1.0)


def pooled(storage):
    through_a_tuner(storage, sampler=optuna.samplers.RandomSampler(0), n_repeats=2)


def plain(storage):
    def objective(trial):
        space(trial)
        robustune.suggest_ordered(trial, "effort", ["low", "high"])
        seed, instance = robustune.suggest_seed(trial), robustune.suggest_instance(trial, INSTANCES)
        trial.report(value := cost(trial.params["x"], seed, instance), 1)
        if trial.should_prune():
            raise optuna.TrialPruned
        return value

    sampler = robustune.samplers.SPOTSampler(n_repeats=1, n_startup_trials=8, seed=0)
    study = optuna.create_study(storage=storage, study_name="robustune", sampler=sampler)
    study.optimize(objective, 13)
    in_use = {"x": 0.9, "kind": None, "effort": "low"}
    robustune.confirm_study(study, objective, 8, in_use, criterion=robustune.Mean())


def reused(storage):
    earlier = {"x": [-0.8, -0.3, 0.1, 0.5, 0.9], "value": [6.0, 1.0, 0.2, None, 8.0]}
    options = {"criterion": robustune.Mean(), "instances": INSTANCES, "storage": storage, "seed": 0}

    def objective(params, seed, instance):
        return cost(params["x"], seed, instance)

    def former_space(trial):
        trial.suggest_int("x", -1, 1)
        trial.suggest_int("dropped", 0, 3)

    robustune.tune(objective, former_space, n_runs=8, warm_start_from=earlier, **options)
    robustune.tune(objective, space, n_runs=24, n_confirm=6, **options)


def save(path):
    """Beside the journal, what it must always read as. The machine's name is taken out."""
    path.write_text(re.sub(r'"host":"[^"]*"', '"host":"example"', path.read_text()))
    expected = contents(robustune.recommend(load(path)))
    columns = (f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in expected.pop("runs").items())
    text = json.dumps(expected)[:-1] + ',\n "runs": {\n' + ",\n".join(columns) + "\n}}\n"
    path.with_suffix(".json").write_text(text)


if __name__ == "__main__":
    fills = {"single": through_a_tuner, "pooled": pooled, "plain": plain, "reused": reused}
    for name, fill in fills.items():
        if not (path := FOLDER / f"format{FORMAT}-{name}.journal").exists():
            fill(storage_at(path))
            save(path)
