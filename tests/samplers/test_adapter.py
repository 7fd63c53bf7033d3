"""Between Optuna and an engine: what the engine is shown, and what becomes of its proposals."""

import copy
import itertools
import random
from collections import Counter

import numpy as np
import optuna
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.trial import TrialState

from robustune import Mean, ThresholdProbability, recommend, samplers
from robustune.engines.core.engine import Proposal
from robustune.samplers import RobustSampler
from robustune.study import _records
from tests.samplers.support import SQUARE, Scripted, add

EXPERIMENTAL = pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")


def noisy_bowl(trial):
    x, y = trial.suggest_float("x", 0, 10), trial.suggest_float("y", 0, 10)
    return (x - 3) ** 2 + (y - 3) ** 2 + random.Random(trial.number).gauss(0, 1)


def test_the_engine_sees_minimised_runs_in_the_unit_cube():
    sampler = Scripted(criterion=ThresholdProbability(2))
    study = optuna.create_study(sampler=sampler, direction="maximize")
    add(study, {"x": 1, "y": 5}, 3.0, system_attrs={"constraints:g": -1.0})
    add(study, {"x": 1.0, "y": 5.0}, 4.0)
    add(study, {"x": 2, "y": 5}, float("inf"))
    add(study, {"x": 3}, None, state=TrialState.FAIL)
    add(study, {"x": 4, "y": 5}, 99.0, state=TrialState.PRUNED)
    running = study.ask(SQUARE)
    study.ask(SQUARE)
    history = sampler.history
    assert history.criteria == (ThresholdProbability(-2),)
    assert history.x.tolist() == [[0.1, 0.5], [0.2, 0.5], [0.3, 0.5], [0.4, 0.5]]
    assert history.owner.tolist() == [0, 0, 1, 2, 3]
    assert history.y[:2, 0].tolist() == [-3, -4] and history.y[4, 0] >= -3.5
    assert history.failed.tolist() == [False, False, True, True, False]
    assert history.pruned.tolist() == [False] * 4 + [True]
    assert history.g[0, 0] == -1 and np.isnan(history.g[1:]).all()
    assert history.pending[0] * 10 == pytest.approx(list(running.params.values()))


def test_a_visit_repeats_exact_values_and_its_memo_comes_back():
    proposals = [Proposal(np.array([0.7 / 10, 0.1 / 10]), 2), Proposal(np.array([2, -1]), 1, [7])]
    study = optuna.create_study(sampler=(sampler := Scripted(proposals)))
    add(study, {"x": 0.7, "y": 0.1})
    study.optimize(noisy_bowl, 4)
    params = [trial.params for trial in study.trials]
    assert params[:4] == [{"x": 0.7, "y": 0.1}] * 3 + [{"x": 10, "y": 0}]
    assert list(sampler.history.memos) == [None, [7]]


def test_a_trial_that_never_ends_stops_being_pending():
    study = optuna.create_study(sampler=(sampler := Scripted()))
    study.ask(SQUARE)
    study.optimize(noisy_bowl, 5)
    assert len(sampler.history.pending) == 1
    study.optimize(noisy_bowl, 110)
    assert len(sampler.history.pending) == 0


@pytest.mark.parametrize("n_repeats", [1, 3])
def test_the_start_is_a_latin_hypercube_with_the_first_trial_in_it(n_repeats):
    study = optuna.create_study(
        sampler=Scripted(n_startup_trials=10 * n_repeats, n_repeats=n_repeats)
    )
    study.optimize(noisy_bowl, 10 * n_repeats)
    for name in SQUARE:
        cells = Counter(int(trial.params[name]) for trial in study.trials)
        assert cells == dict.fromkeys(range(10), n_repeats)


def test_the_engine_is_told_which_branch_has_which_parameter():
    def objective(trial):
        if trial.suggest_categorical("kind", ["a", "b"]) == "a":
            return trial.suggest_float("u", 0, 1)
        return trial.suggest_int("n", 1, 9)

    study = optuna.create_study(sampler=(sampler := Scripted()))
    study.optimize(objective, 30)
    names = list(dict.fromkeys(name for trial in study.trials for name in trial.params))
    active = sampler.history.domain.activity(np.array([[0.25, 0.5, 0.5], [0.75, 0.5, 0.5]]))
    assert [list(itertools.compress(names, row)) for row in active] == [
        ["kind", "u"],
        ["kind", "n"],
    ]


def test_a_bound_that_follows_a_parameter_is_an_axis_of_shares():
    def objective(trial):
        return trial.suggest_float("part", 0, trial.suggest_float("whole", 1, 100))

    study = optuna.create_study(sampler=(sampler := Scripted()))
    study.optimize(objective, 10)
    sampler.proposals = [Proposal(np.array([1.0, 0.25]))]
    study.optimize(objective, 1)
    assert study.trials[-1].params == {"whole": 100, "part": 25}


