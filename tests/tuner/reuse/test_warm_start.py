"""`warm_start_from`, in each place that takes it."""

import pickle
import random

import numpy as np
import optuna
import pandas as pd
import pytest
from optuna.distributions import CategoricalDistribution as Choice
from optuna.distributions import FloatDistribution as Float

from robustune import Mean, StoredStudyError, Tuner, recommend, samplers, tune
from robustune.study import _optuna
from tests.tuner.support import load, recording, storage_at

SPACE = {"x": Float(0, 1), "kind": Choice(["a", "b", None])}


def loss(params, seed=0):
    return (params["x"] - 0.8) ** 2 + (params["kind"] != "b") + random.Random(seed).gauss(0, 0.002)


def suggested(trial):
    trial.suggest_float("x", 0, 1)
    trial.suggest_categorical("kind", ["a", "b", None])
    return loss(trial.params, trial.number)


def is_near_the_best(params):
    return params["kind"] == "b" and abs(params["x"] - 0.8) < 0.1


@pytest.fixture(scope="module")
def earlier():
    """On another scale, maximised, with wider bounds, a further parameter and failures."""

    def objective(trial):
        trial.suggest_float("x", 0, 1.2)
        trial.suggest_categorical("kind", [None, "b", "a"])
        trial.suggest_int("unused", 0, 1)
        return float("nan") if trial.number % 17 == 3 else 50 - 1000 * loss(trial.params)

    study = optuna.create_study(direction="maximize", sampler=optuna.samplers.RandomSampler(0))
    study.optimize(objective, 60)
    return study


def first_job(**options):
    return Tuner(SPACE, n_runs=10, seed=0, **options).ask().params


@pytest.mark.parametrize("form", ["study", "result", "runs", "frame", "pairs", "file", "rows"])
def test_every_form_starts_from_the_earlier_best(earlier, form, tmp_path):
    earlier.trials_dataframe().to_csv(tmp_path / "trials.csv")
    forms = {
        "study": lambda: earlier,
        "result": lambda: recommend(earlier, Mean()),
        "runs": lambda: recommend(earlier, Mean()).runs,
        "frame": earlier.trials_dataframe,
        "pairs": lambda: [earlier.trials_dataframe(multi_index=True)],
        "file": lambda: tmp_path / "trials.csv",
        "rows": lambda: [trial.params | {"value": trial.value} for trial in earlier.trials],
    }
    # A study knows its direction, and a table is taken to have the present one.
    direction = "minimize" if form in ("study", "result") else "maximize"
    assert is_near_the_best(first_job(warm_start_from=forms[form](), direction=direction))


@pytest.mark.slow
def test_they_cost_nothing_enter_no_estimate_and_outlast_a_resume(earlier, tmp_path):
    calls = []
    options = {"storage": storage_at(tmp_path / "journal"), "criterion": Mean(), "seed": 0}
    tune(recording(calls, loss), SPACE, n_runs=8, warm_start_from=earlier, **options)
    tune(recording(calls, loss), SPACE, n_runs=12, warm_start_from=earlier, **options)
    result = tune(recording(calls, loss), SPACE, n_runs=20, **options)
    assert len(calls) == len(result.runs["value"]) == len(result.study.trials) == 20
    assert is_near_the_best(result.best_params) and abs(result.estimate.value) < 0.02
    assert str(result).count("Earlier runs (60 from study") == 1
    assert "were borne out" in str(recommend(load(tmp_path / "journal")))
    assert str(pickle.loads(pickle.dumps(result))) == str(result)


@pytest.mark.slow
def test_a_misleading_source_is_named_and_overcome(earlier):
    table = earlier.trials_dataframe()  # higher was better
    result = tune(loss, SPACE, n_runs=30, criterion=Mean(), seed=0, warm_start_from=table)
    assert is_near_the_best(result.best_params) and "were contradicted" in str(result)


def test_a_plain_study_starts_there_too_and_a_pickle_needs_no_file(earlier, tmp_path):
    table = earlier.trials_dataframe()
    table.assign(value=-table["value"]).to_csv(path := tmp_path / "trials.csv")
    pickled = pickle.dumps(samplers.RobustSampler(seed=0, warm_start_from=path))
    path.unlink()
    study = optuna.create_study(sampler=pickle.loads(pickled))
    study.optimize(suggested, 2)
    assert all(is_near_the_best(trial.params) for trial in study.trials)
    assert study.trials[0].params != study.trials[1].params and b"robustune.study" not in pickled


@pytest.mark.parametrize("sampler", [samplers.SPOTSampler(), optuna.samplers.TPESampler(seed=0)])
def test_other_samplers_start_there_and_take_no_run_for_theirs(earlier, sampler):
    tuner = Tuner(SPACE, n_runs=40, n_repeats=2, sampler=sampler, warm_start_from=earlier)
    assert is_near_the_best(tuner.ask().params) and len(tuner.study.trials) == 1


