import math
import pickle
from dataclasses import replace

import numpy as np
import optuna
import pytest

import robustune
from tests.integrations.plots import results


@pytest.mark.parametrize("kind", ["threshold", "infeasible", "all_failed", "mixed_history"])
def test_a_pickle_holds_the_whole_result_and_no_machinery(kind):
    result = results.KINDS[kind]()
    pickled = pickle.dumps(result)
    loaded = pickle.loads(pickled)
    assert (repr(loaded), loaded._repr_html_()) == (repr(result), result._repr_html_())
    assert loaded.front == result.front
    np.testing.assert_equal(loaded.runs, result.runs)
    assert b"robustune.study" not in pickled and b"robustune.engines" not in pickled


def test_columns_added_to_the_runs_survive_a_pickle():
    result = robustune.confirm(results.run, {"x": 0.1, "y": 0.9}, n_runs=3)
    result.runs["rig"] = np.array(["a", "b", "a"])
    assert pickle.loads(pickle.dumps(result)).runs["rig"].tolist() == ["a", "b", "a"]


def test_a_result_stays_as_it_was_when_its_study_goes_on():
    result = results.tune(n_runs=24)
    before = repr(result), len(robustune.plot.progress(result).axes[0].collections[0].get_offsets())
    result.study.tell(result.study.ask(results.SPACE), 0.0)
    after = repr(result), len(robustune.plot.progress(result).axes[0].collections[0].get_offsets())
    assert after == before


def test_choosing_from_a_front_keeps_to_the_limit_and_confirms_nothing():
    result = results.mean_std()
    limit = np.median([member.values[1] for member in result.front])
    chosen = result.choose([None, limit])
    assert chosen.values == min(c.values for c in result.front if c.values[1] <= limit)
    assert result.choose(by=1).values[1] == min(c.values[1] for c in result.front)
    for member in result.front:
        assert not result.choose(list(member.values)).estimates[0].confirmed
    with pytest.raises(ValueError, match="best reached: standard deviation"):
        result.choose([None, -1])
    with pytest.raises(ValueError, match="for each of"):
        result.choose([1])


@pytest.mark.parametrize("direction", ["minimize", "maximize"])
def test_the_best_trial_of_to_study_is_the_answer_even_if_a_rival_looks_better(direction):
    result = results.tune(n_runs=40, direction=direction, criterion=robustune.Mean())
    signed = {
        p: result.summary.goal.signs[0] * c.values[0] for p, c in result.summary.judged.items()
    }
    worst = robustune.Result(
        result.study, replace(result.summary, front=[max(signed, key=signed.get)])
    )
    for one in (result, worst):
        study = one.to_study()
        assert (study.best_params, study.best_value) == (one.best_params, one.estimate.value)
        assert len(study.trials) == len(signed)


def test_a_plain_studys_user_attrs_become_columns_and_a_table(tmp_path):
    def objective(trial):
        trial.set_user_attr("rig", results.MARKUP)
        if trial.number:
            trial.set_user_attr("epochs", np.int64(trial.number))
        return trial.suggest_int("x", 1, 1)

    study = optuna.create_study()
    study.optimize(objective, n_trials=4)
    result = robustune.recommend(study)
    np.testing.assert_equal(result.runs["info_epochs"], [np.nan, 1, 2, 3])
    assert result.runs["info_rig"].tolist() == [results.MARKUP] * 4
    page = robustune.report(result, tmp_path / "report.html").read_text("utf-8")
    assert "<td>epochs</td><td>2 (1 to 3)</td>" in page and results.MARKUP not in page
    assert "suggest_seed" in page  # every repeat gave the same value


def test_instances_that_nothing_solves_are_named_and_left_out():
    def objective(trial):
        x, instance = trial.suggest_int("x", 1, 4), robustune.suggest_instance(trial, list("abcd"))
        return math.nan if instance == "c" else x + 0.01 * results.noise(trial.number)

    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    study.optimize(objective, n_trials=60)
    result = robustune.confirm_study(study, objective, 16, criterion=robustune.Mean())
    assert result.best_params == {"x": 1} and result.estimate.n_runs == 12
    assert "No configuration has solved 1 instance: c. The figures leave them out" in str(result)
