"""Noticing that a resumed study's space or objective is no longer that of its stored runs."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import cast

from optuna.storages import BaseStorage
from optuna.trial import FrozenTrial, TrialState

from robustune.samplers._base import EngineSampler
from robustune.study import _optuna
from robustune.study._agreement import AgreementWatch
from robustune.study._choice import Choice, current_choice, read_choice, write_choice
from robustune.study._past import read_changes, write_change
from robustune.study._present import PresentTrials
from robustune.study._records import LEASE_KEY
from robustune.study._source import Change
from robustune.study._versions import Versions
from robustune.tuner.session._budget import Budget
from robustune.tuner.session._visits import VisitBook
from robustune.tuner.space._comparing import compared
from robustune.tuner.space._parameters import ParameterSource


class ChangeKeeper:
    """Moves a session's book on to the runs since the latest change, and tells the user once.

    A changed space is stored only when a run is made in it, so that a mere look changes nothing.
    """

    def __init__(
        self, book: VisitBook, parameters: ParameterSource, versions: Versions, *, shared: bool
    ) -> None:
        self._book = book
        self._study = book.study
        self._spending = book.spending
        self._parameters = parameters
        self._shared = shared
        comparison = compared(parameters.stated, self._whole_trials())
        self._unstored = comparison.change
        self._unsaid_kinds = versions.changes(comparison.distributions)
        self._kinds = comparison.distributions
        self._has_other_kinds = versions.has_several or bool(self._unsaid_kinds)
        choice = read_choice(self._study, book.settings.goal)
        resumptions = list(choice.extensions) if choice else []
        # A worker that joins others resumes nothing, and each look is a chance of a false alarm.
        if not self._spending.ledger.running:
            resumptions.append(len(self._spending.trials))
        self._agreement = AgreementWatch(resumptions)
        if self._unstored:
            self._go_on_after((*book.settings.changes, self._unstored))
        else:
            self._show_the_sampler_the_present()

    def announce(self) -> None:
        """Before the first run of this session."""
        change = self._unstored
        kinds = self._unsaid_kinds
        self._unstored = None
        self._unsaid_kinds = []
        if change:
            write_change(self._study, change)
            warnings.warn(change.announcement, stacklevel=1)
        if kinds:
            going_on = "" if change else " The tuning goes on with its stored runs."
            warnings.warn(f"The space has changed: {'; '.join(kinds)}.{going_on}", stacklevel=1)

    def warn_if_spent(self, budget: Budget) -> None:
        """Say why no run will be made, where that may be a surprise."""
        spending = self._spending
        if spending.n_spent < budget.n_runs:
            return
        if self._unstored:
            warnings.warn(
                f"The space has changed: {self._unstored.description}, but the budget is spent. "
                f"Raise n_runs above the {spending.n_stored} stored runs to find an answer in it.",
                stacklevel=1,
            )
        elif not any(LEASE_KEY in trial.system_attrs for trial in spending.trials):
            warnings.warn(
                f"No run is made: n_runs is a total, and the study holds {spending.n_stored} "
                "already. Raise it, or pass old results as warm_start_from, where they cost no "
                "budget, to a study of another name.",
                stacklevel=1,
            )

    def objective_has_changed(self, *, final: bool) -> bool:
        """Whether it has since the last call. `final` is for when the confirmation is complete."""
        known = self._book.settings.changes
        if self._shared and not self._unstored:
            stored = read_changes(_optuna.study_attrs(self._study))
            if stored != known:  # another process has noticed
                self._go_on_after(stored)
                return True
        change = self._agreement.change_in(self._spending.ledger, final=final)
        if change is None:
            return False
        choice = current_choice(self._study, self._spending.ledger)
        n_spent = self._spending.n_spent
        write_change(self._study, change)
        self._go_on_after((*known, change))
        if choice:
            self._carry_over(choice, change, n_spent - self._spending.n_spent)
        warnings.warn(change.announcement, stacklevel=1)
        return True

    def _carry_over(self, choice: Choice, change: Change, n_set_aside: int) -> None:
        """The answer stays, and is measured by its runs since the change alone."""
        carried = replace(
            choice,
            first_trial=max(choice.first_trial, change.first_trial),
            n_runs=choice.n_runs - n_set_aside,
            extensions=tuple(n for n in choice.extensions if n > change.first_trial),
        )
        write_choice(self._study, self._book.settings.goal, carried)

    def _go_on_after(self, changes: tuple[Change, ...]) -> None:
        self._book.go_on_with(replace(self._book.settings, changes=changes))
        self._show_the_sampler_the_present()

    def _show_the_sampler_the_present(self) -> None:
        """Our samplers see to that themselves."""
        sampler = self._study.sampler
        first_trial = self._book.settings.first_trial
        is_ours = isinstance(_optuna.unwrapped(sampler)[0], EngineSampler)
        if is_ours or not (first_trial or self._has_other_kinds):
            return
        if isinstance(sampler, _optuna.ViewingSampler):
            sampler = sampler.inner
        draws = self._parameters.stated.draws
        kinds = {name: one for draw in draws for name, one in draw.distributions.items()}
        view = PresentTrials(_optuna.storage_of(self._study), first_trial, kinds | self._kinds)
        self._study.sampler = _optuna.ViewingSampler(sampler, cast(BaseStorage, view))

    def _whole_trials(self) -> list[FrozenTrial]:
        """Those since the latest change that are known to have all their parameters."""
        spending = self._spending
        with_runs = {number for number, *_ in spending.ledger.log}
        return [
            trial
            for trial in spending.trials[self._book.settings.first_trial :]
            if trial.number in spending.openings
            or (trial.number in with_runs and _got_to_its_end(trial))
        ]


def _got_to_its_end(trial: FrozenTrial) -> bool:
    return trial.state == TrialState.COMPLETE or LEASE_KEY in trial.system_attrs