def test_a_result_hands_on_the_sources_that_it_had(earlier):
    first = tune(loss, SPACE, n_runs=8, seed=0, warm_start_from=earlier)
    printed = str(tune(loss, SPACE, n_runs=8, seed=1, warm_start_from=first))
    assert "(60 from study" in printed and "(8 from a result)" in printed


def test_the_sources_own_instances_do_not_pass_for_merit():
    rng = np.random.default_rng(0)
    x = rng.random(80)
    instance = np.where(rng.random(80) < x, "hard", "easy")  # the good ones met the hard one more
    value = np.where(instance == "hard", 100, 1) * (1 + (x - 0.8) ** 2)
    table = {"x": x, "kind": ["b"] * 80, "instance": instance, "value": value}
    assert is_near_the_best(first_job(warm_start_from=table))


def test_nor_does_the_luck_of_its_shared_seeds():
    rng = np.random.default_rng(0)
    seed = np.arange(80) // 8
    x = np.clip(seed / 9 + rng.normal(0, 0.15, 80), 0, 1)
    value = (x - 0.8) ** 2 + np.where(seed == 3, -0.5, rng.normal(0, 0.1, 10)[seed])
    table = {"param_x": x, "param_kind": ["b"] * 80, "seed": seed, "value": value}
    assert is_near_the_best(first_job(warm_start_from=table))


def test_a_start_keeps_to_the_bounds_and_to_what_is_allowed(earlier):
    narrow = SPACE | {"x": Float(0, 0.5), "new": Float(0, 1)}
    tuner = Tuner(narrow, n_runs=10, warm_start_from=earlier, forbidden=lambda p: p["new"] < 0.5)
    jobs = [tuner.ask().params for _ in range(3)]
    assert all(job["x"] <= 0.5 <= job["new"] for job in jobs) and jobs[0]["kind"] == "b"


@pytest.mark.slow
def test_of_many_runs_the_study_keeps_a_bounded_part_in_records_that_mysql_holds():
    x = np.random.default_rng(0).random(20_000)
    table = {"x": x, "kind": ["b"] * len(x), "note": ["n" * 150] * len(x), "value": (x - 0.8) ** 2}
    tuner = Tuner(SPACE, n_runs=10, warm_start_from=table)
    sizes = [len(str(record)) for record in _optuna.study_attrs(tuner.study).values()]
    assert max(sizes) < 65_535 < sum(sizes) < 100_000 and is_near_the_best(tuner.ask().params)
    assert len(pickle.dumps(samplers.RobustSampler(warm_start_from=table))) < 200_000


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"z": [1], "value": [1]}, r"no parameter in common.*\['z'\].*\['x', 'kind'\]"),
        ({"x": [1], "loss": [1]}, "no column named 'value'.*'loss'"),
        ({"x": [1, "big"], "value": [1, 2]}, "row 1, column 'x': 'big' is no number"),
        ({"x": [1, 0], "value": ["bad", 2]}, "row 0, column 'value': 'bad' is no number"),
        ({"x": [1, 0], "value": [2]}, "column 'value' of the table has 1 rows"),
        ({"x": [1], "value_0": [1], "value_1": [1]}, r"has 2 objective\(s\)"),
        ({"x": range(250_001), "value": range(250_001)}, "more than 250,000 runs"),
        ("nowhere.csv", "cannot read nowhere.csv"),
        (7, "takes a Result, an Optuna study"),
    ],
)
def test_a_bad_table_is_refused_before_any_run_or_file(given, message, tmp_path):
    with pytest.raises((TypeError, ValueError), match=message):
        tune(loss, SPACE, n_runs=8, storage=f"sqlite:///{tmp_path}/a.db", warm_start_from=given)
    assert not list(tmp_path.iterdir())


def test_a_damaged_source_is_named(earlier):
    storage = optuna.storages.InMemoryStorage()
    study = Tuner(SPACE, n_runs=8, storage=storage, warm_start_from=earlier).study
    key, record = next(pair for pair in _optuna.study_attrs(study).items() if "source" in pair[0])
    _optuna.set_study_attr(study, key, record | {"rows": [[1]]})
    with pytest.raises(StoredStudyError, match="robustune:source"):
        Tuner(SPACE, n_runs=8, storage=storage)


def test_added_trials_that_fill_the_budget_get_a_pointer_to_it():
    storage = optuna.storages.InMemoryStorage()
    study = optuna.create_study(study_name="robustune", storage=storage, sampler=None)
    study.optimize(suggested, 9)
    with pytest.warns(UserWarning, match="No run is made.*holds 9.*warm_start_from"):
        tune(loss, SPACE, n_runs=8, storage=storage)


def test_initial_may_be_a_dataframe():
    tuner = Tuner(SPACE, n_runs=10, initial=pd.DataFrame({"x": [0.1, np.nan], "kind": ["a", "b"]}))
    assert [tuner.ask().params for _ in "ab"] == [{"x": 0.1, "kind": "a"}, {"x": 0.5, "kind": "b"}]
