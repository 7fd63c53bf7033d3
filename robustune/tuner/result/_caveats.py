"""What a reader must know before relying on a result's figures, in sentences."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from robustune.criteria import Mean
from robustune.criteria._extremes import binary_span
from robustune.study._records import Run, run_values
from robustune.tuner.result._instances import (
    ruling_instances,
    spread_of_instances,
    unrepeated_instances,
)
from robustune.tuner.result._summary import Summary
from robustune.tuner.result._ties import blind_quantile, blind_threshold
from robustune.tuner.result._wording import (
    EARLY_ENDS,
    count,
    instances_of,
    interval,
    listed,
    shortened,
)

_MANY_REPEATS = 30


def caveats(summary: Summary) -> list[str]:
    of_figures = (_unconfirmed, _too_few, _shortfall, _question, _unmet, _without_values, _outliers)
    sentences = [sentence for part in of_figures for sentence in part(summary)]
    return [*_stop(summary), *summary.context, *sentences, *_pressed(summary), *about_runs(summary)]


def about_runs(summary: Summary) -> list[str]:
    """The caveats that hold whichever configuration is chosen."""
    of_suite = (ruling_instances, spread_of_instances, unrepeated_instances)
    parts = (_ties, *of_suite, _unsolved, _priced_failures, _same_repeats)
    return [sentence for part in parts for sentence in part(summary)]


def _stop(summary: Summary) -> Iterator[str]:
    if summary.stop_reason in EARLY_ENDS:
        yield EARLY_ENDS[summary.stop_reason]


def _pressed(summary: Summary) -> Iterator[str]:
    bounds = [
        f"the {side} bound of {shortened(name, 40)} ({value:g})"
        for name, side, value in summary.sensitivity.pressed
    ]
    if bounds:
        yield f"The answer presses against {listed(bounds)}; better values may lie beyond."


def _shortfall(summary: Summary) -> Iterator[str]:
    n_missing = (summary.n_planned or 0) - len(summary.log)
    if n_missing > 0 and summary.stop_reason in ("timeout", "total_run_time"):
        yield (
            f"The time ran out with {count(n_missing, 'confirmation run')} still to make; "
            f"raise {summary.stop_reason} to complete them."
        )


def _ties(summary: Summary) -> Iterator[str]:
    configurations = [runs for _, runs in summary.configurations]
    if sentence := blind_quantile(summary.goal, configurations) or blind_threshold(
        summary.goal, configurations
    ):
        yield sentence


def _outliers(summary: Summary) -> Iterator[str]:
    if any(summary.outliers) and _confirmed(summary) and summary.goal.leaves_failures_out:
        runs = summary.runs_behind(_confirmed(summary)[0])
        if any(sample.extremes for sample in summary.reader.samples(runs)):
            yield "Some runs lay far from their like, and the intervals allow for more such runs."


def _priced_failures(summary: Summary) -> Iterator[str]:
    if not (price := summary.settings.failure_value):
        return
    if not summary.n_failed:
        yield "No run has failed, and the intervals assume that none does."
        return
    yield f"A failed run counts as {listed([f'{value:g}' for value in price])} (failure_value)."
    has_price = summary.reader.experiences[0].price is not None
    is_measured = _confirmed(summary) or not summary.judged
    if has_price and is_measured and summary.goal.leaves_failures_out:
        yield "The intervals allow for failures that the fresh runs may have missed."


def _unconfirmed(summary: Summary) -> Iterator[str]:
    if not summary.front or _confirmed(summary):
        return
    advice = summary.advice or f"for fresh runs, call {_confirming_call(summary)}"
    yield f"These are predictions from the runs that led to the choice, and may flatter; {advice}."
    if 2 * summary.n_pruned > len(summary.log):
        yield "Most runs were pruned, and those that finished were the lucky ones."


def _confirming_call(summary: Summary) -> str:
    """With the arguments whose defaults would measure something else."""
    goal = summary.goal
    price = summary.settings.failure_value
    stated = {
        "criterion": [f"robustune.{criterion!r}" for criterion in goal.criteria],
        "direction": [] if summary.is_plain else list(map(repr, goal.directions)),
        "failure_value": list(map(repr, price or ())),
    }
    options = ", ".join(
        f"{name}=" + (f"[{', '.join(parts)}]" if parts[1:] else parts[0])
        for name, parts in stated.items()
        if parts
    )
    call = "confirm_study(study, objective" if summary.is_plain else "confirm(..."
    return f"robustune.{call}, {options})"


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
    if not runs or None in instances or summary.of_fits:
        return
    named = count(len(instances), "test instance" if runs[0].on_test_instance else "instance")
    if len(instances) == len(runs):
        yield f"The intervals are for new instances like these; the runs met {named}, once each."
        return
    yield f"The intervals are for these {named}, weighed equally."
    is_widened = bool(summary.reader.samples(runs)[0].extremes)
    if summary.goal.criteria == (Mean(),) and len(instances) > 1 and not is_widened:
        by_instance = defaultdict(list)
        values = run_values(runs, 1, summary.settings.failure_value)[:, 0]
        for run, value in zip(runs, values, strict=True):
            by_instance[run.instance].append(value)
        means = [Mean().values(own)[0] for own in by_instance.values()]
        wider = interval(Mean().estimates(means)[0])
        yield f"On new instances like them, the interval of the answer's mean is {wider}."


def _unmet(summary: Summary) -> Iterator[str]:
    for position in summary.judged:
        if (role := summary.role(position)) and (failed := summary.unmet_failures(position)):
            yield (
                f"The {role}'s figure may flatter, since its fresh runs missed where it failed in "
                f"the search, on {instances_of(failed)}. A larger n_confirm meets more instances."
            )


def _unsolved(summary: Summary) -> Iterator[str]:
    if runs := list(filter(summary.is_on_unsolved, summary.runs)):
        fate = "count them at failure_value" if summary.settings.failure_value else "leave them out"
        yield f"No configuration has solved {instances_of(runs)}. The figures {fate}."


def _without_values(summary: Summary) -> Iterator[str]:
    shown = [*summary.front, *([] if summary.baseline is None else [summary.baseline])]
    runs = [run for p in shown for run in summary.counted(summary.configurations[p].runs)]
    goal = summary.goal
    is_priced = summary.settings.failure_value is not None
    if not is_priced and any(run.failed for run in runs) and goal.leaves_failures_out:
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
    values = run_values(summary.runs, len(summary.goal.directions))
    is_0_and_1 = binary_span(values) and np.nanmin(values) < np.nanmax(values)
    if any(summary.outliers) or (is_0_and_1 and sum(map(len, groups)) < _MANY_REPEATS):
        return  # they may well have agreed by chance
    if summary.of_fits:
        return  # it hands out the seeds itself
    if groups and all(_agree(runs[0], run) for runs in groups for run in runs):
        source = "robustune.suggest_seed(trial)" if summary.is_plain else "its seed argument"
        yield (
            "Every repeat gave the same value, so the figures say nothing of other seeds. If the "
            f"objective has a fixed seed or random_state, pass {source} there instead."
        )


def _agree(first: Run, second: Run) -> bool:
    pairs = zip(first.values or (), second.values or (), strict=True)
    return all(math.isclose(a, b, rel_tol=1e-14) for a, b in pairs)


def _confirmed(summary: Summary) -> list[int]:
    return [p for p in summary.front if summary.judged[p].estimates[0].confirmed]
