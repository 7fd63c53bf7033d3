"""Every use of Optuna's private interface, for which it has no public counterpart."""

from __future__ import annotations

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from optuna import Study, Trial
from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial

_ANNOUNCING_LOGGERS = (
    "optuna.storages._in_memory",
    "optuna.storages._rdb.storage",
    "optuna.storages.journal._storage",
    "optuna.study.study",
)


def all_trials(study: Study) -> list[FrozenTrial]:
    """Uncopied and ordered by number. Unlike `get_trials` it sees past a Hyperband bracket."""
    return study._storage.get_all_trials(study._study_id, deepcopy=False)


def study_attr(study: Study, key: str) -> Any:
    return study._storage.get_study_system_attrs(study._study_id).get(key)


def set_study_attr(study: Study, key: str, value: Any) -> None:
    study._storage.set_study_system_attr(study._study_id, key, value)


def set_trial_attr(study: Study, trial: Trial | FrozenTrial, key: str, value: Any) -> None:
    study._storage.set_trial_system_attr(trial._trial_id, key, value)


def start_trial(study: Study, template: FrozenTrial) -> Trial:
    """Add a running trial with given parameters; another worker could take an enqueued one."""
    return Trial(study, study._storage.create_new_trial(study._study_id, template))


def contains(distribution: BaseDistribution, value: Any) -> bool:
    try:
        return distribution._contains(distribution.to_internal_repr(value))
    except (TypeError, ValueError):
        return False


@contextmanager
def stoppable(study: Study) -> Iterator[None]:
    """Let callbacks call `study.stop()`, which Optuna allows only inside `optimize`."""
    study._stop_flag, study._thread_local.in_optimize_loop = False, True
    try:
        yield
    finally:
        study._thread_local.in_optimize_loop = False


def stop_requested(study: Study) -> bool:
    return study._stop_flag


@contextmanager
def unannounced() -> Iterator[None]:
    """Drop this thread's "A new study created" lines, and leave the user's log levels alone."""
    thread = threading.get_ident()

    def keep(record: logging.LogRecord) -> bool:
        return record.thread != thread or record.levelno > logging.INFO

    loggers = [logging.getLogger(name) for name in _ANNOUNCING_LOGGERS]
    for logger in loggers:
        logger.addFilter(keep)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(keep)


def suggest(trial: Trial, name: str, distribution: BaseDistribution) -> None:
    """As `study.ask(distributions)` does, but with the trial in hand should the sampler raise."""
    trial._suggest(name, distribution)
