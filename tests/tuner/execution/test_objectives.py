"""Objectives as people write them: they log, are `async`, hold large objects and return tensors."""

import asyncio
import decimal
import gc
import logging
import math
import weakref

import numpy as np
import pytest

from robustune import Outcome, confirm, tune, worker_index
from tests.tuner.support import LINE


class Model:
    def __float__(self):
        return math.nan


def out_of_memory(model):
    model.itself = model
    raise RuntimeError("CUDA out of memory")


def chained(model):
    try:
        (lambda held: 1 / 0)(model)
    except ZeroDivisionError as error:
        raise ExceptionGroup("several", [error]) from None


@pytest.mark.parametrize("fail", [out_of_memory, chained, lambda m: m.typo, lambda m: m])
def test_nothing_of_a_failed_run_is_alive_in_the_next(fail):
    models, n_alive = [], []

    def objective(params, seed):
        n_alive.append(sum(model() is not None for model in models))
        models.append(weakref.ref(model := Model()))
        return fail(model) if len(models) == 1 else 1.0

    gc.disable()
    try:
        assert tune(objective, LINE, n_runs=8).n_failed == 1
    finally:
        gc.enable()
    assert n_alive == [0] * 8


def test_an_async_objective_runs_on_one_loop_also_within_a_notebooks():
    loops = set()

    async def objective(params, seed):
        loops.add(asyncio.get_running_loop())
        await asyncio.sleep(0)
        if not params["x"]:
            raise SystemExit("zero")
        return params["x"] + worker_index()

    async def cell():
        return confirm(objective, {"x": 2}, baseline={"x": 0}, n_runs=4).runs

    runs = asyncio.run(cell())
    assert set(runs["failure"]) == {None, "SystemExit: zero"} and np.nanmax(runs["value"]) == 2
    assert len(loops) == 1


@pytest.mark.slow
def test_a_workers_log_lines_reach_the_handlers_that_want_them(tmp_path, caplog):
    def objective(params, seed):
        logging.debug("too fine")
        logging.info("run %d", seed, extra={"unpicklable": (x for x in ())})
        try:
            raise KeyError("why")
        except KeyError:
            logging.getLogger("apart").exception("caught")
        return 1.0

    apart = logging.getLogger("apart")
    apart.propagate = False
    apart.addHandler(handler := logging.FileHandler(tmp_path / "log"))
    caplog.set_level(logging.INFO)
    try:
        seeds = confirm(objective, {"x": 1}, n_runs=4, n_jobs=2).runs["seed"]
    finally:
        apart.removeHandler(handler)
        handler.close()
    lines = [record.getMessage() for record in caplog.records if record.name == "root"]
    assert sorted(lines) == sorted(f"run {seed}" for seed in seeds)
    assert (tmp_path / "log").read_text().count("KeyError: 'why'") == 4


@pytest.mark.slow
def test_a_run_that_never_stops_logging_is_timed_out():
    def objective(params, seed):
        while params["x"]:
            logging.warning("still here")
        return 1.0

    result = confirm(objective, {"x": 0}, baseline={"x": 1}, n_runs=4, run_timeout=0.2)
    assert {cause[:7] for cause in result.runs["failure"] if cause} == {"timeout"}


def test_a_tensor_in_info_is_stored_as_numbers():
    class Torch:
        def __init__(self, data):
            self.tolist = lambda: data

    class TensorFlow:
        def numpy(self):
            return np.float32(0.5)

    info = {"a": Torch(1.5), "b": [Torch([1, 2])], "c": TensorFlow(), "d": decimal.Decimal("2.5")}
    result = confirm(lambda params, seed: Outcome(1.0, info=info), {"x": 1}, n_runs=2)
    stored = {name: result.runs[f"info_{name}"][0] for name in info}
    assert stored == {"a": 1.5, "b": [[1, 2]], "c": 0.5, "d": 2.5}
