"""What a tuning hands back."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from optuna import Study
from optuna.trial import FrozenTrial, TrialState

from robustune import _pickles
from robustune.criteria import Estimate
from robustune.tuner.result import _rivals, _state
from robustune.tuner.result._choosing import chosen
from robustune.tuner.result._html import notebook_view
from robustune.tuner.result._instances import instance_columns
from robustune.tuner.result._study import study_of_trials
from robustune.tuner.result._summary import Candidate, Summary
from robustune.tuner.result._tables import Columns, run_columns, study_of_configurations
from robustune.tuner.result._text import printed
from robustune.tuner.result._wording import why_no_answer

__all__ = ["Candidate", "Result", "summary_of"]

_PICKLE_FORMAT = 1


class Result:
    """The answer of `tune`, `recommend`, `confirm` or `confirm_study`.

    Attributes:
        front: The candidates that no other beats, best in the first value first. One, if the
            criterion has one value; none, if no configuration is reliable enough.
        baseline: The `Candidate` of the configuration in use today, or None if none was given.
        improvement: An `Estimate` of the answer's gain over the baseline, in the criterion's units
            and positive where it is better. None without a baseline or an answer, and for a front.
        stop_reason: Why `tune` ended: "n_runs", "timeout", "total_run_time", "callback",
            "interrupted", "exhausted" (no noise, and every configuration has been run) or
            "forbidden" (nothing is allowed but the configurations given).

    Example:
        >>> import robustune
        >>> def cost(params, seed):
        ...     return params["x"] + seed % 7
        >>> result = robustune.confirm(
        ...     cost, {"x": 1}, baseline={"x": 3}, n_runs=80, share_seeds=True, seed=0
        ... )
        >>> result.best_params, result.baseline.params, result.improvement.value
        ({'x': 1}, {'x': 3}, 2.0)
    """

    def __init__(self, study: Study | None, summary: Summary) -> None:
        if study is not None:
            self.study = study
        self.summary = summary  # for robustune's own plots and integrations; it may change
        self.front = summary.candidates
        self.stop_reason = summary.stop_reason
        self.baseline = None if summary.baseline is None else summary.judged[summary.baseline]
        self.improvement = summary.improvement

    @cached_property
    def study(self) -> Study:
        """The Optuna study that holds the runs."""
        return study_of_trials(self.summary)  # for runs that were made outside any

    @property
    def best_params(self) -> dict[str, Any]:
        """The answer's parameters. It raises for a front, and where there is no answer."""
        return dict(self._answer("best_params").params)

    @property
    def estimate(self) -> Estimate:
        """The criterion's value for the answer, with its interval. It raises as `best_params`."""
        return self._answer("estimate").estimates[0]

    @property
    def best_trial(self) -> FrozenTrial:
        """The answer's latest complete trial. Its value is that trial's own: see `estimate`."""
        self._answer("best_trial")
        numbers = (n for n, position, _ in self.summary.log if position == self.summary.front[0])
        trials = (self.summary.trials[number] for number in numbers)
        return copy.deepcopy(max(trials, key=lambda t: (t.state == TrialState.COMPLETE, t.number)))

    @property
    def n_failed(self) -> int:
        """Runs that raised, timed out or gave no finite value."""
        return self.summary.n_failed

    @property
    def n_pruned(self) -> int:
        """Runs that were pruned, or ended at a cap. They have not failed."""
        return self.summary.n_pruned

    @cached_property
    def runs(self) -> Columns:
        """Equal-length columns, a row a run, ready for `pandas.DataFrame`.

        With several objectives `value` holds tuples, and `value_0`, `value_1`, ... their parts.
        """
        return run_columns(self.summary.with_earlier_runs)

    @cached_property
    def by_instance(self) -> Columns:
        """The fresh runs of the answer and the baseline, as columns with a row an instance.

        The columns are `instance`, `instance_name`, the answer's `n_runs`, `n_failed` and `mean`,
        the same three with `baseline_` before them, and `gain`, the difference of the means,
        positive where the answer is better. There are no rows without instances or for a front.
        """
        return instance_columns(self.summary)

    @property
    def importances(self) -> dict[str, float]:
        """Each parameter's share of what can be gained or lost, the largest first.

        That is the variance of the criterion, by a model of all the runs, as the parameter goes
        through its range from some good configurations, weighed by the chance that it has an effect
        at all. The shares sum to 1, or are all 0 where no effect stands out from the noise. They
        cost no runs; `ablate` measures what the changes from a baseline bring.
        """
        return dict(self.summary.sensitivity.importances)

    @cached_property
    def runners_up(self) -> list[Candidate]:
        """Up to five reliable configurations after the answer, best first; none for a front.

        Each differs from the answer and from the others in some parameter by over a twentieth of
        its range. Their figures are predictions: pass their `params` to `compare` to be sure.
        """
        return [self.summary.judged[position] for position in _rivals.runners_up(self.summary)]

    def choose(self, limits: Sequence[float | None] | None = None, *, by: int = 0) -> Candidate:
        """The member of the front that is best in value `by`, of those within the `limits`.

        Whichever member looks best may owe that to luck, so once there was a choice its estimates
        are no longer `confirmed`. `confirm` measures it afresh.

        Args:
            limits: For each of the criteria's values the worst that will do, or None for any.
                Under `MeanStd`, `[None, 0.5]` asks for a standard deviation of at most 0.5.
            by: The position of a value in `Candidate.values`.
        """
        return chosen(self.summary, limits, by)

    def to_study(self) -> Study:
        """An in-memory study with a trial for each configuration, for Optuna's plots.

        Its values are the criteria's estimates, not single runs. A rival that looks better than the
        answer and was passed over is marked as infeasible, so its `best_params` are the answer's.
        """
        return study_of_configurations(self.summary)

    def __repr__(self) -> str:
        return printed(self.summary)

    def _repr_html_(self) -> str:
        return notebook_view(self.summary)

    def __getstate__(self) -> dict[str, Any]:
        """Of `runs`, only the columns that were put there from outside are kept."""
        own = run_columns(self.summary.with_earlier_runs)
        return {
            "format": _PICKLE_FORMAT,
            "study": self.study,
            "summary": _state.to_state(self.summary),
            "runs": {k: v for k, v in self.runs.items() if not _same(v, own.get(k))},
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = _pickles.result_state(state)
        if state["format"] > _PICKLE_FORMAT:
            raise ValueError("This result was pickled by a later robustune. Upgrade to load it.")
        Result.__init__(self, state["study"], _state.from_state(state["summary"]))
        self.runs.update(state["runs"])

    def _answer(self, attribute: str) -> Candidate:
        n_values = len(self.summary.goal.labels)
        if n_values > 1:
            raise RuntimeError(
                f"There is no single {attribute}: the criteria have {n_values} "
                "values that trade off. Pick a candidate from `front`, or call `choose`."
            )
        if not self.front:
            raise ValueError(why_no_answer(self.summary))
        return self.front[0]


def summary_of(result: object) -> Summary:
    """Checks an argument named `result`."""
    if not isinstance(result, Result):
        raise TypeError(
            f"result must be a robustune.Result, got {type(result).__name__}. For an Optuna study, "
            "pass robustune.recommend(study)."
        )
    return result.summary


def _same(column: Any, own: Any) -> bool:
    if own is None or not isinstance(column, np.ndarray) or column.dtype != own.dtype:
        return False
    return repr(column.tolist()) == repr(own.tolist())  # objects may be NaN, or arrays
