"""Every kind of storage, for real."""

from robustune import Outcome, tune
from tests.tuner.support import LINE, assert_whole, bowl, load, storage_at, stored_seeds


def test_a_tuning_is_resumed_from_any_storage(any_place):
    def objective(params, seed):
        return Outcome(bowl()(params, seed), {"right": -params["x"]})

    first = tune(objective, LINE, n_runs=12, storage=storage_at(any_place), seed=0)
    second = tune(objective, LINE, n_runs=20, storage=storage_at(any_place))
    assert_whole(second, 20)
    assert stored_seeds(load(any_place))[:12] == first.runs["seed"].tolist()
    assert second.runs["constraint_right"].tolist() == (-second.runs["param_x"]).tolist()
