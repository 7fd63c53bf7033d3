"""A result instance by instance: the table, and what a reader of a suite's figures must know."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from robustune.criteria import MeanPlusStd, MeanStd
from robustune.criteria._extremes import has_few_values
from robustune.engines.core.arrays import Array
from robustune.study._records import Run, run_values
from robustune.tuner.result._summary import Summary
from robustune.tuner.result._tables import Columns
from robustune.tuner.result._wording import count, instance_name, instances_of

_FEWEST_RUNS = 4  # on an instance, to tell how much runs differ on it
_RULING_SHARE = 2 / 3  # of those differences
_RULING_RATIO = 6  # of a ruling instance's differences to another's
_FEWEST_REPEATS = 5  # of a configuration on an instance, to tell the spread within instances


def instance_columns(summary: Summary) -> Columns:
    """A row for each instance that the fresh runs of a lone answer or its baseline have met."""
    is_single = len(summary.goal.directions) == len(summary.front) == 1
    ours = _fresh(summary, summary.front[0]) if is_single else {}
    theirs = _fresh(summary, summary.baseline) if is_single else {}
    met = theirs | ours
    instances = sorted(met)
    columns: Columns = {
        "instance": np.array(instances, dtype=int),
        "instance_name": np.array([instance_name(met[i][0]) for i in instances], dtype=object),
    }
    for prefix, by_instance in (("", ours), ("baseline_", theirs)):
        groups = [by_instance.get(instance, []) for instance in instances]
        columns[f"{prefix}n_runs"] = np.array(list(map(len, groups)), dtype=int)
        columns[f"{prefix}n_failed"] = np.array([sum(r.failed for r in g) for g in groups], int)
        columns[f"{prefix}mean"] = np.array([_mean(summary, runs) for runs in groups], dtype=float)
    columns["gain"] = summary.goal.signs[0] * (columns["baseline_mean"] - columns["mean"]) + 0.0
    return columns


def instances_won(summary: Summary) -> Iterator[str]:
    columns = instance_columns(summary)
    gains = columns["gain"][~np.isnan(columns["gain"])]
    if len(gains) > 1 and columns["n_runs"].max() > 1:  # or it would only repeat the pairs' count
        yield (
            f"Its mean is better on {(gains > 0).sum()} of {count(len(gains), 'instance')} and "
            f"worse on {(gains < 0).sum()}; see `by_instance`."
        )


def ruling_instances(summary: Summary) -> Iterator[str]:
    """Whatever wins on the instances where runs differ most wins in the mean, and in a tail."""
    goal = summary.goal
    if len(goal.directions) > 1 or goal.is_rescaled or goal.is_probability[0]:
        return
    finished = [run for run in summary.runs if run.values and not run.on_test_instance]
    groups = [runs for runs in _by_instance(finished).values() if len(runs) >= _FEWEST_RUNS]
    values = _values(finished)
    if len(groups) < 2 or has_few_values(values):
        return
    groups.sort(key=_scatter, reverse=True)
    scatters = np.array(list(map(_scatter, groups)))
    for n_ruling in range(1, len(groups) // 2 + 1):
        ruling, others = np.split(scatters, [n_ruling])
        is_most = ruling.sum() >= _RULING_SHARE * scatters.sum()
        if is_most and ruling.mean() > _RULING_RATIO * others.mean():
            break
    else:
        return
    advice = "GeometricMean() or MeanRank()" if values.min() > 0 else "MeanRank()"
    if len(goal.labels) > 1:
        advice = "an objective that returns a logarithm or a relative error"
    often = " that were run most" if len(groups) < len(_by_instance(finished)) else ""
    yield (
        f"Of the {len(groups)} instances{often}, {ruling.sum() / scatters.sum():.0%} of the "
        f"differences between runs are on {instances_of(runs[0] for runs in groups[:n_ruling])}. "
        f"That rules the {goal.labels[0]}; to let all count alike, use {advice}."
    )


def spread_of_instances(summary: Summary) -> Iterator[str]:
    """A spread that mostly measures how the instances differ."""
    shown = summary.front or list(summary.judged)
    for objective, criterion in enumerate(summary.goal.criteria):
        if not isinstance(criterion, MeanStd | MeanPlusStd) or criterion.within_instances:
            continue
        own_runs = (summary.configurations[position].runs for position in shown)
        runs = [run for run in max(own_runs, key=len, default=[]) if run.values]
        instances = [(run.on_test_instance, run.instance) for run in runs]
        if len(runs) - len(set(instances)) < _FEWEST_REPEATS:
            runs = [run for run in summary.runs if run.values]  # their differences count as well
            instances = [(run.on_test_instance, run.instance) for run in runs]
        if len(runs) - len(set(instances)) < _FEWEST_REPEATS:
            continue
        values = _values(runs, objective)
        whole = MeanStd().values(values)[1]
        within = MeanStd(within_instances=True).values(values, instances=instances)[1]
        if within < whole / math.sqrt(2):
            same = f"{criterion.k:g}, " if isinstance(criterion, MeanPlusStd) else ""
            yield (
                f"The instances' levels make up {1 - (within / whole) ** 2:.0%} of the variance: "
                f"of a standard deviation of {whole:.3g} in {len(runs)} runs, {within:.3g} is "
                "between runs on one instance. To tune that alone, use "
                f"{type(criterion).__name__}({same}within_instances=True)."
            )


def unrepeated_instances(summary: Summary) -> Iterator[str]:
    """Fresh runs that are too few to meet each instance twice."""
    settings = summary.settings
    n_instances = settings.n_test_instances or settings.n_instances
    if not (summary.goal.needs_repeats_on_instances and n_instances and summary.front):
        return
    if max(map(summary.n_fresh_runs, summary.front)) in range(1, 2 * n_instances):
        yield (
            "To measure the spread within every instance takes two fresh runs on each, "
            f"{2 * n_instances} for a configuration."
        )


def _fresh(summary: Summary, position: int | None) -> dict[int, list[Run]]:
    if position is None or not summary.judged[position].estimates[0].confirmed:
        return {}
    return _by_instance(summary.runs_behind(position))


def _by_instance(runs: Iterable[Run]) -> dict[int, list[Run]]:
    groups = defaultdict(list)
    for run in runs:
        if run.instance is not None:
            groups[run.instance].append(run)
    return dict(groups)


def _mean(summary: Summary, runs: Sequence[Run]) -> float:
    values = run_values(runs, 1, summary.settings.failure_value)[:, 0]
    return math.nan if np.isnan(values).all() else float(np.nanmean(values))


def _values(finished: Sequence[Run], objective: int = 0) -> Array:
    return np.array([run.values[objective] for run in finished if run.values])


def _scatter(finished: Sequence[Run]) -> float:
    """The range of the middle half, so that one wild run does not make its instance rule."""
    return float(np.ptp(np.quantile(_values(finished), [0.25, 0.75])))
