"""ParEGOSampler, SParEGOSampler and EMOSampler, as a user meets them."""

from collections import Counter
from copy import deepcopy
from functools import partial

import moocore
import numpy as np
import optuna
import pytest
from optuna.distributions import FloatDistribution
from optuna.samplers import RandomSampler

import robustune
from robustune import CVaR, Mean, MeanPlusStd, MeanStd, Quantile, ThresholdProbability, problems
from robustune.samplers import EMOSampler, ParEGOSampler, SParEGOSampler
from robustune.study._optuna import constraints, set_constraint

DEFAULTS = {"ParEGO": ParEGOSampler, "sParEGO": SParEGOSampler, "EMO": EMOSampler}
VARIANTS = {
    "ParEGO-paper": partial(ParEGOSampler, model="scalarised", n_divisions=10),
    "sParEGO-paper": partial(SParEGOSampler, model="scalarised", uncertainty="density"),
    "EMO-ei": partial(EMOSampler, acquisition="ei", weights=[1, 1]),
    "EMO-poi": partial(EMOSampler, acquisition="poi"),
    "EMO-level": partial(EMOSampler, acquisition="ei", improvement_level=1),
}
LINE = {"x": FloatDistribution(0, 1)}


def each(kinds):
    return pytest.mark.parametrize("make", kinds.values(), ids=kinds.keys())


def optimised(sampler, objective, n_trials, directions=("minimize", "minimize")):
    study = optuna.create_study(sampler=sampler, directions=list(directions))
    study.optimize(objective, n_trials=n_trials, catch=(ZeroDivisionError,))
    return study


def points(study):
    return np.array([list(trial.params.values()) for trial in study.trials])


def hypervolume(study, reference):
    return moocore.hypervolume([trial.values for trial in study.trials], ref=reference)


def bowls(trial):
    x = np.array([trial.suggest_float(name, -3, 3) for name in "abc"])
    return float(x @ x), float((x - 1) @ (x - 1))


@pytest.mark.slow
@each(DEFAULTS | VARIANTS)
def test_it_beats_random_search(make):
    ours = [hypervolume(optimised(make(seed=s), bowls, 50), (4, 4)) for s in range(3)]
    random = [hypervolume(optimised(RandomSampler(s), bowls, 50), (4, 4)) for s in range(10)]
    assert np.median(ours) > max(random)


@pytest.mark.parametrize(
    ("make", "tolerance"), [(ParEGOSampler, 0.01), (EMOSampler, 0.01), (SParEGOSampler, 0.5)]
)
def test_one_objective_is_optimised_in_its_direction(make, tolerance):
    study = optimised(make(seed=0), lambda trial: -bowls(trial)[1], 50, ["maximize"])
    assert study.best_value > -tolerance


@each(DEFAULTS)
def test_units_and_directions_do_not_change_the_search(make):
    def rescaled(trial):
        first, second = bowls(trial)
        return first * 2.0**-60, -second * 2.0**90

    plain = optimised(make(seed=0, n_startup_trials=8), bowls, 16)
    other = optimised(make(seed=0, n_startup_trials=8), rescaled, 16, ["minimize", "maximize"])
    np.testing.assert_allclose(points(other), points(plain))


@pytest.mark.slow
@each(DEFAULTS)
def test_a_huge_penalty_does_not_flatten_the_models(make):
    def objective(trial):
        values = bowls(trial)
        return (1e30, 1e30) if trial.params["a"] < -2 else values

    ours = [hypervolume(optimised(make(seed=s), objective, 60), (4, 4)) for s in range(3)]
    random = [hypervolume(optimised(RandomSampler(s), objective, 60), (4, 4)) for s in range(10)]
    assert np.median(ours) > max(random)


@pytest.mark.slow
@each(DEFAULTS)
@pytest.mark.parametrize("wall", ["exception", "constraint"])
def test_it_learns_to_stay_behind_a_wall(make, wall):
    def objective(trial):
        x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)
        if wall == "constraint":
            set_constraint(trial, "wall", x - 0.5)
        elif x > 0.5:
            raise ZeroDivisionError
        return y - x, 1 - y - x

    study = optimised(make(seed=0), objective, 60)
    assert np.mean(points(study)[30:, 0] > 0.5) < 0.5
    front = [member.params["x"] for member in robustune.recommend(study).front]
    assert np.median(front) > 0.3
    assert max(front) <= 0.5


