"""What a reader must know before relying on a result's figures, in sentences."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator

from robustune.criteria import Mean
from robustune.study._records import LEASE_KEY, Run, run_values
from robustune.tuner.result._summary import Summary
from robustune.tuner.result._wording import count, interval, listed, shortened

_INSTANCES_NAMED = 10


def caveats(summary: Summary) -> list[str]:
    parts = (_unconfirmed, _too_few, _question, _unsolved, _without_values, _same_repeats)
    return [sentence for part in parts for sentence in part(summary)]


def _unconfirmed(summary: Summary) -> Iterator[str]:
    if not summary.front or _confirmed(summary):
        return
    advice = "robustune.confirm_study(study, objective) measures the answer on fresh trials"
    if not _is_plain(summary):
        direction = ", ".join(map(repr, summary.goal.directions))
        direction = f"[{direction}]" if summary.goal.directions[1:] else direction
        advice = f"robustune.confirm(..., direction={direction}) measures a configuration afresh"
    advice = summary.advice or advice
    yield f"These are predictions from the runs that led to the choice, and may flatter; {advice}."


def _too_few(summary: Summary) -> Iterator[str]:
    needed = summary.goal.n_runs_needed
    estimates = [e for position in _confirmed(summary) for e in summary.judged[position].estimates]
    if any(math.isinf(e.high - e.low) and e.n_runs < needed for e in estimates):
        yield f"A finite interval needs {needed} confirmation runs of a configuration."


def _question(summary: Summary) -> Iterator[str]:
    """With no instance run twice the runs are draws of instances, and otherwise strata."""
    confirmed = _confirmed(summary)
    runs = summary.runs_behind(confirmed[0]) if confirmed else []
    instances = {run.instance for run in runs}
    if not runs or None in instances:
        return
    named = count(len(instances), "test instance" if runs[0].on_test_instance else "instance")
    if len(instances) == len(runs):
        yield f"The intervals are for new instances like these; the runs met {named}, once each."
        return
    yield f"The intervals are for these {named}, weighed equally."
    if summary.goal.criteria == (Mean(),) and len(instances) > 1:
        by_instance = defaultdict(list)
        values = run_values(runs, 1, summary.settings.failure_value)[:, 0]
        for run, value in zip(runs, values, strict=True):
            by_instance[run.instance].append(value)
        means = [Mean().values(own)[0] for own in by_instance.values()]
        wider = interval(Mean().estimates(means)[0])
        yield f"On new instances like them, the interval of the answer's mean is {wider}."


def _unsolved(summary: Summary) -> Iterator[str]:
    names = {
        (run.on_test_instance, run.instance or 0): shortened(
            run.instance_name or f"#{run.instance}", 60
        )
        for run in summary.runs
        if summary.is_on_unsolved(run)
    }
    if names:
        shown = [names[key] for key in sorted(names)[:_INSTANCES_NAMED]]
        shown += [f"{len(names) - len(shown)} more"] if len(names) > len(shown) else []
        fate = "count them at failure_value" if summary.settings.failure_value else "leave them out"
        yield (
            f"No configuration has solved {count(len(names), 'instance')}: {listed(shown)}. "
            f"The figures {fate}."
        )


def _without_values(summary: Summary) -> Iterator[str]:
    shown = [*summary.front, *([] if summary.baseline is None else [summary.baseline])]
    runs = [run for p in shown for run in summary.counted(summary.configurations[p].runs)]
    goal, price = summary.goal, summary.settings.failure_value
    if price and summary.n_failed:
        yield f"A failed run counts as {listed([f'{value:g}' for value in price])} (failure_value)."
    elif any(run.failed for run in runs) and goal.leaves_failures_out:
        yield (
            f"The {goal.labels[0] if len(goal.labels) == 1 else 'result'} leaves failures out, "
            "which flatters a configuration that fails; pass failure_value to count them."
        )
    fresh = [run for position in _confirmed(summary) for run in summary.runs_behind(position)]
    if n_pruned := sum(run.pruned for run in fresh):
        fate = "left out, which may flatter" if goal.leaves_failures_out else "ranked as the worst"
        yield f"The objective pruned {count(n_pruned, 'fresh run')}; such a run is {fate}."


def _same_repeats(summary: Summary) -> Iterator[str]:
    repeats = defaultdict[object, list[Run]](list)
    for _, position, run in summary.log:
        if run.values is not None:
            repeats[position, run.instance, run.on_test_instance].append(run)
    groups = [runs for runs in repeats.values() if len(runs) > 1]
    if groups and all(_agree(runs[0], run) for runs in groups for run in runs):
        source = "robustune.suggest_seed(trial)" if _is_plain(summary) else "its seed argument"
        yield (
            "Every repeat gave the same value, so the figures say nothing of other seeds. If the "
            f"objective has a fixed seed or random_state, pass {source} there instead."
        )


def _agree(first: Run, second: Run) -> bool:
    pairs = zip(first.values or (), second.values or (), strict=True)
    return all(math.isclose(a, b, rel_tol=1e-14) for a, b in pairs)


def _confirmed(summary: Summary) -> list[int]:
    return [p for p in summary.front if summary.judged[p].estimates[0].confirmed]


def _is_plain(summary: Summary) -> bool:
    """Whether an `objective(trial)` made the runs."""
    if any(LEASE_KEY in trial.system_attrs for trial in summary.first_trials):
        return False
    return not summary.settings.pooled or summary.stop_reason is None
