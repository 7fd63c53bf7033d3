"""The answer against the baseline, in sentences. The first is the verdict."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from robustune.criteria import Estimate, Mean
from robustune.engines.core.arrays import Array
from robustune.study import _optuna
from robustune.study._goal import Goal
from robustune.study._records import Run, outside_params, run_values
from robustune.tuner._pairing import gain, pairs
from robustune.tuner.result._summary import Summary
from robustune.tuner.result._wording import count, faults, figure, interval, listed, shortened


def comparison(summary: Summary) -> list[str]:
    """Empty unless the result has an improvement."""
    if summary.improvement is None or summary.baseline is None:
        return []
    if summary.baseline == summary.front[0]:
        return ["No gain over the baseline: it is itself the answer, as nothing proved better."]
    sentences = list(_verdict(summary, summary.improvement))
    return sentences + list(_support(summary, summary.improvement))


def about_baseline(summary: Summary) -> list[str]:
    if summary.baseline is None:
        return []
    trial, runs = summary.configurations[summary.baseline]
    beyond = (n for n, d in trial.distributions.items() if not _optuna.contains(d, trial.params[n]))
    sentences = []
    if names := [*beyond, *outside_params(trial)]:
        sentences.append(f"The baseline lies outside the search space in {listed(names)}.")
    if failed := [run for run in summary.counted(runs) if run.failed]:
        cause = shortened(faults(failed).most_common(1)[0][0], 200)
        share = f"{len(failed):,} of its {count(len(summary.counted(runs)), 'run')}"
        sentences.append(f"The baseline failed in {share} (most often: {cause}).")
    return sentences


def paired_runs(summary: Summary) -> list[tuple[Run, Run]]:
    """The answer's and a separate baseline's fresh runs; none if the gain is not confirmed."""
    if summary.baseline is None or not (summary.improvement and summary.improvement.confirmed):
        return []
    ours, theirs = map(summary.runs_behind, (summary.front[0], summary.baseline))
    apart = summary.baseline != summary.front[0]
    return [(ours[i], theirs[j]) for i, j in pairs(ours, theirs) if apart]


def in_common(paired: list[tuple[Run, Run]]) -> list[str]:
    """What every pair shares."""
    shared = {
        "instances": all(a.instance is not None and a.instance == b.instance for a, b in paired),
        "seeds": all(a.seed is not None and a.seed == b.seed for a, b in paired),
    }
    return [name for name, is_shared in shared.items() if is_shared and paired]


def pair_gains(summary: Summary, paired: list[tuple[Run, Run]]) -> Array:
    """Positive where the answer's run is the better. A run without a value is the worst."""
    ours, theirs = (
        np.nan_to_num(
            summary.goal.signs[0] * run_values(runs, 1, summary.settings.failure_value)[:, 0],
            nan=np.inf,
        )
        for runs in zip(*paired, strict=True)
    )
    return np.subtract(theirs, ours, out=np.zeros(len(ours)), where=ours != theirs)


def _verdict(summary: Summary, gained: Estimate) -> Iterator[str]:
    goal, label = summary.goal, summary.goal.labels[0]
    if not math.isfinite(gained.value):
        whose = "answer's" if not math.isfinite(summary.candidates[0].values[0]) else "baseline's"
        verdict = "Better than the baseline" if gained.low > 0 else "The gain has no figure"
        yield f"{verdict}: too many of the {whose} runs failed to give a {label}."
        return
    change = _change(goal, gained)
    if not gained.confirmed:
        yield f"A gain over the baseline is not confirmed: before any fresh run, {change}."
    elif gained.low > 0:
        yield f"Better than the baseline: {change}."
    elif gained.high < 0:
        yield f"Worse than the baseline, so keep that: {change}."
    else:
        yield f"No gain over the baseline is shown: {change}."
        if math.isfinite(gained.high - gained.low):
            yield "The interval includes zero, so the difference may be luck."


def _change(goal: Goal, gained: Estimate) -> str:
    """With its interval, which is turned round for a loss so that both read the same way."""
    sign = 1 if gained.value >= 0 else -1
    scale, unit = (100, " percentage points") if goal.is_probability[0] else (1, "")
    low, high = sorted(sign * scale * bound + 0.0 for bound in (gained.low, gained.high))
    shown = Estimate(sign * scale * gained.value, low, high, gained.n_runs, gained.confirmed)
    way = "lower" if sign * goal.value_signs[0] > 0 else "higher"
    size = f"{way} by {figure(shown.value, shown)}{unit}" if gained.value else "the same"
    return f"the {goal.labels[0]} is {size} (95% interval {interval(shown)})"


def _support(summary: Summary, gained: Estimate) -> Iterator[str]:
    if not (paired := paired_runs(summary)):
        return
    goal, n_pairs = summary.goal, len(paired)
    if shared := in_common(paired):
        gains = pair_gains(summary, paired)
        yield (
            f"In {count(n_pairs, 'pair')} of fresh runs on the same {listed(shared)}, the answer "
            f"did better in {(gains > 0).sum():,} and worse in {(gains < 0).sum():,}."
        )
    else:
        yield "The runs shared no seeds; where seeds matter, sharing them narrows the interval."
    if n_pairs < goal.n_runs_needed:
        yield f"To bound the gain on both sides takes {goal.n_runs_needed} fresh runs of each."
        mean = Goal(goal.directions, (Mean(),))
        ours, theirs = zip(*paired, strict=True)
        average = gain(mean, ours, theirs, summary.settings.failure_value)
        if math.isfinite(average.high - average.low):
            yield f"These runs do show how an average run compares: {_change(mean, average)}."
