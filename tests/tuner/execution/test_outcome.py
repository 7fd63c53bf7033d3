"""What an `Outcome` says of a run beside its value."""

import numpy as np
import pytest

from robustune import Outcome, confirm, recommend, tune
from tests.tuner.support import LINE, load, storage_at


def once(outcome):
    return confirm(lambda params, seed: outcome, {}, n_runs=1).runs


@pytest.mark.slow
def test_info_comes_back_from_any_storage(any_place):
    def objective(params, seed):
        info = {"n": np.int64(seed), "loss": np.float32(0.5), "note": "né\n😀", "curve": [1, 2]}
        return Outcome(params["x"], info=info)

    tune(objective, LINE, n_runs=8, storage=storage_at(any_place))
    runs = recommend(load(any_place)).runs
    assert runs["info_n"].tolist() == runs["seed"].tolist()
    assert runs["info_loss"].tolist() == [0.5] * 8
    assert runs["info_note"].tolist() == ["né\n😀"] * 8
    assert runs["info_curve"].tolist() == [[1, 2]] * 8


@pytest.mark.slow
def test_the_largest_record_fits_mariadb(mariadb):
    """JSON spends twelve characters on an emoji."""

    def objective(params, seed):
        if seed % 2:
            raise ValueError("😀" * 10**5)
        return Outcome(1.0, {f"{i:100}": -1 / 3 for i in range(100)}, {"log": "x" * 15_900})

    runs = tune(objective, LINE, n_runs=8, seed=0, storage=mariadb.new_database()).runs
    assert 0 < runs["failed"].sum() < 8 and "info_log" in runs


def test_a_failed_run_keeps_its_info():
    result = confirm(
        lambda params, seed: Outcome(np.nan if seed % 2 else 1, info={"odd": seed % 2}),
        {},
        n_runs=8,
        seed=0,
    )
    assert result.n_failed and result.runs["info_odd"].tolist() == result.runs["failed"].tolist()


def test_info_that_is_too_large_costs_no_run_and_no_other_figure():
    with pytest.warns(UserWarning, match=r"\['log'\] is left out"):
        runs = once(Outcome(1.0, info={"log": "x" * 20_000, "epochs": 3}))
    assert runs["info_epochs"].tolist() == [3] and "info_log" not in runs


def test_a_stated_duration_replaces_the_measured_one():
    assert once(Outcome(1.0, duration=12.5))["duration"].tolist() == [12.5]


ENDLESS = {}
ENDLESS["itself"] = ENDLESS


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"info": [1]}, "must have info like"),
        ({"info": ENDLESS}, "contains itself"),
        ({"duration": -1}, "duration in seconds"),
        ({"duration": "long"}, "duration in seconds"),
    ],
)
def test_a_malformed_outcome_is_refused(fields, words):
    with pytest.raises(TypeError, match=words):
        once(Outcome(1.0, **fields))
