"""Every use of Optuna's private interface, and every difference between its versions."""

from __future__ import annotations

import copy
import json
import logging
import math
import operator
import sys
import threading
import warnings
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, cast

from numpy.random import RandomState
from optuna import Study, Trial
from optuna.distributions import BaseDistribution
from optuna.exceptions import StorageInternalError
from optuna.samplers import BaseSampler, PartialFixedSampler
from optuna.storages import BaseStorage, GrpcStorageProxy, JournalStorage, _CachedStorage
from optuna.storages.journal import JournalFileBackend
from optuna.trial import BaseTrial, FrozenTrial, TrialState, create_trial
from sqlalchemy.exc import SQLAlchemyError

from robustune.study._versions import Versions, with_plain_names

_HAS_NAMED_CONSTRAINTS = hasattr(Trial, "set_constraint")  # from Optuna 5
_NAMED = "constraints:"  # a prefix of system attrs
_LISTED = "constraints"  # a key
_PAGE = 250  # trials
_ANNOUNCING_LOGGERS = (
    "optuna.storages._in_memory",
    "optuna.storages._rdb.storage",
    "optuna.storages.journal._storage",
    "optuna.study.study",
)


def all_trials(study: Study) -> list[FrozenTrial]:
    """Uncopied and ordered by number. Unlike `get_trials` it sees past a Hyperband bracket."""
    if isinstance(study._storage, _CachedStorage):
        with suppress(SQLAlchemyError, StorageInternalError):  # the plain call takes up the rest
            _fill_cache_by_pages(study._storage, study._study_id)
    trials = study._storage.get_all_trials(study._study_id, deepcopy=False)
    if isinstance(study._storage, GrpcStorageProxy):
        _sort_parameters(trials)
    return trials


class _ByName(dict[str, Any]):
    """Marks the parameters of a trial as sorted."""


def _sort_parameters(trials: list[FrozenTrial]) -> None:
    """gRPC sends them as a map, in an order that changes from one process to the next."""
    for trial in trials:
        if not isinstance(trial.params, _ByName):
            trial.distributions = dict(sorted(trial.distributions.items()))
            trial.params = _ByName(sorted(trial.params.items()))


def _fill_cache_by_pages(storage: _CachedStorage, study_id: int) -> None:
    """Optuna reads a database's trials in one query, at a peak of 2 kB for each stored value."""
    cache = storage._studies.get(study_id)
    if cache is None or cache.trials:
        return
    with storage._lock:
        query = f"SELECT trial_id FROM trials WHERE study_id = {study_id:d} ORDER BY trial_id"
        with storage._backend.engine.connect() as connection:
            ids = list(connection.exec_driver_sql(query).scalars())
        shared: dict[str, BaseDistribution] = {}
        for start in range(0, len(ids) - _PAGE, _PAGE):  # the rest is left to Optuna
            page = set(ids[start : start + _PAGE])
            trials = storage._backend._get_trials(study_id, None, page, ids[-1])
            trials = [trial for trial in trials if trial._trial_id in page]
            storage._add_trials_to_cache(study_id, trials)
            for trial in trials:
                _share_distributions(trial, shared)
                if trial.state.is_finished():
                    cache.last_finished_trial_id = trial._trial_id
                else:
                    cache.unfinished_trial_ids.add(trial._trial_id)


def _share_distributions(trial: FrozenTrial, shared: dict[str, BaseDistribution]) -> None:
    for name, distribution in trial.distributions.items():
        if shared.get(name) != distribution:
            shared[name] = distribution
    trial.distributions = {sys.intern(name): shared[name] for name in trial.distributions}
    trial.params = {sys.intern(name): value for name, value in trial.params.items()}


def study_attrs(study: Study) -> dict[str, Any]:
    return study._storage.get_study_system_attrs(study._study_id)


def set_study_attr(study: Study, key: str, value: Any) -> None:
    study._storage.set_study_system_attr(study._study_id, key, value)


def set_trial_attr(study: Study, trial: Trial | FrozenTrial, key: str, value: Any) -> None:
    study._storage.set_trial_system_attr(trial._trial_id, key, value)


