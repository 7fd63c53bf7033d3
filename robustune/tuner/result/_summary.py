"""A result as plain data, which its text, its HTML, the plots and the integrations read."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import Any, NamedTuple

from optuna.trial import FrozenTrial

from robustune.criteria import Estimate
from robustune.criteria._extremes import binary_span
from robustune.engines.core import noise
from robustune.study._goal import Goal
from robustune.study._ledger import Ledger
from robustune.study._records import CONFIRM, LEASE_KEY, SEARCH, Run, Settings
from robustune.study._space import configuration_key
from robustune.tuner.fresh._pairing import Pair, pairs
from robustune.tuner.fresh._reader import Outliers, Reader, is_acceptable
from robustune.tuner.fresh._sittings import by_sitting
from robustune.tuner.result._sensitivity import Sensitivity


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


def unconfirmed(candidate: Candidate) -> Candidate:
    """The candidate with its estimates marked as having played a part in a choice."""
    estimates = tuple(replace(estimate, confirmed=False) for estimate in candidate.estimates)
    return replace(candidate, estimates=estimates)


class ConfigurationRuns(NamedTuple):
    trial: FrozenTrial  # its first, for the parameters and their distributions
    runs: list[Run]


class SideBySide(NamedTuple):
    answer: list[Run]
    baseline: list[Run]
    pairs: list[Pair]
    n_looks: int  # the sittings after which the pairs were enough to bound the gain


@dataclass(frozen=True, eq=False)
class Summary:
    """A snapshot: the study may go on. Configurations are numbered by their first run."""

    settings: Settings
    trials: Sequence[FrozenTrial]
    first_trials: Sequence[FrozenTrial]  # of each configuration
    log: Sequence[tuple[int, int, Run]]  # trial number, configuration, run
    judged: Mapping[int, Candidate]  # by configuration
    front: Sequence[int]  # best in the first value first
    nearest_miss: int | None = None
    stop_reason: str | None = None
    baseline: int | None = None  # one of the judged
    improvement: Estimate | None = None
    unsolved: Sequence[int] = ()  # instances on which every configuration has failed
    advice: str | None = None  # how to confirm the answer, if not by `confirm` or `confirm_study`
    outliers: Outliers = ()
    deterministic: bool = False  # the whole study shows no noise
    extensions: Sequence[int] = ()  # as in `Choice`
    n_planned: int | None = None  # runs in the study, had the confirmation been completed
    of_fits: bool = False  # the runs are a scikit-learn search's, and the user wrote no objective
    lead: Sequence[str] = ()  # an integration's sentences, to be printed first
    remarks: Sequence[str] = ()  # and last
    earlier_log: Sequence[tuple[int, Run]] = ()  # before the latest change: trial number, run
    context: Sequence[str] = ()  # sentences on the study's changes, sources and drift

    @classmethod
    def of(
        cls,
        ledger: Ledger,
        trials: Sequence[FrozenTrial],
        judged: Mapping[int, Candidate],
        front: Sequence[int],
        nearest_miss: int | None = None,
        stop_reason: str | None = None,
    ) -> Summary:
        """`ledger` has read `trials`."""
        first_trials = [configuration.trial for configuration in ledger.configurations]
        unsolved = sorted(ledger.unsolved_instances)
        data = (ledger.settings, list(trials), first_trials, list(ledger.log))
        summary = cls(*data, dict(judged), list(front), nearest_miss, stop_reason)
        summary = replace(summary, earlier_log=list(ledger.earlier_log))
        if not ledger.has_values:
            return replace(summary, unsolved=unsolved)
        history = ledger.history()
        outliers = [
            [] if binary_span(values) else own  # a miss among hits is no outlier
            for own, values in zip(noise.outliers(history), history.y.T, strict=True)
        ]
        return replace(
            summary,
            unsolved=unsolved,
            outliers=outliers,
            deterministic=noise.is_deterministic(history),
        )

    @property
    def goal(self) -> Goal:
        return self.settings.goal

    @cached_property
    def with_earlier_runs(self) -> Summary:
        """For a table of all the study's runs. The earlier configurations are numbered last."""
        if not self.earlier_log:
            return self
        first_trials = list(self.first_trials)
        positions: dict[bytes, int] = {}
        log = []
        for number, run in self.earlier_log:
            position = positions.setdefault(
                configuration_key(self.trials[number]), len(first_trials)
            )
            if position == len(first_trials):
                first_trials.append(self.trials[number])
            log.append((number, position, run))
        return replace(self, first_trials=first_trials, log=[*log, *self.log], earlier_log=())

    @cached_property
    def runs(self) -> list[Run]:
        return [run for *_, run in self.log]

    @cached_property
    def configurations(self) -> list[ConfigurationRuns]:
        configurations = [ConfigurationRuns(trial, []) for trial in self.first_trials]
        for _, position, run in self.log:
            configurations[position].runs.append(run)
        return configurations

    @cached_property
    def reader(self) -> Reader:
        """What makes intervals from this study's runs."""
        runs = [
            [run for run in configuration.runs if not self.is_on_unsolved(run)]
            for configuration in self.configurations
        ]
        return Reader.of_study(self.settings, runs, self.outliers, deterministic=self.deterministic)

    @cached_property
    def sensitivity(self) -> Sensitivity:
        """It fits a model, so it is made only when it is read."""
        ledger = Ledger(self.settings)
        if self.has_searched:
            ledger.read(list(self.trials), final=True)
        if len(ledger.configurations) != len(self.first_trials):  # or the study's trials are gone
            return Sensitivity({name: 0.0 for one in self.judged.values() for name in one.params})
        return Sensitivity.of(ledger, self.front)

    @property
    def has_searched(self) -> bool:
        return any(run.phase == SEARCH for run in self.runs)

    @property
    def candidates(self) -> list[Candidate]:
        """The candidates on the front."""
        return [self.judged[position] for position in self.front]

    @property
    def n_failed(self) -> int:
        return sum(run.failed for run in self.runs)

    @property
    def n_pruned(self) -> int:
        return sum(run.pruned for run in self.runs)

    @property
    def is_plain(self) -> bool:
        """Whether an `objective(trial)` made the runs."""
        if any(LEASE_KEY in trial.system_attrs for trial in self.first_trials):
            return False
        return not self.settings.pooled or self.stop_reason is None

    def is_on_unsolved(self, run: Run) -> bool:
        offset = self.settings.n_instances if run.on_test_instance else 0
        return run.instance is not None and offset + run.instance in self.unsolved

    def counted(self, runs: Sequence[Run]) -> list[Run]:
        """The runs that count: without a `failure_value`, none on an instance never solved."""
        priced = self.settings.failure_value is not None
        return [run for run in runs if priced or not self.is_on_unsolved(run)]

    def runs_behind(self, position: int) -> list[Run]:
        """The runs that a judged configuration's estimates rest on."""
        runs = self.counted(self.configurations[position].runs)
        candidate = self.judged[position]
        if not candidate.estimates[0].confirmed:
            return runs
        return [run for run in runs if run.phase == CONFIRM][-candidate.n_runs :]

    def n_fresh_runs(self, position: int) -> int:
        return sum(run.phase == CONFIRM for run in self.configurations[position].runs)

    def side_by_side(self, answer: int, baseline: int) -> SideBySide:
        """Two confirmed configurations' fresh runs, of the sittings in which both were run.

        A machine may be slower on another day, so no pair is made across two sittings.
        """
        behind = {id(run) for position in (answer, baseline) for run in self.runs_behind(position)}
        found = SideBySide([], [], [], 1)
        n_pairs = []
        for sitting in by_sitting(self.log, self.extensions):
            ours, theirs = (
                [run for position, run in sitting if position == wanted and id(run) in behind]
                for wanted in (answer, baseline)
            )
            if ours and theirs:
                found.answer.extend(ours)
                found.baseline.extend(theirs)
                own_pairs = pairs(ours, theirs)
                found.pairs.extend(own_pairs)
                n_pairs.append(len(own_pairs))
        n_looks = sum(n >= self.goal.n_runs_needed for n in accumulate(n_pairs))
        return found._replace(n_looks=max(n_looks, 1))

    def is_unreliable(self, position: int) -> bool:
        """Whether too many of a configuration's own runs have failed or broken a constraint."""
        runs = self.counted(self.configurations[position].runs)
        n_bad = sum(not (run.pruned or is_acceptable(run, self.settings)) for run in runs)
        return n_bad > (1 - self.settings.reliability + 1e-12) * len(runs)

    def unmet_failures(self, position: int) -> list[Run]:
        """Its failures on instances that its fresh runs missed, where a `failure_value` counts."""
        behind = self.runs_behind(position)
        if not self.settings.failure_value or any(run.on_test_instance for run in behind):
            return []
        met = {None, *(run.instance for run in behind)}
        failed = (run for run in self.configurations[position].runs if run.failed)
        return [run for run in failed if run.instance not in met and not self.is_on_unsolved(run)]

    def role(self, position: int) -> str | None:
        if list(self.front) == [position]:
            return "answer"
        return "baseline" if position == self.baseline else None

    def members(self, limit: int) -> list[int]:
        """Some of the front, in its order: the confirmed, then others evenly spread."""
        confirmed = [p for p in self.front if self.judged[p].estimates[0].confirmed]
        others = [p for p in self.front if p not in confirmed]
        n = min(max(limit - len(confirmed), 0), len(others))
        spread = [others[round(i * (len(others) - 1) / max(n - 1, 1))] for i in range(n)]
        return [p for p in self.front if p in {*confirmed[:limit], *spread}]
