"""What a session is asked to run, and the job that a planned run comes to."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from optuna.trial import FrozenTrial

from robustune.study import _records
from robustune.study._records import CONFIRM, SEARCH, Run
from robustune.tuner.space._parameters import ParameterSource
from robustune.tuner.space._points import Params, Point
from robustune.tuner.storage._jobs import PlannedRun
from robustune.tuner.storage._redaction import redacted


@dataclass(frozen=True)
class Job:
    """One run to make.

    Attributes:
        id: Names it to `Tuner.tell`, from any process. It is safe in a file's name.
        params: The parameters, in a copy of the job's own.
        seed: For all the run's randomness.
        instance: One of `instances` or `test_instances`; None without them.
        cap: Under `capping`, the value at which the run may be ended; else None.
        phase: "search" or "confirm".

    Example:
        >>> import robustune
        >>> from optuna.distributions import IntDistribution
        >>> tuner = robustune.Tuner({"n": IntDistribution(1, 9)}, n_runs=20, baseline={"n": 3})
        >>> job = tuner.ask()
        >>> job.id, job.params, job.phase
        ('0-0', {'n': 3}, 'search')
    """

    id: str
    params: dict[str, Any] = field(hash=False)
    seed: int
    instance: Any = field(default=None, hash=False)
    cap: float | None = None
    phase: str = SEARCH


@dataclass(frozen=True)
class Agenda:
    """What a session is asked to run, as far as the study's settings do not say."""

    parameters: ParameterSource
    baseline: Point | None
    initial: Sequence[Point]
    instances: Sequence[Any]
    test_instances: Sequence[Any]
    runs_a_trial: int
    runs_a_start: int
    slack: float | None  # of capping

    def job(
        self, trial: FrozenTrial, position: int, planned: PlannedRun, phase: str, params: Params
    ) -> Job:
        params = self.parameters.for_run(params, trial.distributions, planned.seed)
        instance = self._instance(planned, phase)
        return Job(f"{trial.number}-{position}", params, planned.seed, instance, planned.cap, phase)

    def as_recorded(self, run: Run, planned: PlannedRun) -> Run:
        """With its instance named, and a value that reached the cap taken for a bound."""
        if planned.cap is not None and run.values and run.values[0] >= planned.cap:
            run = replace(run, values=None, constraints={}, lower_bound=planned.cap)
        if planned.instance is None:
            return run
        name = _stored_name(self._instance(planned, run.phase))
        on_test = run.phase == CONFIRM and bool(self.test_instances)
        return replace(run, instance_name=name, on_test_instance=on_test)

    def warn_of_other_instances(self, stored: Iterable[Run]) -> None:
        """The models know an instance by its position, and a folder is listed in no fixed order."""
        names = {(run.on_test_instance, run.instance): run.instance_name for run in stored}
        for (on_test, position), name in names.items():
            listed = self.test_instances if on_test else self.instances
            if name is None or position is None or position >= len(listed):
                continue
            if (present := _stored_name(listed[position])) != name:
                warnings.warn(
                    f"{'test_' * on_test}instances[{position}] is {present!r}, but was {name!r} in "
                    "the stored runs, and the two are taken for one instance. Keep the list's "
                    "order and add only at its end, or use another study_name.",
                    stacklevel=4,
                )
                return

    def _instance(self, planned: PlannedRun, phase: str) -> Any:
        listed = (phase == CONFIRM and self.test_instances) or self.instances
        if planned.instance is not None and planned.instance >= len(listed):
            raise ValueError(
                f"A job that is out runs on instance number {planned.instance}, but only "
                f"{len(listed)} are listed. Pass the instances that it was asked for with."
            )
        return None if planned.instance is None else listed[planned.instance]


def _stored_name(instance: Any) -> str | None:
    name = _records.name_of_instance(instance)
    return name and redacted(name)
