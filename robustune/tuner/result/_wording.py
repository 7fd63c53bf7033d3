"""A result in plain words, for the notebook view, the plots and the report."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from optuna.distributions import FloatDistribution

from robustune.criteria import Estimate
from robustune.criteria._base import MOST_DIGITS, digits_to_resolve
from robustune.study._goal import Goal
from robustune.study._records import Run
from robustune.tuner.result._summary import Summary

_PARAMS_IN_A_SENTENCE = 8
_INSTANCES_NAMED = 10
NO_RIVALS = "no search has run on their instances"
EARLY_ENDS = {
    "exhausted": "The search ended early: every configuration has been run, and none shows noise.",
    "forbidden": (
        "The search ended early: it found nothing allowed but the configurations that you gave. "
        "If forbidden demands an equality, such as weights that sum to one, tune all but the last "
        "weight and derive that one in the objective."
    ),
}
_STOPS = {
    "timeout": "The time limit ended the tuning early.",
    "callback": "A callback ended the search early.",
    "total_run_time": "The runs used up their time.",
    "interrupted": "The tuning was interrupted.",
}


def headline(summary: Summary) -> str:
    """The answer in one sentence."""
    goal = summary.goal
    front = summary.candidates
    if not front:
        return why_no_answer(summary)
    if len(front) > 1:
        return (
            f"No one configuration is best in every way: {len(front)} of them trade off "
            f"{listed([f'the {label}' for label in labels(goal)])}."
        )
    params = front[0].params
    estimates = front[0].estimates
    subject = "the configuration below"
    if 0 < len(params) <= _PARAMS_IN_A_SENTENCE:
        subject = listed(
            [f"{name} = {param_in_words(summary, name, v)}" for name, v in params.items()]
        )
    if len(estimates) == 1 and has_nothing_to_rank_against(goal, estimates[0]):
        return f"With {subject}, the fresh runs have no rank: {NO_RIVALS}."
    opening = f"With {subject}," + ("" if estimates[0].confirmed else " a model predicts that")
    if len(estimates) == 1:
        value = figure(estimates[0].value, estimates[0], chance=goal.is_probability[0])
        return f"{opening} {goal.claim(value, finite=not math.isinf(estimates[0].value))}."
    rows = zip(labels(goal), estimates, goal.is_probability, strict=True)
    claims = [f"the {label} is {figure(e.value, e, chance=chance)}" for label, e, chance in rows]
    return f"{opening} {listed(claims)}."


def evidence(summary: Summary) -> list[str]:
    """Sentences on what the answer's figures rest on."""
    goal = summary.goal
    front = summary.candidates
    sentences = []
    confirmed = [candidate for candidate in front if candidate.estimates[0].confirmed]
    if confirmed and len(front) == 1:
        sentences.append(
            f"That was measured on {count(front[0].n_runs, 'fresh run')}, made after the "
            "configuration was chosen."
        )
    elif confirmed:
        rest = "" if confirmed == front else " The others' figures are a model's predictions."
        sentences.append(f"After the choice, fresh runs measured {len(confirmed)} of them.{rest}")
    if len(front) == 1 and len(goal.labels) == 1 and not math.isnan(front[0].values[0]):
        span = interval(front[0].estimates[0], chance=goal.is_probability[0])
        sentences.append(f"The 95% interval of the true figure: {span}.")
    if len(front) == 1:
        sentences += [f"{clause}." for clause in fault_rates(summary, summary.front[0])]
    return sentences


def fault_rates(summary: Summary, position: int) -> list[str]:
    """Clauses on the runs behind a judged configuration's figures."""
    runs = summary.runs_behind(position)
    shares = {
        "failed": summary.judged[position].failure_rate,
        "broke a constraint": n_infeasible(runs) / max(len(runs), 1),
    }
    return [f"{share:.0%} of its runs {fault}" for fault, share in shares.items() if share]


def effort(summary: Summary) -> str:
    fates = [f"{summary.n_failed or 'none'} failed"]
    if summary.n_pruned:
        fates.append(f"{summary.n_pruned:,} {'was' if summary.n_pruned == 1 else 'were'} pruned")
    if n_broken := n_infeasible(summary.runs):
        fates.append(f"{n_broken:,} broke a constraint")
    return (
        f"In all, {count(len(summary.log), 'run')} went to "
        f"{count(len(summary.configurations), 'configuration')}; {listed(fates)}. "
        f"{direction(summary.goal)} {_STOPS.get(summary.stop_reason or '', '')}"
    ).strip()


def direction(goal: Goal) -> str:
    if len(goal.directions) > 1:
        return f"Directions: {', '.join(goal.directions)}."
    way = "lower" if goal.signs[0] > 0 else "higher"
    return f"Direction: {goal.directions[0]} (a {way} run is better)."


def why_no_answer(summary: Summary) -> str:
    if summary.earlier_log and not summary.log:
        return "There is no answer: no run has been made since the study changed. Raise n_runs."
    if summary.nearest_miss is None:
        is_capped = any(run.lower_bound is not None for run in summary.runs)
        advice = " Runs reached their caps: raise total_run_time." if is_capped else ""
        return f"There is no answer: no run has finished with a value.{advice}"
    trial, runs = summary.configurations[summary.nearest_miss]
    causes = faults(runs)
    cause = f" (most often: {causes.most_common(1)[0][0]})" if causes else ""
    return (
        "No configuration is known to finish, and meet its constraints, in "
        f"{summary.settings.reliability:.0%} of its runs. The nearest miss is "
        f"{params_in_words(summary, trial.params)}, which did so in "
        f"{sum(run.acceptable for run in runs)} of {len(runs)}{cause}. Lower reliability, "
        "widen the space or allow more runs."
    )


