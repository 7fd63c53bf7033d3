"""The runs that a study still owes live in the study, not in a sampler."""

import itertools
import random

import numpy as np
import optuna
import pytest
from optuna.trial import TrialState

from robustune import samplers
from robustune.engines.core.engine import Proposal
from tests.samplers.support import SQUARE, Scripted, add


def bowl(trial):
    x, y = trial.suggest_float("x", 0, 10), trial.suggest_float("y", 0, 10)
    return (x - 3) ** 2 + (y - 3) ** 2 + random.Random(trial.number).gauss(0, 1)


def visit_lengths(study):
    return [len(list(runs)) for _, runs in itertools.groupby(t.params for t in study.trials)]


@pytest.mark.parametrize("name", samplers.__all__)
def test_a_fresh_unseeded_sampler_for_every_trial_finishes_every_visit(name):
    study = optuna.create_study()
    for _ in range(27):
        study.sampler = getattr(samplers, name)(n_repeats=3, n_startup_trials=15)
        study.optimize(bowl, 1)
    assert all(length % 3 == 0 for length in visit_lengths(study))
    assert visit_lengths(study)[:4] == [3] * 4


@pytest.mark.slow
def test_a_batch_is_handed_out_whole_by_other_processes(tmp_path):
    class Batch(Scripted):
        def propose(self, history, rng):
            return [Proposal(np.full(2, u), n, memo=u) for u, n in [(0.1, 2), (0.2, 1), (0.3, 3)]]

    stored = {"storage": f"sqlite:///{tmp_path}/study.db", "study_name": "batch"}
    add(optuna.create_study(**stored), {"x": 9, "y": 9})
    asked = [optuna.load_study(sampler=Batch(), **stored).ask(SQUARE) for _ in range(7)]
    assert [trial.params["x"] for trial in asked] == pytest.approx([1, 1, 2, 3, 3, 3, 1])


def test_repeats_lapse_when_the_user_asks_for_another_number():
    study = optuna.create_study(sampler=Scripted(n_repeats=10**9))
    study.optimize(bowl, 3)
    study.sampler = Scripted(n_repeats=2)
    study.optimize(bowl, 4)
    assert visit_lengths(study) == [3, 2, 2]


def test_a_pruned_newcomer_loses_its_repeats_and_one_with_a_value_keeps_them():
    study = optuna.create_study(sampler=Scripted(n_repeats=3))
    for pruned in (False, True, False, True, False, False, False):
        trial = study.ask(SQUARE)
        study.tell(trial, *([None, TrialState.PRUNED] if pruned else [1.0]))
    assert visit_lengths(study) == [3, 1, 3]


def test_repeats_owed_outside_a_narrowed_space_are_not_made():
    sampler = Scripted([Proposal(np.array([0.1]), 5), Proposal(np.array([0.5]), 3)])
    study = optuna.create_study(sampler=sampler)
    for x in range(5):
        add(study, {"x": 2 * x})
    study.optimize(lambda trial: trial.suggest_float("x", 0, 10), 1)
    study.optimize(lambda trial: trial.suggest_float("x", 5, 10), 4)
    assert [trial.params["x"] for trial in study.trials[5:]] == [1, 5.5, 7.5, 7.5, 7.5]
