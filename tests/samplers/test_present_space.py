"""Proposals keep to the space as it is now: what is forbidden, held, narrowed or conditional."""

import numpy as np
import optuna
import pytest

from robustune import Mean, samplers, suggest_ordered
from robustune.engines.core.domain import Domain, Restriction
from robustune.engines.core.maximise import maximise
from robustune.engines.fronts.variation import Variation
from robustune.study._rehearsal import StatedSpace
from tests.samplers.support import Scripted, add
from tests.tuner.support import storage_at

pytestmark = pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")


@pytest.fixture(params=samplers.__all__)
def sampler(request):
    kind = getattr(samplers, request.param)
    return kind(criterion=Mean(), n_repeats=1, n_startup_trials=10, seed=0)


def square(trial):
    return trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)


def stating(sampler, suggest):
    sampler._set_space(StatedSpace(suggest))
    return optuna.create_study(sampler=sampler)


@pytest.mark.slow
def test_with_nine_tenths_forbidden_the_best_allowed_point_is_approached(sampler):
    def objective(trial):
        x, y = square(trial)
        return (x - 0.6) ** 2 + (y - 0.6) ** 2

    study = stating(sampler, lambda trial: sum(square(trial)) < 0.447)
    study.optimize(objective, 40)
    points = {tuple(trial.params.values()) for trial in study.trials}
    assert max(map(sum, points)) < 0.447 and len(points) > 25
    assert study.best_value < 0.32  # the best allowed: 0.284


def test_a_corner_that_no_draw_met_is_not_run_either(sampler):
    def suggest(trial):
        if sum(square(trial)) < 0.05:
            raise optuna.TrialPruned
        return True

    study = stating(sampler, suggest)
    assert not sampler._stated.forbids
    study.optimize(lambda trial: sum(square(trial)), 30)
    assert study.best_value >= 0.05


def test_a_wholly_forbidden_space_is_an_error():
    study = stating(samplers.RobustSampler(), lambda trial: sum(square(trial)) < 0)
    with pytest.raises(ValueError, match="forbidden"):
        study.optimize(lambda trial: sum(square(trial)), 1)


def test_every_way_of_making_points_keeps_to_a_restriction_at_a_bounded_cost():
    tested, rng = [], np.random.default_rng(0)

    def allows(x):
        tested.extend(x)
        return x[:, 0] + x[:, 1] < 0.447

    x = rng.random((300, 3))
    domain = Domain(Domain.cube(3).axes, restriction=Restriction(allows, x[allows(x)]))
    parents = domain.sample(50, rng)
    made = [parents, domain.latin_hypercube(50, rng), domain.mutate(parents, 0.3, rng)]
    made.append(Variation().offspring(domain, parents, parents[::-1], rng))
    assert allows(np.vstack(made)).all() and len(np.unique(np.vstack(made), axis=0)) > 150
    tested.clear()
    best, _ = maximise(lambda x: -((x - 0.6) ** 2).sum(axis=1), domain, rng, parents[:3])
    assert len({point.tobytes() for point in tested}) < 1000
    assert allows(best).all() and best[0] == pytest.approx([0.22, 0.22, 0.6], abs=0.07)


def test_a_stated_space_is_known_before_any_run():
    def suggest(trial):
        if trial.suggest_categorical("kind", ["a", "b", "c"]) == "b":
            suggest_ordered(trial, "effort", ["low", "mid", "high"])
        return trial.suggest_int("part", 0, trial.suggest_int("whole", 1, 99)) >= 0

    study = stating(sampler := Scripted(), suggest)
    suggest(study.ask())
    ledger = sampler._planner.ledger
    names = list(ledger.space.axes)
    kinds = np.full((3, 4), 0.5)
    kinds[:, names.index("kind")] = [1 / 6, 3 / 6, 5 / 6]
    assert ledger.domain.activity(kinds)[:, names.index("effort")].tolist() == [False, True, False]
    assert not ledger.space.axes["effort"].categorical
    assert ledger.space.fixed_distributions().keys() == {"kind", "effort", "whole"}


def test_a_stated_space_is_not_confused_by_the_bounds_of_older_trials():
    study = stating(sampler := Scripted(), lambda trial: trial.suggest_float("x", 4, 6) > 0)
    for x, high in [(2, 10), (5, 8), (7, 9), (8, 10)]:
        add(study, {"x": x}, distributions={"x": optuna.distributions.FloatDistribution(0, high)})
    study.optimize(lambda trial: trial.suggest_float("x", 4, 6), 1)
    assert sampler.history.x[:, 0].tolist() == [-1, 0.5, 1.5, 2]


def test_a_space_function_that_needs_a_real_trial_still_works():
    def suggest(trial):
        return trial.study is not None and sum(square(trial)) >= 0

    study = stating(samplers.RobustSampler(n_startup_trials=4, n_repeats=1), suggest)
    study.optimize(lambda trial: suggest(trial) * sum(square(trial)), 8)
    assert len({trial.value for trial in study.trials}) > 4


@pytest.mark.slow
@pytest.mark.parametrize("how", ["PartialFixedSampler", "one value left"])
def test_once_a_parameter_is_held_the_others_move_to_their_best_for_that_value(sampler, how):
    def objective(trial, y_range=(0, 1)):
        x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", *y_range)
        return (x - y) ** 2 + (y - 0.2) ** 2

    study = optuna.create_study(sampler=sampler)
    study.optimize(objective, 30)
    n_more = 70 if isinstance(sampler, samplers.SMSEMOASampler) else 30  # it has no model
    if how == "PartialFixedSampler":
        study.sampler = optuna.samplers.PartialFixedSampler({"y": 0.8}, sampler)
        study.optimize(objective, n_more)
    else:
        study.optimize(lambda trial: objective(trial, (0.8, 0.8)), n_more)
    assert np.median([abs(trial.params["x"] - 0.8) for trial in study.trials[-15:]]) < 0.12


@pytest.mark.slow
def test_through_a_grpc_proxy_a_seed_gives_the_study_that_it_gives_in_memory(grpc_proxy):
    def objective(trial):
        return sum(i * trial.suggest_float(name, 0, 1) for i, name in enumerate("abcdefg"))

    studies = [
        optuna.create_study(storage=storage, sampler=samplers.RobustSampler(seed=0))
        for storage in (storage_at(grpc_proxy.new_database()), None)
    ]
    for study in studies:
        study.optimize(objective, 6)
    assert [t.params for t in studies[0].trials] == [t.params for t in studies[1].trials]
