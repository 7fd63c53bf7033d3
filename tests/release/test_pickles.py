"""What release a65f5f1 pickled still loads, prints, predicts and goes on.

`record.py` made the files. What a pickle of today may hold is tested here too.
"""

import importlib
import io
import json
import pickle
import subprocess
import sys
import tarfile
import typing

import joblib
import numpy as np
import optuna
import pytest
from sklearn.base import clone

import robustune
from robustune import diagnostics, samplers
from robustune.integrations.sklearn import RobustSearchCV
from scripts.reference import PUBLIC_MODULES
from tests.release import record

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")

with tarfile.open(record.HERE / "pickles.tar.xz") as archive:
    FILES = {entry.name: archive.extractfile(entry).read() for entry in archive}
FACTS = json.loads(FILES.pop("facts.json"))
UNREADABLE = ["result-tpe"] if optuna.__version__.startswith("4.") else []


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # Optuna makes a lost database anew


def named(*prefixes):
    names = [name.removesuffix(".pickle") for name in FILES if name.startswith(prefixes)]
    return pytest.mark.parametrize("name", names)


def old(name):
    if name in UNREADABLE:
        pytest.skip("it holds a TPESampler of Optuna 5, which Optuna 4 cannot load")
    if name.endswith(".joblib"):
        return joblib.load(io.BytesIO(FILES[name]))
    return pickle.loads(FILES[f"{name}.pickle"])


def again(thing):
    """Through a pickle of today, which must name nothing private."""
    names = set()

    class Listing(pickle.Unpickler):
        def find_class(self, module, name):
            names.add((module, name))
            return super().find_class(module, name)

    loaded = Listing(io.BytesIO(pickle.dumps(thing))).load()
    assert not [
        f"{module}.{name}"
        for module, name in names
        if module.startswith("robustune")
        and not (module in PUBLIC_MODULES and name in sys.modules[module].__all__)
    ]
    return loaded


def assert_as_recorded(thing, name):
    now, then = record.facts(thing), dict(FACTS[name.removesuffix(".joblib")])
    now["runs"] = {column: now["runs"][column] for column in then["runs"]}
    if then.get("predicted"):
        assert now.pop("predicted") == pytest.approx(then.pop("predicted"))
    assert json.dumps(now) == json.dumps(then)


def next_params(study, n_trials):
    study.optimize(record.objective, n_trials)
    assert {trial.state.name for trial in study.trials[-n_trials:]} == {"COMPLETE"}
    return [trial.params for trial in study.trials[-n_trials:]]


def reopened(study, sampler):
    """The same trials in a new storage."""
    other = optuna.create_study(sampler=sampler, directions=study.directions)
    other.add_trials(study.trials)
    return other


