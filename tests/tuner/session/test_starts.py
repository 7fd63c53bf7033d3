"""`baseline` and `initial`."""

from collections import Counter

import optuna
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

from robustune import Mean, MeanStd, tune
from tests.tuner.support import LINE, bowl, recording, rows

MIXED = LINE | {
    "depth": IntDistribution(1, 9),
    "rate": FloatDistribution(0.01, 1, log=True),
    "kind": CategoricalDistribution(["a", "b"]),
}
TODAY = {"x": 0.9, "depth": 3, "rate": 0.1, "kind": "b"}


def branching(trial):
    trial.suggest_float("x", -1, 1)
    if trial.suggest_categorical("deep", [False, True]):
        trial.suggest_int("depth", 1, 9)


def given(calls):
    return [params for params, *_ in calls]


@pytest.mark.parametrize("sampler", [None, optuna.samplers.TPESampler(seed=0)], ids=["ours", "tpe"])
def test_they_are_run_first_and_once_though_the_call_is_repeated(sampler):
    calls, storage = [], optuna.storages.InMemoryStorage()
    options = {"baseline": TODAY, "initial": [{"x": 0.1}, TODAY], "n_repeats": 2, "n_confirm": 0}
    for n_runs in (8, 10):
        tune(
            recording(calls),
            MIXED,
            n_runs=n_runs,
            storage=storage,
            sampler=sampler,
            seed=0,
            **options,
        )
    assert given(calls)[:4] == [TODAY] * 2 + [TODAY | {"x": 0.1}] * 2
    assert TODAY not in given(calls)[8:]


def test_a_partial_configuration_is_completed_by_the_middle_of_each_range():
    calls = []
    tune(recording(calls), branching, n_runs=8, initial=[{"deep": True}])
    assert calls[0][0] == {"x": 0.0, "deep": True, "depth": 5}


@pytest.mark.parametrize(
    "outside",
    [{"x": 3.0}, {"depth": None}, {"depth": 2.5}, {"rate": 0}, {"rate": "auto"}, {"kind": "old"}],
    ids=str,
)
def test_a_baseline_outside_the_space_is_run_as_given(outside, tmp_path):
    calls, baseline = [], TODAY | outside
    storage = optuna.storages.JournalStorage(
        optuna.storages.journal.JournalFileBackend(str(tmp_path / "journal"))
    )
    options = {"n_runs": 20, "n_confirm": 6, "criterion": Mean(), "storage": storage, "seed": 0}
    result = tune(recording(calls), MIXED, baseline=baseline, **options)
    assert calls[0][0] == baseline and given(calls)[14:].count(baseline) == 3
    assert all(
        MIXED[k]._contains(MIXED[k].to_internal_repr(v)) for k, v in result.best_params.items()
    )


@pytest.mark.parametrize("today", [3.0, None])
def test_a_baseline_outside_the_space_stays_the_answer_if_nothing_beats_it(today):
    def objective(params, seed):
        return float(params["x"] != today)

    result = tune(objective, LINE, n_runs=24, criterion=Mean(), baseline={"x": today}, seed=0)
    assert result.best_params == {"x": today} and result.improvement.value == 0


def test_a_baseline_may_be_in_the_terms_that_a_space_function_returns():
    calls = []

    def space(trial):
        return {"x": trial.suggest_float("tenths", -10, 10) / 10}

    tune(
        recording(calls),
        space,
        n_runs=20,
        n_confirm=4,
        baseline={"x": 0.9},
        criterion=Mean(),
        seed=0,
    )
    assert calls[0][0] == calls[-1][0] == {"x": 0.9}


def test_a_baselines_inactive_parameter_is_passed_over():
    calls = []
    tune(recording(calls), branching, n_runs=8, baseline={"x": 0.9, "deep": False, "depth": 2})
    assert calls[0][0] == {"x": 0.9, "deep": False}


def test_a_baseline_that_always_fails_leaves_the_answer_confirmed():
    def objective(params, seed):
        return 1 / 0 if params["x"] == 0.9 else bowl()(params, seed)

    result = tune(objective, LINE, n_runs=40, baseline={"x": 0.9}, criterion=Mean(), seed=0)
    assert (result.estimate.confirmed, result.estimate.n_runs) == (True, 4)
    assert rows(result, "confirm")["failed"].sum() == 4