def set_user_attrs(study: Study, trial: Trial | FrozenTrial, attrs: Mapping[str, Any]) -> None:
    """A database gets them in one statement, since Optuna's commit for each takes milliseconds."""
    if attrs and isinstance(study._storage, _CachedStorage):
        from optuna.storages._rdb.models import TrialUserAttributeModel

        rows = [
            {"trial_id": trial._trial_id, "key": key, "value_json": json.dumps(value)}
            for key, value in attrs.items()
        ]
        # The plain calls below deal with a key that exists, and outlast an outage.
        with suppress(SQLAlchemyError):
            with study._storage._backend.engine.begin() as connection:
                connection.execute(TrialUserAttributeModel.__table__.insert(), rows)
            return
    for key, value in attrs.items():
        study._storage.set_trial_user_attr(trial._trial_id, key, value)


def copy_study(study: Study, storage: BaseStorage, name: str) -> None:
    """As `optuna.copy_study`, which refuses a trial whose parameters lie out of bounds."""
    with unannounced():
        study_id = storage.create_new_study(study.directions, name)
    trials = all_trials(study)  # before the attrs, which are written before the trials they explain
    for key, value in study_attrs(study).items():
        storage.set_study_system_attr(study_id, key, value)
    for key, value in study.user_attrs.items():
        storage.set_study_user_attr(study_id, key, value)
    for trial in trials:
        storage.create_new_trial(study_id, trial)


def stored(study: Study, trial: Trial | FrozenTrial) -> FrozenTrial:
    """The trial as the storage has it now, with its parameters under their plain names."""
    return with_plain_names(study._storage.get_trial(trial._trial_id))


def as_suggested(trial: Trial) -> FrozenTrial:
    """Its parameters and their distributions, with neither a query nor a copy."""
    return trial._cached_frozen_trial


def set_constraint(trial: BaseTrial, name: str, value: float) -> None:
    """Report a constraint from an objective: `trial.set_constraint`, also under Optuna 4.

    Args:
        trial: The trial that the objective was given.
        name: The constraint's name. A second value for it in one trial is ignored, with a warning.
        value: The constraint is met at zero or below.

    Example:
        >>> import optuna, robustune
        >>> def objective(trial):
        ...     x = trial.suggest_float("x", 0, 1)
        ...     robustune.set_constraint(trial, "at least a half", 0.5 - x)
        ...     return x
        >>> study = optuna.create_study(sampler=optuna.samplers.RandomSampler(seed=0))
        >>> study.optimize(objective, n_trials=10)
        >>> study.best_params["x"] >= 0.5
        True
    """
    if not isinstance(trial, BaseTrial):
        raise TypeError(f"trial must be the Optuna trial of the objective, got {trial!r:.200}.")
    if _HAS_NAMED_CONSTRAINTS:
        return trial.set_constraint(name, value)
    if math.isnan(value := float(value)):
        raise ValueError(f"The value of constraint {name!r} is NaN.")
    attrs = (as_suggested(trial) if isinstance(trial, Trial) else trial)._system_attrs  # type: ignore[attr-defined]
    if _NAMED + name in attrs:
        return warnings.warn(f"Constraint {name!r} is already set; it stays.", stacklevel=2)
    if isinstance(trial, Trial):
        set_constraints(trial.study, trial, {name: value})
    attrs.update(constraint_attrs(_named_constraints(attrs) | {name: value}))


def set_constraints(study: Study, trial: Trial | FrozenTrial, values: Mapping[str, float]) -> None:
    """Unlike `set_constraint` it can be repeated, and works on another process's trial."""
    attrs = constraint_attrs(values)
    if _LISTED in attrs:
        earlier = _named_constraints(stored(study, trial).system_attrs)
        attrs[_LISTED] = _violation(earlier | dict(values))
        _heed_constraints(unwrapped(study.sampler)[0])
    for key, value in attrs.items():
        set_trial_attr(study, trial, key, value)


def constraint_attrs(values: Mapping[str, float]) -> dict[str, Any]:
    """Optuna 5's attrs under every version, and under Optuna 4 the list that it reads as well."""
    attrs: dict[str, Any] = {_NAMED + name: g for name, g in values.items()}
    if values and not _HAS_NAMED_CONSTRAINTS:
        attrs[_LISTED] = _violation(values)
    return attrs


