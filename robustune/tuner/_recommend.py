"""From a study's runs to a `Result`."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import moocore
import numpy as np
from optuna import Study
from optuna.trial import FrozenTrial

from robustune._intervals import binomial_interval
from robustune.criteria import CriterionArgument, Estimate, as_criteria, signed_estimate
from robustune.engines.core.blas import single_blas_thread
from robustune.engines.core.noise import is_noise_free
from robustune.engines.robust.assessment import Assessment, assess
from robustune.samplers._base import stated_by_sampler, study_settings
from robustune.study import _optuna
from robustune.study._ledger import Ledger
from robustune.study._records import CONFIRM, Run, Settings, run_values
from robustune.tuner.result._result import Result
from robustune.tuner.result._summary import Candidate, Summary
from robustune.tuner.session._choice import Choice, current_choice, spread_members

Params = dict[str, Any]


def recommend(study: Study, criterion: CriterionArgument = None) -> Result:
    """The dependably good configuration of any study, whichever sampler filled it.

    Trials with equal parameters are pooled, and a model of all the runs tells merit from luck. The
    estimates are that model's predictions, unless `tune` has confirmed them; `confirm` measures
    one afresh.

    Args:
        study: An Optuna study with at least one finished run.
        criterion: One criterion, or one for each objective. By default the sampler's, else the
            one stored in the study, else `Quantile(0.9)`.
    """
    if not isinstance(study, Study):
        raise TypeError(f"study must be an optuna.Study, got {study!r:.200}.")
    of_sampler, reliability = stated_by_sampler(study.sampler)
    settings = study_settings(study, as_criteria(criterion) or of_sampler, reliability)
    result = build_result(study, settings)
    if len(result.runs["failed"]) == 0:
        raise ValueError("study has no finished trial yet. Call study.optimize first.")
    return result


def build_result(
    study: Study,
    settings: Settings,
    stop_reason: str | None = None,
    resolve: Callable[[Params], Params] = dict,
    choice: Choice | None = None,
) -> Result:
    """The choice is by default the stored one."""
    trials = _optuna.all_trials(study)
    ledger = read_ledger(trials, settings)
    choice = choice or current_choice(study, ledger)
    searched = ledger if choice is None else read_ledger(trials[: choice.first_trial], settings)
    judged, front, nearest_miss = _predicted(searched, resolve)

    # Configurations are numbered by their first trial, so the two ledgers agree.
    noise_free = choice is not None and is_noise_free(ledger.history())
    expected, front = set(front), _unbeaten(front, judged, settings.goal.value_signs)
    for position, runs in (confirmation_runs(ledger, choice) if choice else {}).items():
        params = resolve(ledger.configurations[position].trial.params)
        judged[position] = measured(params, runs, settings, noise_free=noise_free)
        front = [member for member in front if member != position]
        if _bears_out(runs, settings.reliability, expected=position in expected):
            front = [*front, position] if len(settings.goal.value_signs) > 1 else [position]
        else:
            nearest_miss = position
    front.sort(key=lambda member: settings.goal.value_signs[0] * judged[member].values[0])
    return Result(study, Summary.of(ledger, trials, judged, front, nearest_miss, stop_reason))


def choose(trials: list[FrozenTrial], settings: Settings, n_runs: int) -> Choice | None:
    """What to confirm until the study has `n_runs`. Processes that see the same runs agree."""
    ledger = read_ledger(trials, settings)
    assessment = assess_ledger(ledger)
    if assessment is None:
        return None
    rows = assessment.front.tolist() or [assessment.nearest_miss]
    spread = spread_members(assessment.loss[rows], settings.goal, n_runs - len(ledger.log))
    chosen = (ledger.configurations[assessment.positions[rows[i]]] for i in spread)
    return Choice(ledger.log[-1][0] + 1, tuple(c.trial.number for c in chosen), n_runs)


def read_ledger(trials: list[FrozenTrial], settings: Settings) -> Ledger:
    ledger = Ledger(settings)
    ledger.read(trials, final=True)
    return ledger


def assess_ledger(ledger: Ledger) -> Assessment | None:
    """None if no run has a value."""
    if not ledger.has_values:
        return None
    with single_blas_thread():
        return assess(ledger.history())


def confirmation_runs(ledger: Ledger, choice: Choice) -> dict[int, list[Run]]:
    members = set(map(ledger.position_of_trial, choice.members))
    runs = defaultdict(list)
    for number, position, run in ledger.log:
        if number >= choice.first_trial and run.phase == CONFIRM and position in members:
            runs[position].append(run)
    return runs


def measured(
    params: Params, runs: Sequence[Run], settings: Settings, *, noise_free: bool = False
) -> Candidate:
    goal = settings.goal
    estimates = goal.estimates(run_values(runs, len(goal.directions)))
    if noise_free:
        estimates = tuple(replace(e, low=e.value, high=e.value) for e in estimates)
    return _candidate(params, estimates, runs)


def _unbeaten(front: list[int], judged: dict[int, Candidate], signs: Sequence[float]) -> list[int]:
    """The front was drawn by cautious scores, and should also be one in the values shown."""
    if len(front) < 2:
        return front
    losses = np.nan_to_num(np.multiply([judged[member].values for member in front], signs))
    return list(compress(front, moocore.is_nondominated(losses)))


def _bears_out(runs: Sequence[Run], reliability: float, *, expected: bool) -> bool:
    """Fresh runs must refute a reliability that the search expected, and show one it did not."""
    n_acceptable = sum(run.acceptable for run in runs)
    if expected:
        return n_acceptable > 0 and binomial_interval(n_acceptable, len(runs))[1] >= reliability
    return n_acceptable >= reliability * len(runs) - 1e-9


def _predicted(
    ledger: Ledger, resolve: Callable[[Params], Params]
) -> tuple[dict[int, Candidate], list[int], int | None]:
    """The judged configurations by position, those on the front, and the nearest miss."""
    assessment = assess_ledger(ledger)
    if assessment is None:
        return {}, [], None
    positions, signs = assessment.positions.tolist(), ledger.settings.goal.value_signs
    judged = {}
    for position, *rows in zip(
        positions, assessment.loss, assessment.low, assessment.high, strict=True
    ):
        configuration = ledger.configurations[position]
        runs = configuration.runs
        if any(run.values for run in runs):
            estimates = tuple(
                signed_estimate(sign, loss, (low, high), len(runs), confirmed=False)
                for sign, loss, low, high in zip(signs, *rows, strict=True)
            )
            judged[position] = _candidate(resolve(configuration.trial.params), estimates, runs)
    return judged, [positions[row] for row in assessment.front], positions[assessment.nearest_miss]


def _candidate(params: Params, estimates: tuple[Estimate, ...], runs: Sequence[Run]) -> Candidate:
    values = tuple(estimate.value for estimate in estimates)
    return Candidate(params, values, estimates, len(runs), sum(r.failed for r in runs) / len(runs))