def test_a_baseline_that_is_the_answer_gets_the_whole_confirmation():
    space = {"x": CategoricalDistribution([0.0, 1.0])}
    result = tune(bowl(), space, n_runs=30, n_confirm=10, baseline={"x": 0.0}, criterion=Mean())
    assert (result.best_params, result.estimate.n_runs) == ({"x": 0.0}, 10)


def test_a_baseline_shares_the_confirmation_of_a_front():
    options = {"criterion": MeanStd(), "baseline": {"x": 3.0}, "n_confirm": 12, "seed": 0}
    counts = Counter(rows(tune(bowl(), LINE, n_runs=40, **options), "confirm")["param_x"])
    assert counts[3.0] == 12 // len(counts)


def test_the_stored_baseline_stays_until_it_is_switched_off():
    options = {"storage": optuna.storages.InMemoryStorage(), "criterion": Mean(), "n_confirm": 4}
    tune(bowl(), LINE, n_runs=16, baseline={"x": 0.9}, seed=0, **options)
    assert 0.9 in tune(bowl(), LINE, n_runs=24, **options).runs["param_x"][-4:]
    assert 0.9 not in tune(bowl(), LINE, n_runs=32, baseline=False, **options).runs["param_x"][-4:]


def test_a_baseline_can_join_a_finished_tuning():
    options = {"storage": optuna.storages.InMemoryStorage(), "criterion": Mean(), "seed": 0}
    first = tune(bowl(), LINE, n_runs=24, n_confirm=4, **options)
    second = tune(bowl(), LINE, n_runs=28, n_confirm=8, baseline={"x": 0.9}, **options)
    assert second.best_params == first.best_params
    assert second.runs["param_x"][24:].tolist() == [first.best_params["x"], 0.9] * 2


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"baseline": {"x": 0.0}}, ValueError, "baseline lacks 'depth', 'rate', 'kind'"),
        ({"baseline": TODAY | {"dpeth": 1}}, ValueError, "names 'dpeth'.*Did you mean 'depth'"),
        ({"baseline": TODAY, "forbidden": lambda p: p["x"] > 0}, ValueError, "baseline.*forbidden"),
        ({"baseline": True}, ValueError, "needs a space with defaults"),
        ({"baseline": [TODAY]}, TypeError, "baseline must be a dict"),
        ({"initial": TODAY}, TypeError, "initial must be a list"),
        ({"initial": [3]}, TypeError, r"initial\[0\] must be a dict"),
        ({"initial": [{}, {"x": 7}]}, ValueError, r"initial\[1\] has x=7, which is outside"),
        ({"initial": [{"y": 0}]}, ValueError, r"initial\[0\] names 'y'"),
    ],
)
def test_a_bad_one_is_refused_before_a_file_is_made(arguments, error, words, tmp_path):
    with pytest.raises(error, match=words):
        tune(bowl(), MIXED, n_runs=20, storage=f"sqlite:///{tmp_path}/study.db", **arguments)
    assert not list(tmp_path.iterdir())


def test_a_forbidden_initial_configuration_is_left_out_and_a_partial_one_mended():
    def forbidden(params):
        return params["x"] > 0.8 or params["depth"] == 5

    calls = []
    with pytest.warns(UserWarning, match=r"initial\[0\] is forbidden"):
        tune(recording(calls), MIXED, n_runs=8, initial=[TODAY, {"x": 0.3}], forbidden=forbidden)
    assert calls[0][0]["x"] == 0.3 and not any(map(forbidden, given(calls)))


@pytest.mark.slow
def test_a_baseline_outside_the_space_is_repeated_so_that_it_can_win():
    def objective(params, seed):
        return bowl(0.3)({"x": 0}, seed) + (params["x"] is not None)

    options = {"baseline": {"x": None}, "criterion": Mean(), "n_confirm": 0, "seed": 0}
    for n_runs, n_own in [(24, 2), (120, 8)]:
        result = tune(objective, LINE, n_runs=n_runs, **options)
        assert (result.runs["configuration"] == 0).sum() == n_own
    assert result.best_params == {"x": None}