@pytest.mark.slow
@each(DEFAULTS)
def test_it_finds_a_small_feasible_region(make):
    def objective(trial):
        values = bowls(trial)
        set_constraint(trial, "ball", sum((x + 2) ** 2 for x in trial.params.values()) - 0.5)
        return values

    study = optimised(make(seed=0), objective, 45)
    assert any(constraints(trial)["ball"] <= 0 for trial in study.trials)


@each(DEFAULTS | VARIANTS)
def test_running_trials_get_different_points(make):
    study = optimised(make(seed=0, n_startup_trials=12), bowls, 14)
    for _ in range(8):
        bowls(study.ask())
    running = points(study)[14:]
    distances = np.linalg.norm(running[:, None] - running, axis=2) + np.eye(8)
    assert distances.min() > 1e-3


@each(DEFAULTS)
def test_a_small_discrete_space_is_covered_and_then_repeated(make):
    def objective(trial):
        n, kind = trial.suggest_int("n", 0, 2), trial.suggest_categorical("kind", [None, "slow"])
        return n + 3 * (kind == "slow") + np.random.default_rng(trial.number).normal(0, 0.3)

    study = optimised(make(seed=0), objective, 50, ["minimize"])
    visits = Counter(tuple(trial.params.values()) for trial in study.trials)
    assert len(visits) == 6
    assert visits.most_common(1)[0][0] == (0, None)


@pytest.mark.slow
@each({"ParEGO": ParEGOSampler, "EMO": EMOSampler})
def test_no_point_of_a_grid_is_run_twice_while_others_are_new(make):
    def objective(trial):
        a, b = trial.suggest_int("a", 0, 6), trial.suggest_int("b", 0, 6)
        return a + b, b - a

    study = optimised(make(seed=0, n_startup_trials=4), objective, 35)
    assert len(np.unique(points(study), axis=0)) == 35


@each(DEFAULTS | VARIANTS)
def test_constant_objectives_cause_no_numerical_error(make):
    with np.errstate(divide="raise", invalid="raise", over="raise"):
        study = optimised(
            make(seed=0, n_startup_trials=4), lambda t: (0 * t.suggest_float("x", 0, 1), 5), 14
        )
    assert len(np.unique(points(study))) == 14


@each(DEFAULTS)
def test_a_copied_study_goes_on_as_the_original_does(make):
    study = optimised(make(seed=0, n_startup_trials=6), bowls, 9)
    copy = deepcopy(study)
    for one in (study, copy):
        one.optimize(bowls, n_trials=3)
    np.testing.assert_allclose(points(copy), points(study))


@each(DEFAULTS)
def test_many_objectives_work(make):
    problem = problems.dtlz2(9, 8)
    study = optimised(make(seed=0, n_startup_trials=16), problem.objective, 20, problem.directions)
    assert len(np.unique(points(study), axis=0)) == 20


@pytest.mark.slow
def test_emo_does_not_dwell_where_objectives_have_reached_zero():
    problem = problems.dtlz2(4, 3)
    study = optimised(EMOSampler(seed=0), problem.objective, 70, problem.directions)
    assert len(study.best_trials) > 40


def risky(params, seed):
    """The lower the mean, the larger the spread."""
    x = params["x"]
    return x + 2 * (1 - x) ** 2 * np.random.default_rng(seed).standard_normal()


@pytest.mark.slow
@each(DEFAULTS)
@pytest.mark.parametrize("criterion", [None, MeanPlusStd(2), ThresholdProbability(1.0)], ids=str)
def test_tuning_avoids_the_noisy_end(make, criterion):
    settings = {"n_runs": 110, "criterion": criterion}
    results = [robustune.tune(risky, LINE, sampler=make(), seed=s, **settings) for s in range(3)]
    assert np.median([result.best_params["x"] for result in results]) > 0.6


@pytest.mark.slow
@each(DEFAULTS)
def test_mean_and_spread_give_a_front(make):
    result = robustune.tune(risky, LINE, n_runs=120, sampler=make(), criterion=MeanStd(), seed=0)
    assert np.ptp([member.params["x"] for member in result.front]) > 0.3


def test_sparego_runs_each_configuration_once_beside_a_neighbour():
    unit = points(optimised(SParEGOSampler(seed=0, n_startup_trials=10), bowls, 24)) / 6
    reach = 0.1 * 3**0.5 / 2
    assert len(np.unique(unit, axis=0)) == 24
    assert (np.linalg.norm(unit[:5] - unit[5:10], axis=1) <= reach).all()
    assert (np.linalg.norm(unit[10::2] - unit[11::2], axis=1) <= reach).all()