def constraints(trial: FrozenTrial) -> dict[str, float]:
    """Whichever version stored them. Those of a `constraints_func` are named by position."""
    named = _named_constraints(trial.system_attrs)
    listed = list(trial.system_attrs.get(_LISTED) or ())
    if not listed or listed == _violation(named):
        return named
    return {str(position): float(g) for position, g in enumerate(listed)} | named


def _named_constraints(attrs: Mapping[str, Any]) -> dict[str, float]:
    return {k.removeprefix(_NAMED): float(g) for k, g in attrs.items() if k.startswith(_NAMED)}


def _violation(named: Mapping[str, float]) -> list[float]:
    """Optuna 4 ranks by the sum of the breaches, and refuses lists of different lengths."""
    breaches = sorted(g for g in named.values() if g > 0)
    return [sum(breaches) if breaches else max(named.values(), default=-math.inf)]


def _violation_of(trial: FrozenTrial) -> list[float]:
    return _violation(_named_constraints(trial.system_attrs))


def _heed_constraints(sampler: BaseSampler | None) -> None:
    """Optuna 4's samplers overlook constraints unless they have a `constraints_func`."""
    if getattr(sampler, "_constraints_func", NotImplemented) is None:
        for part in (sampler, *vars(sampler).values()):  # NSGA-II's strategies each keep their own
            if getattr(part, "_constraints_func", NotImplemented) is None:
                part._constraints_func = _violation_of  # type: ignore[union-attr]


def running_like(original: FrozenTrial | None, system_attrs: dict[str, Any]) -> FrozenTrial:
    """A template for `start_trial`. Its parameters may lie out of bounds, as enqueued ones can."""
    template = create_trial(state=TrialState.RUNNING, system_attrs=system_attrs)
    if original is not None:
        template.params = dict(original.params)
        template.distributions = dict(original.distributions)
    return template


def start_trial(study: Study, template: FrozenTrial, versions: Versions | None = None) -> Trial:
    """As `study.ask`, but the trial is created with the template's parameters and attrs."""
    study._thread_local.cached_all_trials = None
    if versions:
        template = versions.as_stored(template)
    return _trial(study, study._storage.create_new_trial(study._study_id, template), versions)


def start_enqueued(study: Study, versions: Versions | None = None) -> Trial | None:
    study._thread_local.cached_all_trials = None
    trial_id = study._pop_waiting_trial_id()
    return None if trial_id is None else _trial(study, trial_id, versions)


def _trial(study: Study, trial_id: int, versions: Versions | None) -> Trial:
    """It goes by the plain names of its parameters, and stores each under its version's."""
    trial = Trial(study, trial_id)
    if versions:
        trial._cached_frozen_trial = with_plain_names(trial._cached_frozen_trial)
        trial.storage = cast(BaseStorage, _VersionedStorage(trial.storage, versions))
    return trial


class _VersionedStorage:
    def __init__(self, storage: BaseStorage, versions: Versions) -> None:
        self._storage = storage
        self._versions = versions

    def __getattr__(self, name: str) -> Any:
        return getattr(self._storage, name)

    def set_trial_param(
        self, trial_id: int, name: str, value: float, distribution: BaseDistribution
    ) -> None:
        stored_name = self._versions.stored_name(name, distribution)
        self._storage.set_trial_param(trial_id, stored_name, value, distribution)


class ViewingSampler(BaseSampler):
    """Shows another sampler the study through a wrapper around its storage, and pickles as it."""

    def __init__(self, inner: BaseSampler, storage: BaseStorage) -> None:
        self.inner = inner
        self._storage = storage

    def __reduce_ex__(self, protocol: object) -> tuple[Any, ...]:
        return operator.getitem, ([self.inner], 0)

    def infer_relative_search_space(self, study: Study, *arguments: Any) -> Any:
        return self.inner.infer_relative_search_space(self._view(study), *arguments)

    def sample_relative(self, study: Study, *arguments: Any) -> Any:
        return self.inner.sample_relative(self._view(study), *arguments)

    def sample_independent(self, study: Study, *arguments: Any) -> Any:
        return self.inner.sample_independent(self._view(study), *arguments)

    def before_trial(self, study: Study, *arguments: Any) -> None:
        self.inner.before_trial(self._view(study), *arguments)

    def after_trial(self, study: Study, *arguments: Any) -> None:
        self.inner.after_trial(self._view(study), *arguments)

    def reseed_rng(self) -> None:
        self.inner.reseed_rng()

    def _view(self, study: Study) -> Study:
        return through(study, lambda _: self._storage)  # a copy has a cache of trials of its own


