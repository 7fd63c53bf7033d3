"""Fresh trials of a plain study's answer."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any

from optuna import Study, Trial
from optuna.trial import FrozenTrial, TrialState

from robustune import _checks
from robustune.criteria import CriterionArgument
from robustune.engines.core.noise import is_deterministic, shows_noise
from robustune.study import _optuna, _records
from robustune.study._choice import Choice, current_choice, write_choice
from robustune.study._ledger import Ledger
from robustune.study._plain_trials import preset_attrs, study_key
from robustune.study._records import all_params, as_json, stored_params
from robustune.study._seeds import confirmation_seed, draw_seed
from robustune.tuner._fresh_trials import FreshTrials
from robustune.tuner._recommend import (
    build_result,
    choose,
    read_ledger,
    stated_settings,
)
from robustune.tuner.execution._evaluation import check_signature
from robustune.tuner.fresh import _plan
from robustune.tuner.fresh._sittings import Sitting, extended
from robustune.tuner.result._result import Result
from robustune.tuner.session._progress import Progress

_DEFAULT_RUNS_EACH = 30
_DEFAULT_MEMBERS = 3
_FEWEST_RUNS_EACH = 2
_ERRORS_TO_GIVE_UP = 10


def confirm_study(
    study: Study,
    objective: Callable[[Trial], Any],
    n_runs: int | None = None,
    baseline: Mapping[str, Any] | None = None,
    *,
    criterion: CriterionArgument = None,
    failure_value: float | Sequence[float] | None = None,
    progress: bool | None = None,
) -> Result:
    """Fix the answer of a plain study, and measure it on fresh trials that are never pruned.

    The trials are added to the study, whichever sampler and pruner it has. One that raises is a
    failed run. Until the search goes on, `recommend` gives the same result, and another call adds
    runs to the same answer; the gain's interval then allows for having been looked at before.

    Args:
        study: An Optuna study with at least one finished run.
        objective: The `objective(trial)` that `study.optimize` was given.
        n_runs: The fresh runs to make, the baseline's included. By default 30 for each
            configuration, or what a finite interval needs if that is more; a few, if the study
            shows no noise.
        baseline: The parameters in use today, for `result.improvement`. Its trials get the same
            `suggest_seed` and `suggest_instance` as the answer's.
        criterion: As for `recommend`.
        failure_value: As for `recommend`.
        progress: Whether to show a bar. By default on a terminal or in a notebook.

    Example:
        >>> import random, optuna, robustune
        >>> def objective(trial):
        ...     noise = random.Random(robustune.suggest_seed(trial)).gauss(0, 0.1)
        ...     return trial.suggest_int("depth", 1, 3) + noise
        >>> study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
        >>> study.optimize(objective, n_trials=20)
        >>> result = robustune.confirm_study(study, objective, baseline={"depth": 3})
        >>> result.best_params, round(result.improvement.value, 6)
        ({'depth': 1}, 2.0)
    """
    settings = stated_settings(study, criterion, failure_value)
    check_signature("objective", objective, ["trial"])
    n_runs = _checks.optional_whole_number("n_runs", n_runs, 1 if baseline is None else 2)
    ledger = read_ledger(trials := _optuna.all_trials(study), settings)
    known = None if baseline is None else _trial_of_baseline(ledger, baseline)
    chooser = settings if known is None else replace(settings, baseline=stored_params(known))
    each = max(_DEFAULT_RUNS_EACH, settings.goal.n_runs_needed)
    n_planned = len(ledger.log) + (n_runs or each * _DEFAULT_MEMBERS)
    choice = current_choice(study, ledger) or choose(trials, chooser, n_planned)
    if choice is None:
        raise ValueError("study has no trial with a value yet. Call study.optimize first.")

    choice = extended(choice, ledger)
    configurations = [all_params(trials[number]) for number in choice.members]
    earlier = -1 if choice.baseline is None else choice.baseline  # of the call that this extends
    if baseline is None and ledger.position_of_trial(earlier) is not None:
        known = trials[earlier]
        baseline = all_params(known)
    members = list(map(ledger.position_of_trial, choice.members))
    is_member = known is not None and ledger.position_of_trial(known.number) in members
    if baseline is not None and not is_member:
        configurations.append(dict(baseline))
    n_fresh = n_runs or each * len(configurations)
    choice = replace(
        choice, n_runs=len(ledger.log) + n_fresh, baseline=None if known is None else known.number
    )
    if _records.read_settings(study) is None:  # so that `recommend` judges by the same criterion
        _records.write_settings(study, settings)
    confirmation = _TrialConfirmation(study, objective, ledger, choice, configurations)
    with closing(Progress(progress, n_fresh, 0, "confirming")) as bar:
        stop_reason = confirmation.make(bar, stops_if_deterministic=n_runs is None)
    return build_result(study, settings, stop_reason, choice=confirmation.choice)


class _TrialConfirmation:
    """One sitting of the plan of fresh runs, in trials of a plain study."""

    def __init__(
        self,
        study: Study,
        objective: Callable[[Trial], Any],
        ledger: Ledger,
        choice: Choice,
        configurations: list[dict[str, Any]],
    ) -> None:
        """`configurations` has the choice's members, and then a separate baseline."""
        self.choice = choice
        self._study = study
        self._ledger = ledger
        self._configurations = configurations
        self._trials = FreshTrials(study, objective)
        self._key = study_key(study, draw_seed())
        self._sitting = Sitting.latest(ledger, choice)
        self._quotas = _plan.shares(
            ledger.settings.goal,
            choice.n_runs - len(ledger.log),
            len(choice.members),
            with_baseline=len(configurations) > len(choice.members),
            n_made=self._sitting.n_made[ledger.position_of_trial(choice.members[0])],
        )
        self._n_made = [0] * len(configurations)
        self._errors: list[Exception] = []
        self._shows_noise = False

    def make(self, bar: Progress, *, stops_if_deterministic: bool) -> str:
        """Make the runs, and say why they ended."""
        n_runs = sum(self._quotas)
        self._store(self.choice)
        try:
            while sum(self._n_made) < n_runs:
                row = _plan.next_row(self._quotas, self._n_made)
                assert row is not None
                self._make_trial(row)
                bar.show(sum(self._n_made))
                if stops_if_deterministic and self._has_shown_no_noise():
                    self._store(replace(self.choice, n_runs=len(self._ledger.log)))
                    break
        except KeyboardInterrupt:
            warnings.warn("Interrupted: this is the result of the runs so far.", stacklevel=3)
            return "interrupted"
        return "n_runs"

    def _make_trial(self, row: int) -> None:
        turn = self._sitting.first_turn + self._n_made[row]
        seed = confirmation_seed(self._key, self._sitting.n_searched, turn)
        attrs = preset_attrs(seed, turn, self._key)
        trial, error = self._trials.make(self._configurations[row], attrs)
        self._n_made[row] += len(_records.recorded_runs(trial)) or 1
        if row == len(self.choice.members) and self.choice.baseline is None:
            self._store(replace(self.choice, baseline=trial.number))
        if error is not None:
            self._errors.append(error)
        n_errors = len(self._errors)
        if n_errors == sum(self._n_made) == min(_ERRORS_TO_GIVE_UP, sum(self._quotas)):
            # The objective is at fault, so a later call must not hold these against the answer.
            self._store(replace(self.choice, first_trial=trial.number + 1, extensions=()))
            raise RuntimeError(f"All {n_errors} fresh trials have raised.") from self._errors[0]

    def _has_shown_no_noise(self) -> bool:
        """Judged after each whole turn."""
        if self._shows_noise or min(self._n_made) < max(*self._n_made, _FEWEST_RUNS_EACH):
            return False
        self._ledger.read(_optuna.all_trials(self._study), final=True)
        history = self._ledger.history()
        self._shows_noise = shows_noise(history)
        return is_deterministic(history)

    def _store(self, choice: Choice) -> None:
        self.choice = choice
        write_choice(self._study, self._ledger.settings.goal, choice)


def _trial_of_baseline(ledger: Ledger, baseline: Mapping[str, Any]) -> FrozenTrial | None:
    """Check the baseline's names, and find a trial of it if the study has one."""
    if not isinstance(baseline, Mapping):
        raise TypeError(f"baseline must be a dict of parameters' values, got {baseline!r:.200}.")
    trials = [configuration.trial for configuration in ledger.configurations]
    names = [set(all_params(t)) for t in trials if t.state == TrialState.COMPLETE]
    for name in baseline if names else ():
        _checks.one_of("each name in baseline", name, sorted(set.union(*names)))
    if names and (missing := sorted(set.intersection(*names) - set(baseline))):
        raise ValueError(f"baseline has no value for {missing}. Give every parameter.")
    given = as_json(baseline).items()
    whole = (
        c.trial for c in ledger.configurations if c.complete or len(c.trial.params) == len(given)
    )
    return next((trial for trial in whole if stored_params(trial).items() <= given), None)
