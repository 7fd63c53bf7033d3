"""The answer against the baseline, in sentences. The first is the verdict."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from robustune.criteria import Estimate, GeometricMean, Mean
from robustune.engines.core.arrays import Array
from robustune.study import _optuna
from robustune.study._goal import Goal
from robustune.study._records import Run, outside_params, run_values
from robustune.tuner.fresh._pairing import in_common
from robustune.tuner.fresh._sittings import tail_of_look
from robustune.tuner.result._instances import instances_won
from robustune.tuner.result._summary import Summary
from robustune.tuner.result._wording import (
    count,
    faults,
    figure,
    gain_label,
    interval,
    is_point,
    listed,
    n_infeasible,
    shortened,
)


def comparison(summary: Summary) -> list[str]:
    """Empty unless the result has an improvement."""
    if summary.improvement is None or summary.baseline is None:
        return []
    if summary.baseline == summary.front[0]:
        reason = ", as nothing proved better" if summary.configurations[1:] else ""
        return [f"No gain over the baseline: it is itself the answer{reason}."]
    return [*_verdict(summary, summary.improvement), *_support(summary, summary.improvement)]


def about_baseline(summary: Summary) -> list[str]:
    if summary.baseline is None:
        return []
    trial, runs = summary.configurations[summary.baseline]
    beyond = (n for n, d in trial.distributions.items() if not _optuna.contains(d, trial.params[n]))
    sentences = []
    if names := [*beyond, *outside_params(trial)]:
        sentences.append(f"The baseline lies outside the search space in {listed(names)}.")
    runs = summary.counted(runs)
    if causes := faults(runs):
        cause = shortened(causes.most_common(1)[0][0], 200)
        sentences.append(f"The baseline {_faults_in(runs)} (most often: {cause}).")
    return sentences


def paired_runs(summary: Summary) -> list[tuple[Run, Run]]:
    """The answer's and a separate baseline's fresh runs; none if the gain is not confirmed."""
    if summary.baseline is None or not (summary.improvement and summary.improvement.confirmed):
        return []
    if summary.baseline == summary.front[0]:
        return []
    return summary.side_by_side(summary.front[0], summary.baseline).pairs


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
    assert summary.baseline is not None
    answer = summary.front[0]
    baseline = summary.baseline
    if summary.goal.needs_rivals and not gained.confirmed:
        yield "A gain over the baseline is not confirmed: by ranks it takes pairs of fresh runs."
        return
    if not math.isfinite(gained.value):
        yield _without_figure(summary, gained, (answer, baseline))
        return
    change = change_in_words(summary.goal, gained) + _as_ratio(summary, gained)
    if not gained.confirmed:
        yield f"A gain over the baseline is not confirmed: before any fresh run, {change}."
    elif gained.low > 0:
        yield f"Better than the baseline: {change}{_reservation(summary, answer)}."
    elif gained.high < 0:
        but = _reservation(summary, baseline)
        yield f"Worse than the baseline{'' if but else ', so keep that'}: {change}{but}."
    elif on_average := _on_average(summary, gained):
        yield on_average
    else:
        yield f"No gain over the baseline is shown: {change}."
        if math.isfinite(gained.high - gained.low) and not is_point(gained):
            yield "The interval includes zero, so the difference may be luck."


def _as_ratio(summary: Summary, gained: Estimate) -> str:
    """A geometric mean's gain as a clause like ", that is 31% lower (22 to 39)"; else nothing."""
    criterion = summary.goal.minimising_criteria[0]
    if not (isinstance(criterion, GeometricMean) and paired_runs(summary) and gained.value):
        return ""
    assert summary.baseline is not None
    fresh = summary.side_by_side(summary.front[0], summary.baseline)
    ours, theirs = (
        summary.reader.samples(runs, tail_of_look(fresh.n_looks))[0]
        for runs in zip(*fresh.pairs, strict=True)
    )
    ratio = criterion._ratio(ours, theirs, paired=True)
    sign = 1 if ratio.value > 1 else -1
    value, *ends = (100 * sign * (one - 1) for one in (ratio.value, ratio.low, ratio.high))
    width = abs(ends[1] - ends[0])
    if not (math.isfinite(value) and width < 10 * max(abs(value), 100)):
        return ""
    finest = min(width / 10, 100 * ratio.value)  # so that no fall reads as one of 100%
    decimals = min(math.ceil(-math.log10(finest)), 4) if 1e-7 < finest < 1 else 0
    low, high = (f"{end:z.{decimals}f}" for end in sorted(ends))
    span = f" ({low} to {high})" if width > 1e-6 else ""
    basis = ", counting the shift" if criterion.shift else ""
    return f", that is {value:.{decimals}f}% {'higher' if sign > 0 else 'lower'}{span}{basis}"