def test_sparego_starts_from_as_many_independent_points_as_it_is_told():
    sampler = SParEGOSampler(seed=0, n_startup_trials=10, n_independent=3, perturbation=0.01)
    unit = points(optimised(sampler, bowls, 14)) / 6
    distances = np.linalg.norm(unit[:, None] - unit, axis=2)
    assert distances[[0, 0, 1], [1, 2, 2]].min() > 0.1
    assert distances[[0, 1, 2, 10, 12], [3, 4, 5, 11, 13]].max() <= 0.01
    assert all(distances[row, :row].min() <= 0.01 for row in range(6, 10))


@pytest.mark.parametrize("model", ["objectives", "scalarised"])
def test_sparegos_own_answer_runs_along_the_front_and_passes_over_a_lucky_run(model):
    def objective(trial):
        x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)
        luck = trial.number == 0
        return x + y - luck, luck - (1 - x + y)

    study = optuna.create_study(sampler=RandomSampler(0), directions=["minimize", "maximize"])
    sampler = SParEGOSampler(model=model, n_directions=5)
    assert sampler.best_by_direction(study) == []
    study.enqueue_trial({"x": 0.5, "y": 0.9})
    study.optimize(objective, n_trials=300)
    assert study.trials[0] in study.best_trials
    x, y = np.array([[best["x"], best["y"]] for best in sampler.best_by_direction(study)]).T
    np.testing.assert_allclose(x, np.linspace(0, 1, 5), atol=0.15)
    assert y.max() < 0.25


@pytest.mark.slow
def test_sparego_searches_where_its_criterion_points():
    def objective(trial):
        return risky({"x": trial.suggest_float("x", 0, 1)}, trial.number)

    def late_median(criterion):
        study = optimised(SParEGOSampler(seed=0, criterion=criterion), objective, 90, ["minimize"])
        return np.median(points(study)[45:])

    assert late_median(Quantile(0.1)) < 0.4 < 0.6 < late_median(Quantile(0.95))


@pytest.mark.slow
def test_sparegos_recommended_front_is_more_robust_than_its_luckiest_runs():
    problem = problems.p2()
    study = optimised(SParEGOSampler(seed=0), problem.objective, 250)

    def inflation(members):
        x = [list(member.params.values()) for member in members]
        quantiles = np.quantile([problem.evaluate(x, seed) for seed in range(200)], 0.9, axis=0)
        return np.linalg.norm(quantiles / (2, 4), axis=1).mean()

    assert inflation(robustune.recommend(study).front) < min(inflation(study.best_trials), 1.31)


@pytest.mark.parametrize(
    "sampler",
    [
        ParEGOSampler(criterion=MeanStd(), n_repeats=1),
        EMOSampler(criterion=[Mean(), CVaR()], n_repeats=1),
        SParEGOSampler(criterion=CVaR()),
    ],
)
def test_a_pairing_that_makes_no_sense_names_a_sampler_that_fits(sampler):
    with pytest.raises(ValueError, match="RobustSampler"):
        optimised(sampler, bowls, 1)


@pytest.mark.parametrize(
    ("make", "options"),
    [
        (ParEGOSampler, {"model": "scalar"}),
        (ParEGOSampler, {"n_divisions": 0}),
        (SParEGOSampler, {"radius": 0}),
        (SParEGOSampler, {"perturbation": -1}),
        (SParEGOSampler, {"n_independent": 0}),
        (SParEGOSampler, {"n_independent": 6, "n_startup_trials": 10}),
        (SParEGOSampler, {"n_directions": 2.5}),
        (SParEGOSampler, {"model_size": 1}),
        (SParEGOSampler, {"uncertainty": "kde"}),
        (SParEGOSampler, {"n_startup_trials": -1}),
        (EMOSampler, {"acquisition": "ucb"}),
        (EMOSampler, {"improvement_level": -1}),
        (EMOSampler, {"box_threshold": 1}),
        (EMOSampler, {"weights": [1, 1]}),
        (EMOSampler, {"weights": [1, 0], "acquisition": "ei"}),
        (EMOSampler, {"weights": [1, 1, 1], "acquisition": "ei"}),
    ],
)
def test_a_bad_option_is_named(make, options):
    with pytest.raises((ValueError, TypeError), match=next(iter(options))):
        optimised(make(**options), bowls, 1)
