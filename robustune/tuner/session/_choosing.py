"""The choice that ends a search: made once, stored, and taken up by every later session."""

from __future__ import annotations

from dataclasses import replace

from optuna.trial import FrozenTrial

from robustune.study._choice import Choice, current_choice, read_choice, write_choice
from robustune.tuner._recommend import choose
from robustune.tuner.fresh._sittings import Sitting, extended
from robustune.tuner.session._agenda import Agenda
from robustune.tuner.session._visits import VisitBook


class ChoiceKeeper:
    def __init__(self, book: VisitBook, agenda: Agenda) -> None:
        self._book = book
        self._agenda = agenda
        self._spending = book.spending
        self._study = book.study
        self._settings = book.settings
        self.own: Choice | None = None  # what this session confirms, once its search is over
        self.outdated = self._outdated()
        self._kept_baseline: dict[int, bool] = {}  # by number of runs

    def standing(self) -> Choice | None:
        """The stored choice goes on collecting runs if no search has followed it."""
        choice = current_choice(self._study, self._spending.ledger)
        return None if choice == self.outdated else choice

    def kept_baseline_at(self, n_runs: int) -> bool:
        """Whether the first `n_runs`, once they are made, leave the baseline as the answer.

        Later runs have no say. A search that ended as soon as a challenger led would end on luck.
        """
        log = self._spending.ledger.log
        trials = self._spending.trials
        if n_runs not in self._kept_baseline and len(log) >= n_runs > 0:
            made = trials[: 1 + sorted(number for number, *_ in log)[n_runs - 1]]
            choice = choose(made, self._settings, n_runs + 1, self._agenda.parameters.admits)
            answer = trials[choice.members[0]] if choice else None
            self._kept_baseline[n_runs] = bool(answer and self._settings.is_baseline(answer))
        return self._kept_baseline.get(n_runs, False)

    def settle(self, n_runs: int, total_run_time: float | None) -> None:
        """Fix what to confirm until the study has `n_runs`; the time is one that has run out."""
        choice = self.standing()
        admits = self._agenda.parameters.admits
        if self._spending.n_spent >= n_runs or (choice and choice.has_used(total_run_time)):
            self.own = choice
        elif choice := choice or choose(self._spending.trials, self._settings, n_runs, admits):
            if n_runs > choice.n_runs or self.brings_another_baseline(choice):
                choice = extended(choice, self._spending.ledger)
            self.own = self._stored(replace(choice, n_runs=n_runs, total_run_time=total_run_time))

    def for_result(self) -> Choice | None:
        """None leaves it to the stored one; a choice of nothing stands in for an outdated one."""
        if self.own:
            return self.own if self._with_baseline(self.own) == self.own else self._stored(self.own)
        spending = self._spending
        return Choice(len(spending.trials), (), spending.n_spent) if self.outdated else None

    def brings_another_baseline(self, choice: Choice) -> bool:
        """Whether the latest sitting has gone past its first turn without this call's baseline."""
        if self._agenda.baseline is None:
            return False
        key = self._book.key_of(self._agenda.baseline)
        ledger = self._spending.ledger
        first_trial = Sitting.latest(ledger, choice).first_trial
        made = {number: position for number, position, _ in ledger.log if number >= first_trial}
        has_run = ledger.position_of(key) in made.values() or any(self._spending.running(key))
        return len(made) > len(choice.members) and not has_run

    def _stored(self, choice: Choice) -> Choice:
        choice = self._with_baseline(choice)
        if choice != read_choice(self._study, self._settings.goal):
            write_choice(self._study, self._settings.goal, choice)
        return choice

    def _with_baseline(self, choice: Choice) -> Choice:
        """A baseline that a later call brings may have its first run in the confirmation."""
        baseline = self._agenda.baseline
        ledger = self._spending.ledger
        position = ledger.position_of(self._book.key_of(baseline)) if baseline else None
        number = None if position is None else ledger.configurations[position].trial.number
        return replace(choice, baseline=number)

    def _outdated(self) -> Choice | None:
        """The stored one, if the space has since been narrowed or forbidden under it."""
        choice = read_choice(self._study, self._settings.goal)
        trials = self._spending.trials
        if choice is None or max(choice.members) >= len(trials):
            return None
        if choice.first_trial < self._settings.first_trial:
            return None
        return None if all(self._admits(trials[n]) for n in choice.members) else choice

    def _admits(self, trial: FrozenTrial) -> bool:
        if self._settings.is_baseline(trial):
            return not self._agenda.parameters.forbids(self._book.point_of(trial).arguments)
        return self._agenda.parameters.admits(trial.params)
