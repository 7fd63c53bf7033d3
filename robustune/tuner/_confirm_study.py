"""Fresh trials of a plain study's answer."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any

from optuna import Study, Trial
from optuna.trial import FrozenTrial, TrialState

from robustune import _checks
from robustune.criteria import CriterionArgument
from robustune.study import _optuna, _records
from robustune.study._choice import Choice, current_choice, write_choice
from robustune.study._ledger import Ledger
from robustune.study._plain_trials import preset_attrs, study_key
from robustune.study._records import Settings, all_params, as_json, stored_params
from robustune.study._seeds import confirmation_seed, draw_seed
from robustune.tuner._fresh_trials import FreshTrials
from robustune.tuner._pairing import runs_for_baseline
from robustune.tuner._recommend import (
    build_result,
    choose,
    confirmation_runs,
    read_ledger,
    stated_settings,
)
from robustune.tuner.execution._evaluation import check_signature
from robustune.tuner.result._result import Result
from robustune.tuner.session._progress import Progress

_DEFAULT_RUNS_EACH, _DEFAULT_MEMBERS = 30, 3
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
    runs to the same answer.

    Args:
        study: An Optuna study with at least one finished run.
        objective: The `objective(trial)` that `study.optimize` was given.
        n_runs: The fresh runs to make, the baseline's included. By default 30 for each
            configuration, or what a finite interval needs if that is more.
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

    members = [trials[number] for number in choice.members]
    extended = -1 if choice.baseline is None else choice.baseline
    if baseline is None and ledger.position_of_trial(extended) is not None:
        baseline = all_params(known := trials[extended])  # of the call that this one extends
    plan = _Entrants(ledger, choice, members, baseline, known)
    n_runs = n_runs or each * len(plan.configurations)
    choice = replace(
        choice, n_runs=len(ledger.log) + n_runs, baseline=None if known is None else known.number
    )
    if _records.read_settings(study) is None:  # so that `recommend` judges by the same criterion
        _records.write_settings(study, settings)
    with closing(Progress(progress, n_runs, 0, "confirming")) as bar:
        choice, stop_reason = _make(study, objective, settings, choice, plan, n_runs, bar)
    return build_result(study, settings, stop_reason, choice=choice)


class _Entrants:
    """The configurations to confirm, a separate baseline last, and the runs that each has had."""

    def __init__(
        self,
        ledger: Ledger,
        choice: Choice,
        members: list[FrozenTrial],
        baseline: Mapping[str, Any] | None,
        known: FrozenTrial | None,
    ) -> None:
        positions = [ledger.position_of_trial(trial.number) for trial in members]
        self.configurations = list(map(all_params, members))
        self.baseline: int | None = None
        own = None if known is None else ledger.position_of_trial(known.number)
        if baseline is not None and own not in positions:
            self.baseline = len(positions)
            self.configurations.append(dict(baseline))
            positions.append(own)
        fresh = confirmation_runs(
            ledger, replace(choice, baseline=None if known is None else known.number)
        )
        self.n_made = [len(fresh.get(p, ())) if p is not None else 0 for p in positions]
        self.n_earlier = sum(number < choice.first_trial for number, *_ in ledger.log)
        self._goal = ledger.settings.goal

    def turns(self, n_runs: int) -> Iterator[int]:
        """Whichever has had the fewest, so that an interruption leaves whole pairs."""
        total, rows = sum(self.n_made) + n_runs, range(len(self.n_made))
        share = runs_for_baseline(self._goal, total, len(rows) - 1) if self.baseline else 0
        while sum(self.n_made) < total:
            due = (row for row in rows if row != self.baseline or self.n_made[row] < share)
            yield min(due, key=self.n_made.__getitem__)


def _make(
    study: Study,
    objective: Callable[[Trial], Any],
    settings: Settings,
    choice: Choice,
    plan: _Entrants,
    n_runs: int,
    bar: Progress,
) -> tuple[Choice, str]:
    """The choice as it is stored in the end, and why the runs ended."""
    fresh, key = FreshTrials(study, objective), study_key(study, draw_seed())
    n_before, errors, any_ended = sum(plan.n_made), list[Exception](), False
    write_choice(study, settings.goal, choice)
    try:
        for row in plan.turns(n_runs):
            turn = plan.n_made[row]
            attrs = preset_attrs(confirmation_seed(key, plan.n_earlier, turn), turn, key)
            trial, error = fresh.make(plan.configurations[row], attrs)
            plan.n_made[row] += len(_records.recorded_runs(trial)) or 1
            bar.show(min(sum(plan.n_made) - n_before, n_runs))
            if row == plan.baseline and choice.baseline is None:
                write_choice(study, settings.goal, choice := replace(choice, baseline=trial.number))
            any_ended |= error is None
            errors += [] if error is None or any_ended else [error]
            if len(errors) == min(_ERRORS_TO_GIVE_UP, n_runs):
                # The objective is at fault, so a later call must not hold these against the answer.
                write_choice(study, settings.goal, replace(choice, first_trial=trial.number + 1))
                raise RuntimeError(f"All {len(errors)} fresh trials have raised.") from errors[0]
    except KeyboardInterrupt:
        warnings.warn("Interrupted: this is the result of the runs so far.", stacklevel=3)
        return choice, "interrupted"
    return choice, "n_runs"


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
