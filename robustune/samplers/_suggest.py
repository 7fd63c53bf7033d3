"""What an objective can ask of a trial beyond Optuna's own suggestions."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

from optuna import Study, Trial
from optuna.trial import BaseTrial, FrozenTrial

from robustune import _checks
from robustune.samplers._base import EngineSampler
from robustune.study import _optuna, _records
from robustune.study._blocks import Block, BlockSchedule
from robustune.study._plain_trials import (
    Assignment,
    read_assignment,
    read_preset,
    study_key,
    write_assignment,
)
from robustune.study._rehearsal import DryTrial
from robustune.study._seeds import draw_seed, run_seed
from robustune.study._space import ORDERED_KEY_PREFIX

T = TypeVar("T")

# One note in a study is enough, and every further one would be a write to its storage.
_noted_as_ordered: WeakKeyDictionary[Study, set[str]] = WeakKeyDictionary()


def suggest_seed(trial: BaseTrial) -> int:
    """The seed for this trial's run, from 0 to 2**31 - 1. It is recorded, and is no parameter.

    robustune's samplers give rival configurations the same seeds, so that luck cancels between
    them, and none the same seed twice. Under any other sampler every trial gets a fresh one. A
    second call gives the same seed, and so does a finished trial that is replayed.

    >>> import optuna, robustune
    >>> study = optuna.create_study(sampler=robustune.samplers.RobustSampler(seed=0))
    >>> trial = study.ask()
    >>> robustune.suggest_seed(trial) == robustune.suggest_seed(trial)
    True
    >>> trial.params
    {}
    """
    given = _assignment(trial)
    if given.seed is not None:
        return given.seed
    if not isinstance(trial, Trial):
        return run_seed(0, trial.number, 0)
    dealer = _Dealer(trial)
    seed = dealer.deal(given.n_instances or None).seed
    write_assignment(trial.study, trial, replace(given, seed=seed))
    if dealer.has_met(seed):  # another process gave it to the same configuration meanwhile
        seed = dealer.own_seed
        write_assignment(trial.study, trial, replace(given, seed=seed))
    return seed


def suggest_instance(trial: BaseTrial, instances: Iterable[T]) -> T:
    """The instance, or fold, for this trial's run. It is recorded, and is no parameter.

    robustune's samplers give rival configurations the same instances, and each configuration all of
    them before any twice. Under any other sampler they are dealt evenly. The study records a
    position, so give the instances in the same order every time.

    >>> import optuna, robustune
    >>> study = optuna.create_study()
    >>> sorted(robustune.suggest_instance(study.ask(), ["a", "b", "c"]) for _ in range(3))
    ['a', 'b', 'c']
    """
    given = _assignment(trial)
    listed = _checks.ordered_items("instances", instances)
    if given.instance is not None:
        if len(listed) != given.n_instances:
            raise ValueError(
                f"Trial {trial.number} has been given one of {given.n_instances} instances, and is "
                f"now asked for one of {len(listed)}. A run has one instance: to vary two things, "
                "list their pairs, as itertools.product does."
            )
        return listed[given.instance]
    if not isinstance(trial, Trial):
        return listed[trial.number % len(listed)]
    position = _Dealer(trial).deal(len(listed)).instance
    assert position is not None
    name = _records.name_of_instance(listed[position])
    given = replace(given, instance=position, instance_name=name, n_instances=len(listed))
    write_assignment(trial.study, trial, given)
    return listed[position]


def suggest_ordered(trial: BaseTrial, name: str, choices: Iterable[T]) -> T:
    """As `trial.suggest_categorical`, for choices of which neighbours behave alike.

    robustune's samplers model them in the order given. To other samplers they are categories.

    >>> import optuna, robustune
    >>> trial = optuna.trial.FixedTrial({"effort": "high"})
    >>> robustune.suggest_ordered(trial, "effort", ["low", "medium", "high"])
    'high'
    """
    _check_trial(trial)
    listed: Sequence[Any] = _checks.ordered_items("choices", choices)
    if isinstance(trial, DryTrial):
        trial.ordered.add(name)
    elif isinstance(trial, Trial):
        noted = _noted_as_ordered.setdefault(trial.study, set())
        if name not in noted:
            _optuna.set_trial_attr(trial.study, trial, ORDERED_KEY_PREFIX + name, True)
            noted.add(name)
    return trial.suggest_categorical(name, listed)


class _Dealer:
    """Deals one running trial its block, from what the study holds."""

    def __init__(self, trial: Trial) -> None:
        self._trial = trial
        frozen = _optuna.as_suggested(trial)
        self._preset = read_preset(frozen)
        sampler = _optuna.unwrapped(trial.study.sampler)[0]
        self._sampler = sampler if isinstance(sampler, EngineSampler) and not self._preset else None
        if self._preset:
            self._key = self._preset.key
            self.own_seed = self._preset.seed
            return
        seed = self._sampler._schedule.seed if self._sampler else _optuna.random_state_of(sampler)
        self._key = study_key(trial.study, draw_seed() if seed is None else seed)
        self.own_seed = run_seed(self._key, trial.number, 0)
        if self._sampler and _optuna.enqueued_params(frozen) is None:
            _optuna.make_sampler_plan(trial)  # the block depends on the configuration

    def deal(self, n_instances: int | None) -> Block:
        """None stands for as many instances as the study's other trials had."""
        if self._sampler is None:
            turn = self._preset.turn if self._preset else self._trial.number
            instance = BlockSchedule(self._key, n_instances or 0).block(turn).instance
            return Block(self.own_seed, instance)
        met, usual = self._sampler._blocks_met(self._trial)
        schedule = BlockSchedule(self._key, n_instances or usual, share_seeds=True)
        return schedule.deal(self._trial.number, met, self.own_seed)

    def has_met(self, seed: int) -> bool:
        met = self._sampler._blocks_met(self._trial)[0] if self._sampler else ()
        return any(block.seed == seed for block in met)


def _assignment(trial: BaseTrial) -> Assignment:
    _check_trial(trial)
    if isinstance(trial, Trial):
        return read_assignment(_optuna.stored(trial.study, trial))
    return read_assignment(trial) if isinstance(trial, FrozenTrial) else Assignment()


def _check_trial(trial: object) -> None:
    if not isinstance(trial, BaseTrial):
        raise TypeError(f"trial must be the Optuna trial of the objective, got {trial!r:.200}.")