def _without_figure(summary: Summary, gained: Estimate, compared: tuple[int, int]) -> str:
    lacking = [summary.role(p) for p in compared if not math.isfinite(summary.judged[p].values[0])]
    who = f"the {lacking[0]} fails" if len(lacking) == 1 else "the answer and the baseline fail"
    reason = f"{who} too often to have a {summary.goal.labels[0]}"
    if gained.low > 0 or gained.high < 0:
        return f"{'Better' if gained.low > 0 else 'Worse'} than the baseline: {reason}."
    return f"The gain has no figure, since {reason}."


def _on_average(summary: Summary, gained: Estimate) -> str | None:
    """The verdict by the mean, where the criterion has too few pairs or ties and the mean tells."""
    goal = summary.goal
    if summary.baseline is None or not paired_runs(summary) or goal.criteria == (Mean(),):
        return None
    if goal.is_rescaled:  # it was chosen because the mean misleads
        return None
    fresh = summary.side_by_side(summary.front[0], summary.baseline)
    mean = Goal(goal.directions, (Mean(),))
    ours, theirs = zip(*fresh.pairs, strict=True)
    reader = replace(summary.reader, goal=mean)
    average = reader.gain(ours, theirs, fresh.pairs, tail_of_look(fresh.n_looks))
    if not math.isfinite(average.high - average.low):
        return None
    change = change_in_words(mean, average)
    if gained.value == 0 and (average.low > 0 or average.high < 0):
        word = "Better" if average.low > 0 else "Worse"
        return f"{word} than the baseline on average: {change}. The {goal.labels[0]} is the same."
    opening = f"No gain over the baseline is shown in the {goal.labels[0]}"
    if len(fresh.pairs) < goal.n_runs_needed:
        but = "but " if average.low > 0 else ""
        return f"{opening}, for which the fresh runs are too few; {but}{change}."
    return f"{opening}: {change_in_words(goal, gained)}; but {change}." if average.low > 0 else None


def _reservation(summary: Summary, winner: int) -> str:
    """Why the better figure need not be the better configuration."""
    opening = f", but the {summary.role(winner)}"
    if summary.is_unreliable(winner):
        return f"{opening} {_faults_in(summary.counted(summary.configurations[winner].runs))}"
    if summary.unmet_failures(winner):
        return f"{opening} has failed on instances that the fresh runs missed"
    return ""


def _faults_in(runs: list[Run]) -> str:
    counts = {"failed": sum(run.failed for run in runs), "broke a constraint": n_infeasible(runs)}
    kinds = " or ".join(kind for kind, n in counts.items() if n)
    return f"{kinds} in {sum(counts.values()):,} of its {count(len(runs), 'run')}"


def change_in_words(goal: Goal, gained: Estimate) -> str:
    """A gain as a clause, with its interval, which is turned round for a loss."""
    if goal.needs_rivals:
        size = figure(gained.value, gained)
        return f"the {gain_label(goal)} is {size} (95% interval {interval(gained)})"
    sign = 1 if gained.value >= 0 else -1
    scale, unit = (100, " percentage points") if goal.is_probability[0] else (1, "")
    low, high = sorted(sign * scale * bound + 0.0 for bound in (gained.low, gained.high))
    shown = Estimate(sign * scale * gained.value, low, high, gained.n_runs, gained.confirmed)
    way = "lower" if sign * goal.value_signs[0] > 0 else "higher"
    size = f"{way} by {figure(shown.value, shown)}{unit}" if gained.value else "the same"
    if is_point(shown):
        span = "the runs show no scatter in it"
    elif math.isinf(low) and math.isinf(high):
        span = "too few fresh runs for an interval" if gained.confirmed else "no interval"
    else:
        span = f"95% interval {interval(shown)}"
    return f"the {goal.labels[0]} is {size} ({span})"


def _support(summary: Summary, gained: Estimate) -> Iterator[str]:
    if not (paired := paired_runs(summary)):
        return
    goal = summary.goal
    n_pairs = len(paired)
    if shared := in_common(paired):
        gains = pair_gains(summary, paired)
        yield (
            f"In {count(n_pairs, 'pair')} of fresh runs on the same {listed(shared)}, the answer "
            f"did better in {(gains > 0).sum():,} and worse in {(gains < 0).sum():,}."
        )
    yield from instances_won(summary)
    if is_point(gained) or not math.isfinite(gained.value):
        return
    assert summary.baseline is not None
    n_looks = summary.side_by_side(summary.front[0], summary.baseline).n_looks
    if n_looks > 1:
        yield (
            f"This is look {n_looks} at this gain. Its interval is widened, so that the chance of "
            'a false "better" in any look stays below 5%.'
        )
    if not shared:
        how = "robustune.suggest_seed(trial)" if summary.is_plain else "share_seeds"
        yield f"The runs shared no seeds; where seeds matter, {how} narrows the interval."
    if n_pairs < goal.n_runs_needed:
        yield (
            f"To bound the gain in the {goal.labels[0]} on both sides takes {goal.n_runs_needed} "
            f"fresh runs of each, {2 * goal.n_runs_needed} in all."
        )