def faults(runs: Sequence[Run]) -> Counter[str]:
    """The causes of failures, and the constraints broken."""
    causes = Counter(run.failure for run in runs if run.failure is not None)
    broken = (name for run in runs for name, g in run.constraints.items() if g > 0)
    return causes + Counter(f"constraint {name!r} broken" for name in broken)


def n_infeasible(runs: Iterable[Run]) -> int:
    return sum(run.values is not None and not run.acceptable for run in runs)


def instances_of(runs: Iterable[Run]) -> str:
    """Such as "2 instances: a and b"."""
    names = {(run.on_test_instance, run.instance or 0): instance_name(run) for run in runs}
    shown = [shortened(names[key], 60) for key in sorted(names)[:_INSTANCES_NAMED]]
    shown += [f"{len(names) - len(shown)} more"] if len(names) > len(shown) else []
    return f"{count(len(names), 'instance')}: {listed(shown)}"


def instance_name(run: Run) -> str:
    return run.instance_name or f"#{run.instance}"


def gain_label(goal: Goal) -> str:
    """What the gain in the only value is."""
    if goal.needs_rivals:
        return "share of pairs won less the share lost"
    return f"gain in the {labels(goal)[0]}"


def has_nothing_to_rank_against(goal: Goal, estimate: Estimate) -> bool:
    return goal.needs_rivals and math.isnan(estimate.value)


def labels(goal: Goal) -> list[str]:
    """What each value is, fit to follow "the"."""
    return [
        label.replace("<=", "≤").replace(">=", "≥")
        + (f" in objective {i}" if len(goal.criteria) > 1 else "")
        for i, (criterion, direction) in enumerate(zip(goal.criteria, goal.directions, strict=True))
        for label in criterion._labels(direction)
    ]


def better(sign: float) -> str:
    return "lower is better" if sign > 0 else "higher is better"


def figure(value: float, within: Estimate, *, chance: bool = False) -> str:
    """A value or a bound, with the digits that tell the interval's ends apart."""
    if math.isnan(value):
        return "unknown"
    if math.isinf(value):
        return "unbounded"
    known = [v for v in (within.low, within.value, within.high) if math.isfinite(v)]
    width = max(known, default=0) - min(known, default=0)
    digits = 3 if chance else 4
    if width and value and not is_point(within):
        digits = max(digits_to_resolve(abs(value), width), 3)
    return f"{_rounded(100 * value, digits)}%" if chance else _rounded(value, digits)


def is_point(estimate: Estimate) -> bool:
    return math.isclose(estimate.low, estimate.high, rel_tol=10**-MOST_DIGITS)


def interval(estimate: Estimate, *, chance: bool = False) -> str:
    low, high = (figure(bound, estimate, chance=chance) for bound in (estimate.low, estimate.high))
    match math.isfinite(estimate.low), math.isfinite(estimate.high):
        case True, True:
            return f"exactly {low}" if is_point(estimate) else f"{low} to {high}"
        case True, False:
            return f"at least {low}, no upper bound"
        case False, True:
            return f"at most {high}, no lower bound"
    return "unbounded"


def value_in_words(value: Any, longest: int = 80) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    return shortened(str(value) or "''", longest)


def told_apart(values: Sequence[Any], longest: int = 40) -> list[str]:
    """The values in few characters, but never so few that two different ones read the same."""
    n_distinct = len({str(value) for value in values})
    for digits in range(3, 18):
        texts = [_rounded(v, digits) if isinstance(v, float) else str(v) or "''" for v in values]
        if len(set(texts)) >= n_distinct:
            break
    short = [shortened(text, longest) for text in texts]
    if len(set(short)) == len(set(texts)):
        return short
    # Each is shown from just before where it parts from the one that is most like it.
    starts = [max(_n_shared(text, other) for other in set(texts) - {text}) for text in texts]
    return [
        shortened(text if start < longest // 2 else f"…{text[start - 3 :]}", longest)
        for text, start in zip(texts, starts, strict=True)
    ]


def param_in_words(summary: Summary, name: str, value: Any) -> str:
    """A parameter's value; a float has the digits that place it within its range."""
    if not isinstance(value, float):
        return value_in_words(value)
    ranges = (trial.distributions.get(name) for trial in reversed(summary.first_trials))
    latest = next(filter(None, ranges), None)
    if isinstance(latest, FloatDistribution):
        width = (latest.high - latest.low) / 100
    else:
        choices = (v for v in getattr(latest, "choices", ()) if isinstance(v, float))
        width = min((abs(v - value) for v in choices if v != value), default=0.0)
    return f"{value:.{max(digits_to_resolve(abs(value), width), 6)}g}"


def params_in_words(summary: Summary, params: Mapping[str, Any]) -> str:
    return ", ".join(
        f"{name}={param_in_words(summary, name, v) if isinstance(v, float) else repr(v)}"
        for name, v in params.items()
    )


def shortened(text: str, longest: int) -> str:
    """One printable line. The middle goes, since long names often differ at their ends."""
    text = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
    if len(text) <= longest:
        return text
    return f"{text[: longest // 2]}…{text[-((longest - 1) // 2) :]}"


def count(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


def _n_shared(first: str, second: str) -> int:
    """The length of the beginning that two texts share."""
    pairs = enumerate(zip(first, second, strict=False))
    return next((i for i, (a, b) in pairs if a != b), min(len(first), len(second)))


def _rounded(value: float, digits: int) -> str:
    short = f"{value:.{digits}g}"
    return f"{float(short):.0f}" if "e+" in short and abs(value) < 1e9 else short


def listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