def test_old_trials_keep_their_place_when_the_bounds_change():
    study = optuna.create_study(sampler=(sampler := Scripted()))
    for x in (0, 2, 4, 6, 8):
        add(study, {"x": x})
    study.optimize(lambda trial: trial.suggest_float("x", 4, 6), 2)
    assert sampler.history.x[:5, 0].tolist() == [-2, -1, 0, 1, 2]


def test_a_space_with_nothing_to_choose_is_repeated():
    space = {"a": FloatDistribution(1, 1), "b": CategoricalDistribution(["x"])}
    study = optuna.create_study(sampler=RobustSampler(criterion=Mean()))
    for value in (1, 2, 6):
        study.tell(study.ask(space), value)
    result = recommend(study)
    assert (result.best_params, result.estimate.value) == ({"a": 1, "b": "x"}, pytest.approx(3))


def test_one_sampler_keeps_two_studies_of_one_name_apart():
    sampler = Scripted()
    studies = [optuna.create_study(study_name="same", sampler=sampler) for _ in range(2)]
    for n_trials in range(1, 5):
        for value, study in enumerate(studies):
            study.tell(study.ask(SQUARE), value)
            if n_trials > 1:
                assert sampler.history.y.tolist() == [[value]] * (n_trials - 1)


@pytest.mark.parametrize("name", samplers.__all__)
def test_a_copied_study_goes_on_as_the_original_does(name):
    study = optuna.create_study(sampler=getattr(samplers, name)(n_startup_trials=6, seed=0))
    study.optimize(noisy_bowl, 10)
    twin = copy.deepcopy(study)
    for one in (study, twin):
        one.optimize(noisy_bowl, 4)
    for first, second in zip(study.trials, twin.trials, strict=True):
        assert first.params == pytest.approx(second.params)


@pytest.mark.parametrize("name", samplers.__all__)
def test_threads_can_share_a_sampler(name):
    study = optuna.create_study(sampler=getattr(samplers, name)(n_startup_trials=8, seed=0))
    study.optimize(noisy_bowl, 24, n_jobs=4)
    assert len(study.get_trials(states=[TrialState.COMPLETE])) == 24
    assert len({tuple(trial.params.values()) for trial in study.trials}) >= 5


def test_under_hyperband_the_engine_sees_every_bracket():
    def objective(trial):
        value = noisy_bowl(trial)
        for step in range(9):
            trial.report(value, step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return value

    pruner = optuna.pruners.HyperbandPruner(max_resource=9)
    sampler = Scripted(criterion=Mean())
    study = optuna.create_study(study_name="fixes the brackets", sampler=sampler, pruner=pruner)
    study.optimize(objective, 30)
    assert len(sampler.history.owner) == 29 and sampler.history.pruned.any()


@EXPERIMENTAL
def test_a_parameter_that_is_fixed_around_the_sampler_is_no_axis():
    inner = Scripted([Proposal(np.array([0.3]))], criterion=Mean())
    study = optuna.create_study(sampler=optuna.samplers.PartialFixedSampler({"x": 7.0}, inner))
    study.optimize(noisy_bowl, 2)
    assert study.trials[1].params == {"x": 7, "y": 3}
    assert "mean" in str(recommend(study))


def test_a_suggestion_reads_only_the_trials_that_are_new(monkeypatch):
    study, read, parse = optuna.create_study(sampler=Scripted()), [], _records.recorded_runs
    monkeypatch.setattr(
        _records, "recorded_runs", lambda trial, *n: read.append(trial.number) or parse(trial, *n)
    )
    study.optimize(noisy_bowl, 50)
    assert read == list(range(49))


def test_huge_integers_stay_within_their_bounds():
    space = {"n": IntDistribution(2**60 + 1, 2**62 + 1, step=2**20), "x": SQUARE["x"]}
    study = optuna.create_study(sampler=Scripted([Proposal(np.ones(2)), Proposal(np.zeros(2))]))
    for _ in range(4):
        study.tell(trial := study.ask(space), 0)
        assert space["n"].low <= trial.params["n"] <= space["n"].high


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"criterion": "mean"}, "criterion"),
        ({"reliability": 2}, "reliability"),
        ({"n_repeats": 0}, "n_repeats"),
        ({"n_startup_trials": -1}, "n_startup_trials"),
        ({"seed": 0.5}, "seed"),
    ],
)
@pytest.mark.parametrize("name", samplers.__all__)
def test_a_bad_option_is_named(name, options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        getattr(samplers, name)(**options)
