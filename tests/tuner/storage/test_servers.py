"""Every kind of storage, for real."""

import subprocess
import sys

import pytest

from robustune import Outcome, tune
from tests.tuner.support import LINE, assert_whole, bowl, load, storage_at, stored_seeds

SEEDED = """
import sys, optuna, robustune
storage = optuna.storages.GrpcStorageProxy(host="127.0.0.1", port=int(sys.argv[1]))
space = dict.fromkeys("edcba", optuna.distributions.FloatDistribution(0, 1))
objective = lambda params, seed: sum(i * x for i, x in enumerate(params.values())) + seed % 7 / 99
result = robustune.tune(objective, space, n_runs=24, n_confirm=2, seed=0, storage=storage)
print(result.best_params, {name: c.tolist() for name, c in result.runs.items() if "param" in name})
"""


def test_a_tuning_is_resumed_from_any_storage(any_place):
    def objective(params, seed):
        return Outcome(bowl()(params, seed), {"right": -params["x"]})

    first = tune(objective, LINE, n_runs=12, storage=storage_at(any_place), seed=0)
    second = tune(objective, LINE, n_runs=20, storage=storage_at(any_place))
    assert_whole(second, 20)
    assert stored_seeds(load(any_place))[:12] == first.runs["seed"].tolist()
    assert second.runs["constraint_right"].tolist() == (-second.runs["param_x"]).tolist()


@pytest.mark.slow
def test_a_seed_fixes_a_tuning_through_a_grpc_proxy(grpc_proxy):
    """In a process each, since that is what the order of a gRPC map depends on."""
    printed = [
        subprocess.check_output(
            [sys.executable, "-c", SEEDED, grpc_proxy.new_database().rpartition(":")[2]], text=True
        )
        for _ in range(2)
    ]
    assert printed[0] == printed[1] != ""