@pytest.mark.slow
def test_a_process_that_has_imported_nothing_loads_them_all(tmp_path):
    for name, content in FILES.items():
        if name.removesuffix(".pickle") not in UNREADABLE:
            (tmp_path / name).write_bytes(content)
    paths = [tmp_path / "result-tune.pickle", *tmp_path.glob("*.pickle")]  # a moved module first
    code = "import pickle, sys\nfor path in sys.argv[1:]: print(pickle.load(open(path, 'rb')))"
    done = subprocess.run([sys.executable, "-c", code, *paths], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("case", record.SAMPLERS)
def test_an_old_sampler_has_the_arguments_that_it_was_built_with(case):
    built = record.sampler(case).__getstate__()
    for sampler in (old(f"sampler-{case}"), old(f"study-{case}").sampler):
        state = again(sampler).__getstate__()
        assert type(sampler) is type(record.sampler(case))
        assert (state["seed"], state["attributes"]) == (3, {})
        for argument, value in built["arguments"].items():
            same = repr(state["arguments"][argument]) == repr(value)
            assert same or state["arguments"][argument] == value, argument


@pytest.mark.parametrize("case", record.SAMPLERS)
def test_an_old_study_goes_on_as_its_trials_would_under_a_new_sampler(case):
    study = old(f"study-{case}")
    expected = next_params(reopened(study, record.sampler(case)), 3)
    assert next_params(study, 3) == expected
    expected = next_params(reopened(study, record.sampler(case)), 1)
    assert next_params(again(study), 1) == expected


def test_an_old_study_with_a_trial_in_flight_and_every_kind_of_ending_goes_on():
    study = old("troubled-study")
    study.tell(40, 0.5)
    study.optimize(record.troubled, 3)
    assert len(again(study).trials) == 44
    assert again(robustune.recommend(study)).best_params["x"] >= 0.2


def test_the_study_of_an_old_tuning_keeps_its_criterion_and_answer_and_can_be_resumed():
    study = old("tuned-study")
    now, then = robustune.recommend(study), old("result-tune")
    assert now.best_params == then.best_params and now.estimate.confirmed
    assert now.estimate.value == pytest.approx(then.estimate.value)
    where = {"storage": study._storage, "study_name": study.study_name}
    resumed = robustune.tune(record.bowl, record.SQUARE, n_runs=50, sampler=study.sampler, **where)
    assert len(resumed.runs["seed"]) == len(set(resumed.runs["seed"])) == 50
    assert "mean" in str(again(resumed))


@named("result")
def test_an_old_result_keeps_its_answer_estimates_and_runs(name):
    for result in (old(name), again(old(name))):
        assert_as_recorded(result, name)
        assert f"{len(result.runs['seed'])} runs" in str(result)
        assert "<" in result._repr_html_()


@pytest.mark.slow
@named("result-recommend", "result-confirm")
def test_an_old_result_gives_a_report(name, tmp_path):
    page = robustune.report(old(name), tmp_path / "report.html")
    assert "<svg" in page.read_text("utf-8") or "<img" in page.read_text("utf-8")


@named("search")
def test_an_old_search_keeps_its_result_and_predicts(name):
    for search in (old(name), again(old(name))):
        assert_as_recorded(search, name)
        assert "RobustSearchCV" in repr(search) and str(search.result_)


@named("search-fresh-splits.pickle", "search-all-folds.pickle")
def test_an_old_search_can_be_cloned_and_fitted_again(name):
    search = old(name)
    assert search.get_params(deep=False).keys() == clone(search).get_params(deep=False).keys()
    assert again(search.fit(record.X, record.Y)).score(record.X, record.Y) > 0.5


def test_old_criteria_outcomes_and_estimates_equal_new_ones():
    expected = dict(record.values())
    assert old("values") == again(expected) == expected
    assert repr(old("values")) == repr(expected)


def test_old_diagnostics_print():
    assert isinstance(quality := again(old("filter-quality")), diagnostics.FilterQuality)
    assert quality.n_generations == 2 and "precision" in str(quality)
    assert "95% intervals hold" in str(again(old("leave-one-out")))


@pytest.mark.skipif(sys.platform == "win32", reason="it holds a POSIX path, and runs echo")
def test_an_old_command_runs():
    for command in (old("command"), again(old("command")), again(record.command())):
        assert command({"x": 1.5}, 7) == 1.5
        assert repr(command) == repr(record.command())


def test_old_errors_keep_their_attributes():
    crashed, damaged = again(old("errors"))
    assert (str(crashed), crashed.exit_code, crashed.stderr) == ("it crashed", 3, "oh")
    assert isinstance(damaged, robustune.StoredStudyError)


def test_old_problems_give_the_values_of_new_ones():
    new = dict(record.problem_instances())
    for name, problem in old("problems").items():
        params = {key: distribution.high for key, distribution in problem.space.items()}
        np.testing.assert_array_equal(problem(params, 1), new[name](params, 1))


def test_functions_and_classes_pickled_by_name_are_todays():
    for path, thing in old("names").items():
        module, _, name = path.rpartition(".")
        assert thing is getattr(importlib.import_module(module), name)


def test_every_public_function_and_class_pickles_under_its_public_name():
    names = record.public_names()
    things = [thing for name, thing in names if not name.startswith("robustune.problems")]
    assert again(callables := list(filter(callable, things))) == callables
    assert typing.get_type_hints(robustune.Candidate)["params"] == dict[str, typing.Any]


def test_a_sampler_pickles_to_the_same_bytes_however_much_it_has_seen():
    study = optuna.create_study(sampler=samplers.RobustSampler(n_startup_trials=4))
    unused = pickle.dumps(study.sampler)
    study.optimize(record.objective, 12)
    assert pickle.dumps(study.sampler) == unused


def test_a_pickle_keeps_the_seed_that_its_sampler_drew():
    sampler = samplers.RobustSampler()
    twins = (sampler, again(sampler))
    first, second = (next_params(optuna.create_study(sampler=twin), 2) for twin in twins)
    assert first == second


class Noting(samplers.EMOSampler):
    def __init__(self, note):
        self.note = note
        super().__init__(acquisition="ei", weights=iter([1, 2]), seed=5)
        self.later = [note]


def test_a_users_subclass_keeps_its_own_attributes():
    sampler = Noting("mine")
    sampler.later.append("changed")
    twin = pickle.loads(pickle.dumps(sampler))
    assert (type(twin), twin.note, twin.later) == (Noting, "mine", ["mine", "changed"])
    assert twin.__getstate__() == sampler.__getstate__()


def test_a_search_of_today_pickles_under_public_names():
    search = RobustSearchCV(record.SGDRegressor(), {"alpha": [1e-3, 1.0]}, n_runs=12)
    assert record.facts(again(search.fit(record.X, record.Y))) == record.facts(search)


def test_a_tuner_points_to_a_storage_and_its_jobs_and_results_pickle():
    tuner = robustune.Tuner(record.SQUARE, n_runs=8)
    tuner.tell(again(tuner.ask()), 1.0)
    assert again(tuner.result()).runs["value"].tolist() == [1.0]
    with pytest.raises(TypeError, match="Give it a storage"):
        pickle.dumps(tuner)


@pytest.mark.parametrize("sampler", [None, optuna.samplers.RandomSampler()], ids=["ours", "other"])
def test_a_result_pickles_without_the_functions_that_made_it(sampler):
    result = robustune.tune(
        lambda params, seed, instance: robustune.Outcome(params["x"] + seed % 2, info={"n": 1}),
        lambda trial: {"x": trial.suggest_float("x", 0, 1)},
        n_runs=16,
        sampler=sampler,
        n_repeats=2,
        instances=["a", "b"],
        share_seeds=True,
        baseline={"x": 2.0},
        forbidden=lambda params: params["x"] < 0.1,
    )
    twin = again(result)
    assert (str(twin), twin.improvement) == (str(result), result.improvement)
    assert twin.best_trial == result.best_trial and twin.runs.keys() == result.runs.keys()
