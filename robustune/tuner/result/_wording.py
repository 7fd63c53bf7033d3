"""A result in plain words, for the notebook view, the plots and the report."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from robustune.criteria import Criterion, CVaR, Estimate, Mean, Quantile, ThresholdProbability
from robustune.study._goal import Goal
from robustune.study._records import Run

if TYPE_CHECKING:
    from robustune.tuner.result._result import Result

_PARAMS_IN_A_SENTENCE = 8
_STOPS = {
    "timeout": "The time limit ended the tuning early.",
    "callback": "A callback ended the search early.",
    "interrupted": "The tuning was interrupted.",
}


def headline(result: Result) -> str:
    """The answer in one sentence."""
    goal, front = result._goal, result.front
    if not front:
        return result._why_no_answer()
    if len(front) > 1:
        return (
            f"No one configuration is best in every way: {len(front)} of them trade off "
            f"{_listed([f'the {label}' for label in labels(goal)])}."
        )
    params, estimates = front[0].params, front[0].estimates
    subject = "the configuration below"
    if 0 < len(params) <= _PARAMS_IN_A_SENTENCE:
        subject = _listed([f"{name} = {value_in_words(v)}" for name, v in params.items()])
    opening = f"With {subject}," + ("" if estimates[0].confirmed else " a model predicts that")
    if len(estimates) == 1:
        return f"{opening} {_claim(goal.criteria[0], goal.directions[0], estimates[0])}."
    rows = zip(labels(goal), estimates, is_chance(goal), strict=True)
    claims = [f"the {label} is {figure(e.value, e, chance=chance)}" for label, e, chance in rows]
    return f"{opening} {_listed(claims)}."


def evidence(result: Result) -> list[str]:
    """Sentences on how far the answer can be trusted."""
    goal, front, sentences = result._goal, result.front, []
    confirmed = [candidate for candidate in front if candidate.estimates[0].confirmed]
    if front and not confirmed:
        sentences.append(
            "The figures are a model's predictions from the runs that led to the choice, so they "
            "may flatter; robustune.confirm measures a configuration afresh."
        )
    elif len(front) == 1:
        sentences.append(
            f"That was measured on {count(front[0].n_runs, 'fresh run')}, made after the "
            "configuration was chosen."
        )
    elif front:
        rest = "" if confirmed == front else " The others' figures are a model's predictions."
        sentences.append(f"After the choice, fresh runs measured {len(confirmed)} of them.{rest}")
    if len(front) == 1 and len(goal.labels) == 1:
        span = interval(front[0].estimates[0], chance=is_chance(goal)[0])
        sentences.append(f"The 95% interval of the true figure: {span}.")
    if len(front) == 1 and front[0].failure_rate:
        sentences.append(f"{front[0].failure_rate:.0%} of its runs failed.")
    if confirmed:
        sentences += result._caveats()
    return sentences


def effort(result: Result) -> str:
    ledger = result._ledger
    n_broken = n_infeasible([run for *_, run in ledger.log])
    broken = f", and {n_broken:,} broke a constraint" if n_broken else ""
    return (
        f"In all, {count(len(ledger.log), 'run')} went to "
        f"{count(len(ledger.configurations), 'configuration')}; {result.n_failed or 'none'} "
        f"failed{broken}. {_STOPS.get(result.stop_reason or '', '')}"
    ).strip()


def n_infeasible(runs: Iterable[Run]) -> int:
    return sum(run.values is not None and not run.acceptable for run in runs)


def labels(goal: Goal) -> list[str]:
    """What each value is, fit to follow "the"."""
    return [
        label.replace("<=", "≤").replace(">=", "≥")
        + (f" in objective {i}" if len(goal.criteria) > 1 else "")
        for i, (criterion, direction) in enumerate(zip(goal.criteria, goal.directions, strict=True))
        for label in criterion._labels(direction)
    ]


def is_chance(goal: Goal) -> list[bool]:
    """For each value, whether it is a probability."""
    return [c._is_probability for c in goal.criteria for _ in range(c.n_values)]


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
    if width and value:
        digits = min(max(3, math.ceil(math.log10(abs(value)) - math.log10(width)) + 2), 12)
    return f"{_rounded(100 * value, digits)}%" if chance else _rounded(value, digits)


def interval(estimate: Estimate, *, chance: bool = False) -> str:
    low, high = (figure(bound, estimate, chance=chance) for bound in (estimate.low, estimate.high))
    match math.isfinite(estimate.low), math.isfinite(estimate.high):
        case True, True:
            return f"exactly {low}" if estimate.low == estimate.high else f"{low} to {high}"
        case True, False:
            return f"at least {low}, no upper bound"
        case False, True:
            return f"at most {high}, no lower bound"
    return "unbounded"


def value_in_words(value: Any, longest: int = 80) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    return shortened(str(value) or "''", longest)


def params_in_words(params: Mapping[str, Any]) -> str:
    return ", ".join(
        f"{name}={value:.6g}" if isinstance(value, float) else f"{name}={value!r}"
        for name, value in params.items()
    )


def shortened(text: str, longest: int) -> str:
    """One printable line. The middle goes, since long names often differ at their ends."""
    text = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
    if len(text) <= longest:
        return text
    return f"{text[: longest // 2]}…{text[-((longest - 1) // 2) :]}"


def count(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


def _claim(criterion: Criterion, direction: str, estimate: Estimate) -> str:
    value = figure(estimate.value, estimate, chance=criterion._is_probability)
    side = "less" if direction == "minimize" else "more"
    if isinstance(criterion, Quantile):
        share = f"{100 * criterion.level:g}%"
        if math.isinf(estimate.value):
            return f"too many runs failed to name a value that {share} of them reach"
        return f"{share} of runs give {value} or {side}"
    if isinstance(criterion, ThresholdProbability):
        return f"about {value} of runs give {criterion.threshold:g} or {side}"
    if isinstance(criterion, Mean):
        return f"a run gives {value} on average"
    if isinstance(criterion, CVaR):
        return f"the worst {100 * (1 - criterion.level):.6g}% of runs give {value} on average"
    return f"the runs' {criterion._labels(direction)[0]} is {value}"


def _rounded(value: float, digits: int) -> str:
    short = f"{value:.{digits}g}"
    return f"{float(short):.0f}" if "e+" in short and abs(value) < 1e9 else short


def _listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
