"""Claims that hold for any space, any history and any units."""

import math
import random

import numpy as np
import optuna
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.trial import TrialState

from robustune import (
    CVaR,
    Mean,
    MeanPlusStd,
    Quantile,
    ThresholdProbability,
    recommend,
    samplers,
    tune,
)
from robustune.study import _optuna, _space
from robustune.study._seeds import run_seed
from robustune.tuner.space._perturb import jittered

pytestmark = pytest.mark.filterwarnings("ignore:The distribution is specified")
every_sampler = pytest.mark.parametrize("name", samplers.__all__)


def seeded(n_examples):
    return settings(
        max_examples=n_examples,
        derandomize=True,
        database=None,
        deadline=None,
        phases=[Phase.generate],  # shrinking a failure of a model takes minutes
        suppress_health_check=list(HealthCheck),
    )


def bounds(values):
    return st.lists(values, min_size=2, max_size=2).map(sorted)


def stepped_float(low, step, n_steps):
    return FloatDistribution(low, low + step * n_steps, step=step)


choices = st.none() | st.text(max_size=2) | st.integers(-3, 3) | st.floats(-1, 1)
numeric = st.one_of(
    bounds(st.floats(-1e308, 1e308)).map(lambda ends: FloatDistribution(*ends)),
    bounds(st.floats(1e-300, 1e300)).map(lambda ends: FloatDistribution(*ends, log=True)),
    st.builds(stepped_float, st.floats(-100, 100), st.floats(1e-3, 10), st.integers(0, 1000)),
    st.builds(
        lambda ends, step: IntDistribution(*ends, step=step),
        bounds(st.integers(-(10**12), 10**12)),
        st.integers(1, 7),
    ),
    bounds(st.integers(1, 10**12)).map(lambda ends: IntDistribution(*ends, log=True)),
)
distributions = numeric | st.lists(choices, min_size=1, unique=True).map(CategoricalDistribution)


@seeded(400)
@given(distributions, st.floats(-0.5, 1.5))
def test_any_distribution_decodes_into_its_bounds_and_encodes_back(distribution, unit):
    value = _space.decode(distribution, unit)
    assert _optuna.contains(distribution, value) and not isinstance(value, np.generic)
    back = _space.encode(distribution, value)
    assert -1e-9 <= back <= 1 + 1e-9
    if _space.axis_of(distribution).step is not None:
        assert _space.decode(distribution, back) == value


@seeded(200)
@given(numeric, st.floats(0, 1), st.floats(0, 1e6), st.integers(0, 2**31 - 1))
def test_any_jitter_stays_in_the_distribution(distribution, unit, size, seed):
    params = {"p": _space.decode(distribution, unit)}
    moved = jittered(params, {"p": size}, {"p": distribution}, seed)["p"]
    assert _optuna.contains(distribution, moved) and type(moved) is type(params["p"])


@seeded(10)
@given(st.integers(0, 2**64), st.integers(0, 10**6))
def test_run_seeds_are_distinct_and_in_range(key, first):
    seeds = {run_seed(key, first + trial, run) for trial in range(100) for run in range(50)}
    assert len(seeds) == 5000 and min(seeds) >= 0 and max(seeds) < 2**31


odd_values = st.floats() | st.sampled_from([0.0, 1.0, 1 + 1e-15, 5e-324, 1e308, -1e308])
odd_trials = st.tuples(
    st.sampled_from([0.0, 0.5, 1.0]) | st.floats(0, 1),
    st.sampled_from([TrialState.COMPLETE] * 4 + [TrialState.PRUNED, TrialState.FAIL]),
    st.tuples(odd_values, odd_values),
    st.none() | st.floats(allow_nan=False),
)


@pytest.mark.slow
@every_sampler
@pytest.mark.filterwarnings("error::RuntimeWarning")
@seeded(25)
@given(
    space=st.lists(distributions, min_size=1, max_size=3),
    history=st.lists(odd_trials, min_size=1, max_size=12),
    n_objectives=st.integers(1, 2),
    criterion=st.sampled_from([Mean(), Quantile(0.9), MeanPlusStd(2), ThresholdProbability(0)]),
)
def test_any_history_gives_a_valid_proposal(name, space, history, n_objectives, criterion):
    n_objectives = 1 if name in ("MAESSampler", "SPOTSampler") else n_objectives
    space = {f"p{i}": distribution for i, distribution in enumerate(space)}
    sampler = getattr(samplers, name)(criterion=criterion, n_startup_trials=1, seed=0)
    study = optuna.create_study(sampler=sampler, directions=["minimize"] * n_objectives)
    for unit, state, values, g in history:
        state = TrialState.FAIL if any(map(math.isnan, values)) else state
        trial = optuna.trial.create_trial(
            state=state,
            params={key: _space.decode(one, unit) for key, one in space.items()},
            distributions=space,
            values=values[:n_objectives] if state == TrialState.COMPLETE else None,
            system_attrs={} if g is None else {"constraints:g": g},
        )
        study.add_trial(trial)
    for _ in range(2):
        params = study.ask(space).params
        assert all(_optuna.contains(space[key], params[key]) for key in space)
    assert len(recommend(study).runs["value"]) == len(history)


def tuned(name, centre, seed, scale=1.0, shift=0.0, **options):
    def objective(params, run_seed):
        value = (params["x"] - centre) ** 2 + random.Random(run_seed).expovariate(50)
        return scale * value + shift

    space, sampler = {"x": FloatDistribution(0, 1)}, getattr(samplers, name)(n_repeats=2)
    return tune(objective, space, n_runs=48, n_confirm=8, sampler=sampler, seed=seed, **options)


@pytest.mark.slow
@every_sampler
@seeded(3)
@given(
    st.floats(0, 1),
    st.integers(0, 1000),
    st.sampled_from([Quantile(0.9), Mean(), MeanPlusStd(1), CVaR(0.5), ThresholdProbability(0.05)]),
)
def test_maximising_minus_f_mirrors_minimising_f(name, centre, seed, criterion):
    if name == "SParEGOSampler" and isinstance(criterion, CVaR):
        criterion = Mean()  # it refuses CVaR
    probability = isinstance(criterion, ThresholdProbability)
    mirrored = ThresholdProbability(-0.05) if probability else criterion
    low = tuned(name, centre, seed, criterion=criterion)
    high = tuned(name, centre, seed, scale=-1, criterion=mirrored, direction="maximize")
    assert low.runs["param_x"].tolist() == high.runs["param_x"].tolist()
    ours, theirs = low.estimate, high.estimate
    expected = (theirs.value, theirs.low, theirs.high)
    if not probability:
        expected = (-theirs.value, -theirs.high, -theirs.low)
    assert (ours.value, ours.low, ours.high) == expected


@pytest.mark.slow
@every_sampler
@seeded(2)
@given(st.floats(0.2, 0.8), st.integers(0, 1000))
def test_the_objectives_units_do_not_change_the_quality_of_the_answer(name, centre, seed):
    def regret(**units):
        return (tuned(name, centre, seed, **units).best_params["x"] - centre) ** 2

    allowed = regret() + 0.02  # the noise's standard deviation
    assert regret(scale=1e-9) <= allowed and regret(shift=1e6) <= allowed
