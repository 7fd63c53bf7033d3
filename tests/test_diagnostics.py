import math

import numpy as np
import optuna
import pytest
from optuna.distributions import FloatDistribution
from optuna.trial import TrialState, create_trial

from robustune import Mean, MeanStd, ThresholdProbability
from robustune.diagnostics import filter_quality, leave_one_out

SPACE = {"a": FloatDistribution(-1, 1), "b": FloatDistribution(-1, 1)}


def study_of(function, n, directions=("minimize",), n_runs=1):
    rng = np.random.default_rng(0)
    study = optuna.create_study(directions=list(directions))
    for a, b in rng.uniform(-1, 1, (n, 2)).tolist():
        for _ in range(n_runs):
            values = np.atleast_1d(function(a, b, rng)).tolist()
            outcome = {"state": TrialState.FAIL} if math.isnan(values[0]) else {"values": values}
            study.add_trial(create_trial(params={"a": a, "b": b}, distributions=SPACE, **outcome))
    return study


def bowl(a, b, rng):
    return a * a + math.sin(2 * b)


def test_a_smooth_objective_is_predicted_closely_in_the_users_signs():
    study = study_of(lambda a, b, rng: (bowl(a, b, rng), 50 + a), 80, ("minimize", "maximize"))
    check = leave_one_out(study)
    np.testing.assert_array_equal(check.observed, [trial.values for trial in study.trials])
    np.testing.assert_allclose(check.predicted, check.observed, atol=0.05)
    assert min(check.coverage) > 0.85
    assert "of 80 configurations" in str(check)


@pytest.mark.parametrize("level", [0.5, 0.95])
def test_intervals_on_a_noisy_study_cover_at_their_level(level):
    study = study_of(lambda a, b, rng: bowl(a, b, rng) + rng.normal(0, 0.3), 400, n_runs=2)
    check = leave_one_out(study, Mean(), level=level)
    assert check.coverage[0] == pytest.approx(level, abs=0.05)
    assert check.trial_numbers.tolist() == list(range(0, 800, 2))
    assert set(check.n_runs) == {2}


def test_pure_noise_is_not_predicted():
    check = leave_one_out(study_of(lambda a, b, rng: rng.normal(), 200))
    assert abs(np.corrcoef(check.observed.T, check.predicted.T)[0, 1]) < 0.25


def test_the_columns_are_the_criterions_values():
    study = study_of(lambda a, b, rng: rng.normal(a, 0.5), 30, n_runs=4)
    runs = np.reshape([trial.value for trial in study.trials], (30, 4))
    moments = leave_one_out(study, MeanStd())
    assert moments.labels == ("mean", "standard deviation")
    np.testing.assert_allclose(moments.observed.T, [runs.mean(axis=1), runs.std(axis=1, ddof=1)])
    shares = leave_one_out(study, ThresholdProbability(0.0)).observed[:, 0]
    np.testing.assert_allclose(shares, (runs <= 0).mean(axis=1))


def test_failures_are_skipped_and_a_long_study_is_thinned_evenly():
    study = study_of(lambda a, b, rng: math.nan if a > 0.5 else bowl(a, b, rng), 300)
    check = leave_one_out(study, max_configurations=25)
    assert check.observed.shape == (25, 1)
    assert check.trial_numbers[0] < 5 < 295 < check.trial_numbers[-1]
    np.testing.assert_allclose(check.predicted, check.observed, atol=0.01)


def test_three_configurations_are_enough_and_two_are_refused():
    assert np.isfinite(leave_one_out(study_of(bowl, 3)).high).all()
    with pytest.raises(ValueError, match="3 or more"):
        leave_one_out(study_of(bowl, 2))
    with pytest.raises(ValueError, match="3 or more"):
        leave_one_out(optuna.create_study())


def test_a_filter_finds_the_survivors_of_a_smooth_objective():
    quality = filter_quality(study_of(bowl, 200), prescreen="mean")
    assert quality.n_generations == 9
    assert quality.n_pairs == 9 * 190
    assert quality.recall > 0.9
    assert quality.inversions < 0.02 * quality.n_pairs
    assert quality.z_score < -10


def test_a_filter_on_pure_noise_is_no_better_than_chance():
    quality = filter_quality(study_of(lambda a, b, rng: rng.normal(), 400))
    assert abs(quality.z_score) < 2.5
    assert quality.precision < 0.15


def test_the_interval_filters_trade_precision_for_recall():
    study = study_of(lambda a, b, rng: bowl(a, b, rng) + rng.normal(0, 0.05), 300)
    p, r = (filter_quality(study, prescreen=name, population_size=20) for name in "pr")
    assert p.precision > r.precision
    assert r.recall > max(p.recall, 0.95)


def test_filter_quality_takes_several_objectives():
    study = study_of(lambda a, b, rng: (a, b * b - a), 100, ("minimize", "minimize"))
    assert filter_quality(study).z_score < -5


@pytest.mark.parametrize(
    ("options", "message"),
    [({}, "needs 40 configurations"), ({"prescreen": None}, "must name a filter")],
)
def test_filter_quality_says_what_it_lacks(options, message):
    with pytest.raises(ValueError, match=message):
        filter_quality(study_of(bowl, 30), **options)


@pytest.mark.parametrize("check", [leave_one_out, filter_quality])
def test_only_a_study_is_taken(check):
    with pytest.raises(TypeError, match="study"):
        check("name")
