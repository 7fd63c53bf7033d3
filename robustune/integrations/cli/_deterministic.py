"""`deterministic = true`: a run that repeats an earlier one gets that one's result."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

from optuna import Study

from robustune.integrations.cli import _program
from robustune.integrations.command import Command, CommandError
from robustune.integrations.command._command_line import NO_INSTANCE
from robustune.integrations.command._measurement import Returned
from robustune.integrations.command._template import Instance
from robustune.integrations.command._turns import Turns
from robustune.study._records import Run, name_of_instance, recorded_runs
from robustune.tuner.execution._evaluation import FatalError, Outcome, UncappedOutcome


@dataclass(frozen=True)
class _Capped:
    """A run that was ended at a cap, so that its value is only a lower bound."""

    lower_bound: float
    duration: float | None


class KnownResults:
    """The result of each configuration on each instance that it has been run on."""

    def __init__(self) -> None:
        self._results: dict[Hashable, Outcome | CommandError | _Capped] = {}

    def look_up(
        self, params: Mapping[str, Any], instance: Any, cap: float | None
    ) -> Outcome | CommandError | None:
        """What such a run would return or raise, or None if the program must be run."""
        known = self._results.get(_key(params, instance))
        if not isinstance(known, _Capped):
            return known
        if cap is not None and cap <= known.lower_bound:
            return Outcome(known.lower_bound, duration=known.duration)
        return None

    def add(
        self, params: Mapping[str, Any], instance: Any, cap: float | None, returned: Returned
    ) -> None:
        """Note what a `Command` has returned under this cap."""
        outcome = returned if isinstance(returned, Outcome) else Outcome(returned)
        value = outcome.value
        may_be_capped = cap is not None and not isinstance(outcome, UncappedOutcome)
        if may_be_capped and isinstance(value, int | float) and value >= (cap or 0):
            self._results[_key(params, instance)] = _Capped(value, outcome.duration)
        else:
            self._results[_key(params, instance)] = UncappedOutcome(**vars(outcome))

    def add_failure(self, params: Mapping[str, Any], instance: Any, error: CommandError) -> None:
        self._results[_key(params, instance)] = error

    def add_stored(self, study: Study, program: dict[str, Any]) -> None:
        """Note the study's runs, as far as this program has made them."""
        for trial in _program.trials_made_by(study, program):
            params = _program.params_as_passed(trial, program.get("digits", {}))
            for run in recorded_runs(trial):
                instance = _instance_of(run, program)
                if instance is not None:
                    self._add_run(_key(params, instance), run)

    def _add_run(self, key: Hashable, run: Run) -> None:
        if run.values is not None:
            value = run.values[0] if len(run.values) == 1 else run.values
            self._results[key] = UncappedOutcome(value, run.constraints, run.info, run.duration)
        elif run.failure is not None:
            cause = run.failure.removeprefix("CommandError: ")
            self._results[key] = CommandError(cause, duration=run.duration)
        elif run.lower_bound is not None:
            self._results[key] = _Capped(run.lower_bound, run.duration)


class DeterministicCommand(Command):
    """A `Command` that starts its program once for each configuration and instance.

    Its workers must be threads, since they share what is known.
    """

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.known = KnownResults()
        self._turns = Turns()

    def __call__(
        self,
        params: Mapping[str, Any],
        seed: int,
        instance: Any = NO_INSTANCE,
        *,
        cap: float | None = None,
    ) -> Returned:
        with self._turns.take(_key(params, instance)):  # a repeat waits for the run in flight
            known = self.known.look_up(params, instance, cap)
            if isinstance(known, CommandError):
                raise known
            if known is not None:
                return known
            try:
                returned = super().__call__(params, seed, instance, cap=cap)
            except CommandError as error:
                if not isinstance(error, FatalError):
                    self.known.add_failure(params, instance, error)
                raise
            self.known.add(params, instance, cap, returned)
            return returned


def _instance_of(run: Run, program: dict[str, Any]) -> Any:
    """The instance that a stored run was made on, or None if it is no longer in its place."""
    if run.instance is None:
        return NO_INSTANCE
    listed = program.get("test_instances" if run.on_test_instance else "instances") or []
    if run.instance < len(listed) and name_of_instance(listed[run.instance]) == run.instance_name:
        return listed[run.instance]
    return None


def _key(params: Mapping[str, Any], instance: Any) -> Hashable:
    """A training and a test instance may have one name, so the arguments stand for an instance."""
    words = tuple(instance.words) if isinstance(instance, Instance) else instance
    return frozenset(params.items()), words
