"""RobustSampler starts an empty study at the centre of its space."""

import optuna
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

from robustune import samplers, tune
from robustune.samplers import RobustSampler

SPACE = {
    "x": FloatDistribution(2, 10),
    "rate": FloatDistribution(1e-4, 1, log=True),
    "n": IntDistribution(1, 9),
    "kind": CategoricalDistribution(["usual", "odd", "rare"]),
}
CENTRE = {"x": 6, "rate": pytest.approx(0.01), "n": 5, "kind": "usual"}


@pytest.mark.parametrize("name", samplers.__all__)
def test_only_the_default_sampler_starts_at_the_centre(name):
    study = optuna.create_study(sampler=getattr(samplers, name)(seed=0))
    assert (study.ask(SPACE).params == CENTRE) == (name == "RobustSampler")


def test_tune_starts_at_the_centre():
    seen = []
    tune(lambda params, seed: seen.append(params) or params["x"], SPACE, n_runs=8, n_confirm=0)
    assert seen[0] == CENTRE


@pytest.mark.parametrize("n_repeats", [1, 3])
def test_workers_make_one_visit_to_the_centre_between_them(n_repeats):
    shared = {"storage": optuna.storages.InMemoryStorage(), "study_name": "shared"}
    optuna.create_study(**shared)
    workers = [
        optuna.load_study(sampler=RobustSampler(n_repeats=n_repeats), **shared) for _ in range(3)
    ]
    asked = [worker.ask(SPACE).params for worker in workers * 3]
    assert asked.count(CENTRE) == n_repeats


@pytest.mark.parametrize("given", [{"x": 3.0}, {"x": 3.0, "rate": 0.1, "n": 2, "kind": "odd"}])
def test_an_enqueued_trial_takes_the_place_of_the_centre(given):
    study = optuna.create_study(sampler=RobustSampler(n_repeats=2, seed=0))
    study.enqueue_trial(given)
    for _ in range(6):
        study.tell(study.ask(SPACE), 0.0)
    assert all(trial.params != CENTRE for trial in study.trials)