def storage_of(study: Study) -> BaseStorage:
    return study._storage


def enqueued_params(trial: FrozenTrial) -> dict[str, Any] | None:
    return trial.system_attrs.get("fixed_params")


def enqueue(
    study: Study, params: dict[str, Any], user_attrs: dict[str, Any], system_attrs: dict[str, Any]
) -> None:
    attrs = {"fixed_params": params, **system_attrs}
    study.add_trial(
        create_trial(state=TrialState.WAITING, user_attrs=user_attrs, system_attrs=attrs)
    )


def finish(study: Study, trial: FrozenTrial, values: list[float] | None) -> None:
    """As `study.tell`, without the sampler's hook. A trial without values has failed."""
    state = TrialState.FAIL if values is None else TrialState.COMPLETE
    study._storage.set_trial_state_values(trial._trial_id, state, values)


def unwrapped(sampler: BaseSampler | None) -> tuple[BaseSampler | None, dict[str, Any]]:
    """The sampler inside any `PartialFixedSampler`, and the parameters that are fixed around it."""
    fixed: dict[str, Any] = {}
    if isinstance(sampler, ViewingSampler):
        sampler = sampler.inner
    while isinstance(sampler, PartialFixedSampler):
        fixed = sampler._fixed_params | fixed
        sampler = sampler._base_sampler
    return sampler, fixed


def journal_path(storage: BaseStorage) -> str | None:
    if isinstance(storage, JournalStorage) and isinstance(storage._backend, JournalFileBackend):
        return storage._backend._file_path
    return None


def lock_path(journal_lock: Any) -> str:
    return journal_lock._lock_file


def storage_id(trial: FrozenTrial) -> int:
    return trial._trial_id


def through(study: Study, wrap: Callable[[BaseStorage], BaseStorage]) -> Study:
    """The same study, reached by way of a wrapper around its storage."""
    view = copy.copy(study)
    view._storage = wrap(study._storage)
    return view


@contextmanager
def wrapped_journal_lock(storage: Any, wrap: Callable[[Any], Any]) -> Iterator[None]:
    original = storage._backend._lock
    storage._backend._lock = wrap(original)
    try:
        yield
    finally:
        storage._backend._lock = original


def contains(distribution: BaseDistribution, value: Any) -> bool:
    try:
        return distribution._contains(distribution.to_internal_repr(value))
    except (TypeError, ValueError):
        return False


@contextmanager
def stoppable(study: Study) -> Iterator[None]:
    """Let callbacks call `study.stop()`, which Optuna allows only inside `optimize`."""
    study._stop_flag = False
    study._thread_local.in_optimize_loop = True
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


def retried_by(trial: FrozenTrial) -> list[int]:
    """The numbers of the failed trials that Optuna's retry callback has made this one for."""
    return trial.system_attrs.get("retry_history", [])


def make_sampler_plan(trial: Trial) -> None:
    """Have `sample_relative` called now, which Optuna otherwise leaves to the first suggestion."""
    _ = trial.relative_params


def random_state_of(sampler: BaseSampler | None) -> int | None:
    """A number that the seed of one of Optuna's samplers fixes, read without drawing from it."""
    rng = getattr(getattr(sampler, "_rng", None), "rng", None)
    state = rng.get_state(legacy=False)["state"] if isinstance(rng, RandomState) else {}
    return zlib.crc32(state["key"].tobytes(), state["pos"]) if "pos" in state else None


def is_mysql(place: Study | BaseStorage) -> bool:
    """Or MariaDB, and reached directly."""
    storage = getattr(place, "_storage", place)
    engine = getattr(getattr(storage, "_backend", storage), "engine", None)
    return engine is not None and engine.name in ("mysql", "mariadb")
