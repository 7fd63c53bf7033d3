"""An Optuna study for a result whose runs were made outside any."""

from __future__ import annotations

import optuna
from optuna import Study

from robustune.study import _optuna, _records
from robustune.study._goal import for_optuna
from robustune.tuner.result._summary import Summary


def study_of_trials(summary: Summary) -> Study:
    """In memory. Each trial holds all the runs of a configuration, and the criteria's values."""
    with _optuna.unannounced():
        study = optuna.create_study(
            directions=for_optuna(summary.goal.value_directions),
            sampler=optuna.samplers.RandomSampler(),
        )
    _records.write_settings(study, summary.settings)
    for finished in summary.trials:
        trial = _optuna.start_trial(study, _optuna.running_like(finished, finished.system_attrs))
        study.tell(trial, finished.values, finished.state)
    return study
