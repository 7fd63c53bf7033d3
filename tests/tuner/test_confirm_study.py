import re

import numpy as np
import optuna
import pytest
from optuna import pruners, samplers

import robustune
from robustune import Mean, MeanStd, confirm_study


def noise(seed):
    return np.random.default_rng(seed).standard_normal()


def objective(trial):
    """The seed and the instance make all the noise, so pairs differ by the parameter alone."""
    x = trial.suggest_int("x", 0, 3)
    value = 3 * x + robustune.suggest_instance(trial, [0, 0.1, 0.2])
    value += 0.3 * noise(robustune.suggest_seed(trial))
    for epoch in range(3):
        trial.report(value, epoch)
        if trial.should_prune():
            raise optuna.TrialPruned
    return value


def searched(function=objective, n_trials=16, **options):
    study = optuna.create_study(**{"sampler": samplers.RandomSampler(0)} | options)
    study.optimize(function, n_trials=n_trials)
    return study


@pytest.mark.parametrize(
    "options",
    [
        {"pruner": pruners.PercentilePruner(10, n_startup_trials=8)},
        {"pruner": pruners.HyperbandPruner(1, 3), "sampler": samplers.TPESampler(seed=0)},
        {"sampler": samplers.GridSampler({"x": [0, 1, 2, 3]}), "pruner": pruners.NopPruner()},
        {"sampler": samplers.BruteForceSampler(), "pruner": pruners.NopPruner()},
        {"sampler": robustune.samplers.RobustSampler(seed=0)},
    ],
    ids=["percentile", "hyperband", "grid", "brute force", "robust"],
)
def test_fresh_trials_are_paired_and_never_pruned_under_any_sampler(options):
    study = searched(**options)
    n_before, sampler, pruner = len(study.trials), study.sampler, study.pruner
    result = confirm_study(study, objective, 12, {"x": 3}, criterion=Mean())
    fresh = study.trials[n_before:]
    assert [trial.state.name for trial in fresh] == ["COMPLETE"] * 12
    assert (study.sampler, study.pruner) == (sampler, pruner)
    gain = 3 * (3 - result.best_params["x"])
    assert (result.improvement.low, result.improvement.high) == pytest.approx((gain, gain))
    assert result.estimate.confirmed and result.best_trial.params == result.best_params
    seeds, confirming = result.runs["seed"], result.runs["phase"] == "confirm"
    assert not set(seeds[confirming]) & set(seeds[~confirming])


@pytest.mark.slow
def test_the_answer_is_stored_and_a_second_call_adds_runs_to_it(tmp_path):
    url = f"sqlite:///{tmp_path / 'study.db'}"
    study = searched(n_trials=10, storage=url, study_name="s", direction="maximize")
    first = confirm_study(study, objective, 6, {"x": 0}, criterion=Mean())
    again = robustune.recommend(optuna.load_study(storage=url, study_name="s"))
    assert (again.estimate, again.improvement) == (first.estimate, first.improvement)
    more = confirm_study(study, objective, 4)
    assert (more.estimate.n_runs, more.baseline.n_runs) == (5, 5)
    assert more.improvement.value == pytest.approx(3 * more.best_params["x"])
    assert "maximize" in str(more)


def test_the_print_of_a_prediction_leads_to_confirm_study_and_counts_pruned_runs():
    study = searched(direction="maximize", pruner=pruners.MedianPruner(2))
    result, n_pruned = (
        robustune.recommend(study),
        sum(t.state.name == "PRUNED" for t in study.trials),
    )
    assert (result.n_pruned, result.n_failed) == (n_pruned, 0) and n_pruned
    assert all(part in str(result) for part in ("confirm_study", "maximize", f"{n_pruned} pruned"))
    assert confirm_study(study, objective).estimate.n_runs == 36


def test_the_advised_call_measures_what_was_predicted():
    study = searched(direction="maximize")
    predicted = robustune.recommend(study, robustune.ThresholdProbability(9), failure_value=-1)
    advice = re.search(r"call (robustune.*)\.$", str(predicted), re.M)[1]
    result = eval(advice, {"robustune": robustune, "study": study, "objective": objective})
    assert result.estimate.confirmed and result.best_params == predicted.best_params
    assert "chance of a run >= 9" in str(result) and result.summary.settings.failure_value == (-1,)


def test_a_baseline_that_is_the_answer_gains_exactly_nothing():
    result = confirm_study(searched(), objective, 8, {"x": 0}, criterion=Mean())
    assert (result.improvement.value, result.improvement.low, result.improvement.high) == (0, 0, 0)
    assert result.estimate.n_runs == 8 and result.baseline == result.front[0]


@pytest.mark.parametrize("value", [7, None])
def test_a_baseline_outside_the_space_is_run_and_named(value):
    def unlimited(trial):
        return trial.suggest_int("x", 1, 3) or 7

    result = confirm_study(searched(unlimited), unlimited, 6, {"x": value}, criterion=Mean())
    assert result.baseline.params == {"x": value} and result.improvement.value == 6
    assert "outside the search space in x" in str(result)


def test_a_baseline_that_raises_is_named_with_its_cause():
    def fragile(trial):
        return 1 / (trial.suggest_int("x", 1, 3) % 5)

    result = confirm_study(searched(fragile), fragile, 30, {"x": 5}, criterion=Mean())
    assert result.best_params == {"x": 3} and result.baseline.failure_rate == 1
    assert "baseline failed in 15 of its 15 runs (most often: ZeroDivisionError" in str(result)


def test_a_broken_objective_is_not_held_against_the_answer():
    study = searched()
    with pytest.raises(RuntimeError, match="All 10 fresh trials have raised"):
        confirm_study(study, lambda trial: trial.suggest_int("x", 0, 3) / 0)
    assert confirm_study(study, objective, 6).front[0].failure_rate == 0


def test_ctrl_c_gives_the_result_so_far_and_no_failure():
    study = searched()

    def interrupted(trial):
        if trial.number == 20:
            raise KeyboardInterrupt
        return objective(trial)

    with pytest.warns(UserWarning, match="Interrupted"):
        result = confirm_study(study, interrupted, 30, {"x": 3}, criterion=Mean())
    assert (result.stop_reason, result.n_failed, result.improvement.n_runs) == ("interrupted", 0, 4)


def test_runs_of_repeat_are_counted_as_runs():
    def repeated(trial):
        x = trial.suggest_int("x", 0, 3)
        return robustune.repeat(trial, lambda s: x + noise(s), n_repeats=5, criterion=MeanStd())

    study = searched(repeated, 8, directions=["minimize"] * 2)
    result = confirm_study(study, repeated, 40)
    assert (result.runs["phase"] == "confirm").sum() == 40 and result.improvement is None


def test_bad_arguments_are_named_before_any_trial():
    study = searched()
    for arguments, error, message in [
        ((objective, 9, {"X": 1}), ValueError, "Did you mean 'x'"),
        ((objective, 9, {}), ValueError, r"no value for \['x'\]"),
        ((objective, 9, [1]), TypeError, "baseline must be a dict"),
        ((objective, 0), ValueError, "n_runs"),
        ((lambda params, seed: 0,), TypeError, r"objective\(trial\)"),
    ]:
        with pytest.raises(error, match=message):
            confirm_study(study, *arguments)
    assert len(study.trials) == 16
    with pytest.raises(ValueError, match="no trial with a value"):
        confirm_study(optuna.create_study(), objective)
