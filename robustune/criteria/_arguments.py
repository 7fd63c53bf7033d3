"""A criterion as an argument, and as text."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import astuple

from robustune import _checks
from robustune.criteria._base import Criterion
from robustune.criteria._kinds import (
    CVaR,
    Mean,
    MeanPlusStd,
    MeanStd,
    Quantile,
    ThresholdProbability,
)

DEFAULT_CRITERION = Quantile(0.9)
CriterionArgument = Criterion | Sequence[Criterion] | None
_KINDS = {
    kind._keyword: kind
    for kind in (Mean, MeanStd, MeanPlusStd, Quantile, CVaR, ThresholdProbability)
}


def as_criteria(criterion: CriterionArgument) -> tuple[Criterion, ...] | None:
    """Check a `criterion` argument: one criterion, one an objective, or None."""
    if criterion is None:
        return None
    criteria = tuple(criterion) if isinstance(criterion, list | tuple) else (criterion,)
    if not criteria or not all(isinstance(one, Criterion) for one in criteria):
        raise TypeError(
            "criterion must be an instance such as robustune.Quantile(0.9) or robustune.Mean(), "
            f"or a list with one for each objective; got {criterion!r}."
        )
    return tuple(one for one in criteria if isinstance(one, Criterion))


def criterion_to_text(criterion: Criterion) -> str:
    """The form in stored studies and tuning files, such as "quantile:0.9"."""
    arguments = astuple(criterion)  # type: ignore[call-overload]
    return ":".join([criterion._keyword, *map(repr, arguments)])


def criterion_from_text(text: str) -> Criterion:
    keyword, *arguments = (part.strip() for part in text.lower().split(":"))
    _checks.one_of("criterion", keyword, _KINDS)
    try:
        return _KINDS[keyword](*map(float, arguments))
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"criterion {text!r} is not valid ({str(error).rstrip('.')}). Write it like 'mean', "
            "'quantile:0.9' or 'threshold_probability:1.5'."
        ) from None
