"""Constraints, which Optuna 4 and 5 store differently. CI runs these under both."""

import math

import optuna
import pytest
from optuna.samplers import NSGAIISampler, TPESampler
from optuna.trial import FixedTrial, create_trial

from robustune import Outcome, recommend, set_constraint, tune
from robustune.study._optuna import constraints
from tests.tuner.support import LINE, load, storage_at

pytestmark = pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")


def test_optunas_best_trial_keeps_to_constraints_whose_names_vary(place):
    study = optuna.create_study(study_name="robustune", storage=storage_at(place))
    reported = [{"a": 1}, {"a": -1, "b": math.inf}, {"b": 0, "c": -2}, {"a": -1}]
    for value, named in enumerate(reported):
        trial = study.ask()
        for name, g in named.items():
            set_constraint(trial, name, g)
        study.tell(trial, value)
    assert [constraints(trial) for trial in load(place).trials] == reported
    assert load(place).best_value == 2


@pytest.mark.parametrize("trial", [optuna.create_study().ask, lambda: FixedTrial({})])
def test_the_first_value_stands_and_nan_is_refused(trial):
    set_constraint(trial := trial(), "g", 1)
    with pytest.warns(UserWarning):
        set_constraint(trial, "g", 2)
    with pytest.raises(ValueError):
        set_constraint(trial, "h", math.nan)


@pytest.mark.parametrize(
    ("attrs", "name"),
    [
        (lambda g: {"constraints:wall": g}, "wall"),
        (lambda g: {"constraints:wall": g, "constraints": [g]}, "wall"),
        (lambda g: {"constraints": [g]}, "0"),
    ],
    ids=["Optuna 5", "set_constraint under Optuna 4", "constraints_func"],
)
def test_the_answer_keeps_to_constraints_in_any_stored_form(attrs, name):
    study = optuna.create_study()
    for x in [-0.5, 0.25, 0.75] * 10:
        fields = {"params": {"x": x}, "distributions": LINE, "system_attrs": attrs(-x)}
        study.add_trial(create_trial(value=x, **fields))
    result = recommend(study)
    assert result.best_params == {"x": 0.25}
    assert [column for column in result.runs if "constraint" in column] == [f"constraint_{name}"]


@pytest.mark.parametrize(
    "sampler",
    [TPESampler(seed=0), NSGAIISampler(population_size=10, mutation_prob=0.1, seed=0)],
    ids=["TPE", "NSGA-II"],
)
def test_optunas_samplers_heed_an_outcomes_constraints(sampler):
    def objective(params, seed):
        return Outcome(params["x"], {"wall": 0.5 - params["x"]})

    runs = tune(objective, LINE, n_runs=60, n_repeats=1, n_confirm=0, sampler=sampler, seed=0).runs
    assert runs["param_x"][-20:].mean() > 0.25  # near -1 if they do not, and 0 at random
