"""A visit is a trial and its runs: planning them, storing each, and closing the trial."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import optuna
from optuna import Study, Trial
from optuna.trial import FrozenTrial, TrialState

from robustune.samplers import _optuna, _records
from robustune.samplers._records import CONFIRM, SEARCH, Run, Settings, run_values
from robustune.samplers._space import configuration_key
from robustune.tuner._evaluation import Task
from robustune.tuner._parameters import ParameterSource, Params
from robustune.tuner._seeds import InstanceDealer, run_seed


@dataclass
class Visit:
    trial: Trial
    tasks: list[Task]
    runs: dict[int, Run] = field(default_factory=dict)  # by position in `tasks`


class VisitBook:
    def __init__(
        self,
        study: Study,
        settings: Settings,
        parameters: ParameterSource,
        instances: Sequence[Any] | None,
    ) -> None:
        self.study, self.settings, self.parameters = study, settings, parameters
        self._instances = instances
        self._dealer = InstanceDealer(len(instances or ()))
        for trial in _optuna.all_trials(study) if instances else ():
            for run in _records.recorded_runs(trial):
                if run.instance is not None:
                    self._dealer.note((run.phase, configuration_key(trial)), run.instance)

    def ask(self, n_runs: int) -> Visit:
        """A visit to the sampler's next configuration."""
        trial = self.study.ask()
        try:
            return self._plan(trial, self.parameters.suggest(trial), n_runs, SEARCH)
        except BaseException:
            self.close(Visit(trial, []))
            raise

    def revisit(self, original: FrozenTrial, n_runs: int) -> Visit:
        """A visit that confirms the configuration of an earlier trial."""
        template = optuna.trial.create_trial(state=TrialState.RUNNING)
        template.params, template.distributions = (
            dict(original.params),
            dict(original.distributions),
        )
        trial = _optuna.start_trial(self.study, template)
        return self._plan(trial, self.parameters.resolve(original.params), n_runs, CONFIRM)

    def store(self, visit: Visit, position: int, run: Run) -> None:
        _records.write_run(self.study, visit.trial, position, run)
        visit.runs[position] = run

    def close(self, visit: Visit) -> FrozenTrial:
        return close_visit(self.study, self.settings, visit)

    def _plan(self, trial: Trial, params: Params, n_runs: int, phase: str) -> Visit:
        distributions, tasks = trial.distributions, []
        for position in range(n_runs):
            seed = run_seed(self.settings.seed or 0, trial.number, position)
            arguments: tuple[Any, ...] = (
                self.parameters.for_run(params, distributions, seed),
                seed,
            )
            instance = None
            if self._instances:
                instance = self._dealer.deal((phase, configuration_key(trial)), seed)
                arguments = (*arguments, self._instances[instance])
            tasks.append(Task(arguments, len(self.settings.goal.directions), seed, instance, phase))
        return Visit(trial, tasks)


def close_visit(study: Study, settings: Settings, visit: Visit) -> FrozenTrial:
    """Finish the trial with the runs that it has; with none it is marked as cut off."""
    trial, goal = visit.trial, settings.goal
    runs = [visit.runs[position] for position in sorted(visit.runs)]
    if not runs:
        _optuna.set_trial_attr(study, trial, _records.ABANDONED_KEY, True)
    if not any(run.values for run in runs):
        return study.tell(trial, state=TrialState.FAIL)
    set_constraints(trial, runs, settings.reliability)
    values = run_values(runs, len(goal.directions))
    if settings.pooled:
        return study.tell(trial, goal.values(values))
    return study.tell(trial, np.nanmean(values, axis=0).tolist())


def set_constraints(trial: Trial, runs: Sequence[Run], reliability: float) -> None:
    """For Optuna's own samplers: each constraint at the level that `reliability` of runs keep."""
    for name in dict.fromkeys(name for run in runs for name in run.constraints):
        g = np.array([run.constraints[name] for run in runs if name in run.constraints])
        trial.set_constraint(name, float(np.sort(g)[math.ceil(reliability * len(g) - 1e-9) - 1]))
