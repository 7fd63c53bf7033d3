"""Objectives and processes for the tuner's tests.

Objectives are closures over the standard library, so a worker starts without importing much.
"""

import multiprocessing
import os
import random
import signal
import time
import warnings
from collections import Counter
from pathlib import Path
from unittest import mock
from urllib.parse import urlsplit

import cloudpickle
import optuna
import psutil
from optuna.distributions import FloatDistribution
from optuna.storages.journal import JournalFileBackend, JournalRedisBackend

from robustune.study._agreement import AgreementWatch
from robustune.study._records import recorded_runs

LINE = {"x": FloatDistribution(-1, 1)}
PATIENCE = 180  # seconds; only a hang comes near it

_forks = multiprocessing.get_context("forkserver")
_forks.set_forkserver_preload(["pytest", "tests.tuner.warm_up"])


def bowl(noise=0.05):
    return lambda params, seed: params["x"] ** 2 + random.Random(seed).gauss(0, noise)


class RunLog:
    """What an objective has really done, whichever process called it."""

    def __init__(self, folder):
        self.path = Path(folder, "runs.log")
        self.path.touch()

    def around(self, objective):
        path = str(self.path)

        def logged(params, seed):
            with open(path, "a", buffering=1) as log:
                log.write(f"start {seed} {os.getpid()}\n")
                value = objective(params, seed)
                log.write(f"end {seed} {os.getpid()}\n")
            return value

        return logged

    def seeds(self, event):
        return [int(seed) for word, seed, _ in self._rows() if word == event]

    def pids(self):
        return {int(pid) for *_, pid in self._rows()}

    def _rows(self):
        return [line.split() for line in self.path.read_text().split("\n")[:-1]]


def spawn(function):
    """Call the function in a fork of a process that has robustune imported."""
    process = _forks.Process(target=_call, args=[cloudpickle.dumps(function)], daemon=True)
    process.start()
    return process


def steady_objective():
    """A patch under which no resume takes the objective to have changed.

    Which runs a resume compares depends on when processes start and die, so its rare false
    alarms would strike tests of storage by chance.
    """
    return mock.patch.object(AgreementWatch, "change_in", lambda *_, **__: None)


def _call(packed):
    steady_objective().start()
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background shell ignores it
    cloudpickle.loads(packed)()


def exit_code(process):
    process.join(PATIENCE)
    code = process.exitcode
    process.kill()
    return code


def kill(process):
    process.kill()
    process.join()


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.005)


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def storage_at(place):
    """A database's URL stands for itself, and a path for a journal file."""
    if "://" not in str(place):
        return optuna.storages.JournalStorage(JournalFileBackend(str(place)))
    url = urlsplit(place)
    with warnings.catch_warnings(action="ignore", category=optuna.exceptions.ExperimentalWarning):
        if url.scheme == "redis":
            return optuna.storages.JournalStorage(JournalRedisBackend(place, prefix=url.fragment))
        if url.scheme == "grpc":
            return optuna.storages.GrpcStorageProxy(host=url.hostname, port=url.port)
    return place


def load(place):
    return optuna.load_study(study_name="robustune", storage=storage_at(place))


def retry_callback():
    """Optuna 4.9 renamed it."""
    kind = getattr(optuna.storages, "RetryHeartbeatStaleTrialCallback", None)
    return (kind or optuna.storages.RetryFailedTrialCallback)()


def stored_seeds(study):
    return [run.seed for trial in study.get_trials(deepcopy=False) for run in recorded_runs(trial)]


def rows(result, phase):
    chosen = result.runs["phase"] == phase
    return {name: column[chosen] for name, column in result.runs.items()}


def assert_whole(result, n_runs):
    assert_budget_met(result, n_runs)
    assert_no_trial_open(result.study)


def assert_no_trial_open(study):
    assert all(trial.state.is_finished() for trial in study.get_trials(deepcopy=False))


def assert_budget_met(result, n_runs):
    """By distinct runs, of which none failed."""
    assert len(result.runs["seed"]) == len(set(result.runs["seed"])) == n_runs
    assert Counter(stored_seeds(result.study)) == Counter(result.runs["seed"].tolist())
    assert (result.n_failed, result.stop_reason) == (0, "n_runs")
    assert result.estimate.confirmed


def recording(calls, objective=None):
    """An objective that notes its arguments in `calls`, with or without an instance."""
    objective = objective or bowl()

    def record(params, seed, *instance):
        calls.append((params, seed, *instance))
        return objective(params, seed)

    return record
