"""What optuna-dashboard and MLflow are given to show."""

import re
from dataclasses import asdict

import optuna
import pytest
from optuna.samplers import RandomSampler

import robustune
from tests.tuner.support import LINE, storage_at

OPTIONS = {"n_runs": 12, "n_confirm": 4, "criterion": robustune.Mean(), "seed": 0}


def objective(params, seed, instance):
    info = {"loss (log)": seed % 5, "curve": [1, 2], "note": "x" * 1000}
    return robustune.Outcome(params["x"] ** 2 + seed % 7 / 100, info=info)


@pytest.mark.slow
def test_a_callback_sees_each_run_and_the_study_has_the_answer(place):
    seen = []
    result = robustune.tune(
        objective,
        LINE,
        instances=["a.cnf", "b.cnf"],
        baseline={"x": 0.9},
        storage=storage_at(place),
        callbacks=[lambda study, trial: seen.append(trial.user_attrs)],
        **OPTIONS,
    )
    runs = zip(result.runs["phase"], result.runs["seed"], result.runs["instance"], strict=True)
    assert seen == [
        {
            "robustune.phase": phase,
            "robustune.seed": seed,
            "robustune.instance": ["a.cnf", "b.cnf"][instance],
            "robustune.info.loss _log_": seed % 5,
            "robustune.info.note": "x" * 200,
        }
        for phase, seed, instance in runs
    ]
    study = optuna.load_study(study_name="robustune", storage=storage_at(place))
    assert [trial.user_attrs for trial in study.trials] == seen
    assert study.user_attrs["robustune.answer"] == result.best_params
    for shown, estimate in [
        (study.user_attrs["robustune.estimate"]["mean"], result.estimate),
        (study.user_attrs["robustune.improvement"], result.improvement),
    ]:
        assert {name: float(value) for name, value in shown.items()} == asdict(estimate)
    assert all(re.fullmatch(r"[\w. -]+", key) for key in [*seen[0], *study.user_attrs])


def test_a_trial_of_several_runs_lists_them_and_an_unfinished_tuning_shows_no_answer():
    tuner = robustune.Tuner(LINE, sampler=RandomSampler(0), n_repeats=2, **OPTIONS)
    first, second = tuner.ask(), tuner.ask()
    tuner.tell(second, failure="node lost")
    tuner.tell(first, 1.0)
    tuner.result()
    assert tuner.study.user_attrs == {}
    assert tuner.study.trials[0].user_attrs == {
        "robustune.phase": "search",
        "robustune.seed": [first.seed, second.seed],
        "robustune.failure": [None, "node lost"],
    }


def test_in_a_plain_study_the_users_attrs_stay_apart():
    def plain(trial):
        trial.set_user_attr("seed", "mine")
        return trial.suggest_float("x", 0, 1) + robustune.suggest_seed(trial) % 3

    study = optuna.create_study(sampler=RandomSampler(0))
    study.optimize(plain, n_trials=4)
    runs = robustune.recommend(study).runs
    assert [name for name in runs if name.startswith("info_")] == ["info_seed"]
    assert [trial.user_attrs for trial in study.trials] == [
        {"seed": "mine", "robustune.phase": "search", "robustune.seed": seed}
        for seed in runs["seed"]
    ]
