"""What a tuning hands back."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import optuna
from numpy.typing import NDArray
from optuna import Study

from robustune.criteria import Estimate
from robustune.study import _optuna
from robustune.study._goal import for_optuna
from robustune.study._ledger import Ledger
from robustune.study._records import run_values
from robustune.tuner.result._html import members, notebook_view
from robustune.tuner.result._wording import params_in_words

_MEMBERS_PRINTED = 10


@dataclass(frozen=True)
class Candidate:
    """A configuration, with an estimate for each of the criteria's values.

    `n_runs` and `failure_rate` are those of the runs behind the estimates: the fresh ones if it
    was confirmed, and otherwise all that it has had.
    """

    params: dict[str, Any]
    values: tuple[float, ...]
    estimates: tuple[Estimate, ...]
    n_runs: int
    failure_rate: float


class Result:
    """The answer of `tune`, `recommend` or `confirm`.

    Attributes:
        front: The candidates that no other beats, best in the first value first. One, if the
            criterion has one value; none, if no configuration is reliable enough.
        study: The Optuna study that holds the runs.
        stop_reason: Why `tune` ended: "n_runs", "timeout", "callback" or "interrupted".
    """

    def __init__(
        self,
        study: Study,
        ledger: Ledger,
        judged: dict[int, Candidate],
        front: list[int],
        nearest_miss: int | None,
        stop_reason: str | None,
    ) -> None:
        self.study = study
        self.front = [judged[position] for position in front]
        self.stop_reason = stop_reason
        self._ledger = ledger
        self._goal = ledger.settings.goal
        self._judged = judged  # by position in the ledger
        self._front_positions = front
        self._nearest_miss = nearest_miss

    @property
    def best_params(self) -> dict[str, Any]:
        return dict(self._answer("best_params").params)

    @property
    def estimate(self) -> Estimate:
        return self._answer("estimate").estimates[0]

    @property
    def n_failed(self) -> int:
        return sum(run.failed for *_, run in self._ledger.log)

    @cached_property
    def runs(self) -> dict[str, NDArray[Any]]:
        """Equal-length columns, a row a run, ready for `pandas.DataFrame`.

        With several objectives `value` holds tuples, and `value_0`, `value_1`, ... their parts.
        """
        log, ledger = self._ledger.log, self._ledger
        runs = [run for *_, run in log]
        values = run_values(runs, len(self._goal.directions))
        columns: dict[str, NDArray[Any]] = {
            "trial": np.array([number for number, *_ in log], dtype=int),
            "configuration": np.array([position for _, position, _ in log], dtype=int),
            "phase": np.array([run.phase for run in runs], dtype=object),
            "seed": _column([run.seed for run in runs]),
            "instance": _column([run.instance for run in runs]),
            "value": values[:, 0],
        }
        if values.shape[1] > 1:
            columns["value"] = _column(list(map(tuple, values.tolist())))
            columns |= {f"value_{i}": column for i, column in enumerate(values.T)}
        columns["failed"] = np.array([run.failed for run in runs], dtype=bool)
        columns["failure"] = _column([run.failure for run in runs])
        columns["duration"] = np.array([run.duration for run in runs], dtype=float)
        for name in ledger.constraint_names:
            g = [run.constraints.get(name) for run in runs]
            columns[f"constraint_{name}"] = np.array(g, dtype=float)
        params = [configuration.trial.params for configuration in ledger.configurations]
        for name in dict.fromkeys(name for one in params for name in one):
            by_configuration = _column([one.get(name) for one in params])
            columns[f"param_{name}"] = by_configuration[columns["configuration"]]
        return columns

    def to_study(self) -> Study:
        """An in-memory study with a trial for each configuration, for Optuna's plots.

        Its values are the criteria's estimates, not single runs.
        """
        with _optuna.unannounced():
            study = optuna.create_study(directions=for_optuna(self._goal.value_directions))
        for position, candidate in sorted(self._judged.items()):
            if any(map(math.isnan, candidate.values)):
                continue
            first = self._ledger.configurations[position].trial
            inside = (_optuna.contains(d, first.params[k]) for k, d in first.distributions.items())
            if all(inside):
                attrs = {"n_runs": candidate.n_runs, "confirmed": candidate.estimates[0].confirmed}
                trial = optuna.trial.create_trial(
                    values=candidate.values,
                    params=dict(first.params),
                    distributions=dict(first.distributions),
                    user_attrs=attrs,
                )
                study.add_trial(trial)
        return study

    def __repr__(self) -> str:
        n_runs, n_configurations = len(self._ledger.log), len(self._ledger.configurations)
        lines = [f"{n_runs} runs of {n_configurations} configuration(s), {self.n_failed} failed."]
        if self.stop_reason not in (None, "n_runs"):
            lines[0] += f" Stopped early: {self.stop_reason}."
        if not self.front:
            return "\n".join([*lines, self._why_no_answer()])
        shown = members(self, _MEMBERS_PRINTED)
        if len(self._goal.labels) > 1:
            lines.append(f"A front of {len(self.front)} configuration(s):")
        for position in shown:
            lines += self._describe(self._judged[position])
        if len(self.front) > len(shown):
            lines.append(f"... and {len(self.front) - len(shown)} more in `front`.")
        return "\n".join(lines + self._caveats())

    def _repr_html_(self) -> str:
        return notebook_view(self)

    def _describe(self, candidate: Candidate) -> list[str]:
        lines = [params_in_words(candidate.params)]
        pairs = zip(self._goal.labels, candidate.estimates, strict=True)
        lines += [f"  {label}: {estimate}" for label, estimate in pairs]
        if candidate.failure_rate:
            lines.append(f"  {candidate.failure_rate:.0%} of its runs failed")
        return lines

    def _caveats(self) -> list[str]:
        estimates = [estimate for candidate in self.front for estimate in candidate.estimates]
        confirmed = [estimate for estimate in estimates if estimate.confirmed]
        if not confirmed:
            return ["These are a model's predictions; robustune.confirm measures one afresh."]
        needed = self._goal.n_runs_needed
        if any(math.isinf(e.high - e.low) and e.n_runs < needed for e in confirmed):
            return [f"A finite interval needs {needed} confirmation runs of a configuration."]
        return []

    def _answer(self, attribute: str) -> Candidate:
        if len(self._goal.labels) > 1:
            raise RuntimeError(
                f"There is no single {attribute}: the criteria have {len(self._goal.labels)} "
                "values that trade off. Pick a candidate from `front`."
            )
        if not self.front:
            raise ValueError(self._why_no_answer())
        return self.front[0]

    def _why_no_answer(self) -> str:
        if self._nearest_miss is None:
            return "There is no answer: no run has finished with a value."
        configuration = self._ledger.configurations[self._nearest_miss]
        runs = configuration.runs
        faults = Counter(run.failure for run in runs if run.failed)
        faults.update(
            f"constraint {name!r} broken"
            for r in runs
            for name, g in r.constraints.items()
            if g > 0
        )
        cause = f" (most often: {faults.most_common(1)[0][0]})" if faults else ""
        return (
            "No configuration is known to finish, and meet its constraints, in "
            f"{self._ledger.settings.reliability:.0%} of its runs. The nearest miss is "
            f"{params_in_words(configuration.trial.params)}, which did so in "
            f"{sum(run.acceptable for run in runs)} of {len(runs)}{cause}. Lower reliability, "
            "widen the space or allow more runs."
        )


def _column(values: Sequence[Any]) -> NDArray[Any]:
    """Numbers of one type become a numeric array; anything else keeps its Python objects."""
    if {type(value) for value in values} in ({int}, {float}, {bool}):
        return np.array(values)
    return np.fromiter(values, dtype=object, count=len(values))
