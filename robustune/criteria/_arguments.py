"""A criterion as an argument, and as text."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict

from robustune import _checks
from robustune.criteria._base import Criterion
from robustune.criteria._kinds import Quantile

DEFAULT_CRITERION = Quantile(0.9)
CriterionArgument = Criterion | Sequence[Criterion] | None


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
    """The form in stored studies and tuning files: "quantile:0.9", "mean_std:within_instances"."""
    arguments = asdict(criterion).items()  # type: ignore[call-overload]
    words = [name if v is True else repr(v) for name, v in arguments if v is not False]
    return ":".join([criterion._keyword, *words])


def criterion_from_text(text: str) -> Criterion:
    keyword, *words = (part.strip() for part in text.lower().split(":"))
    kinds = {kind._keyword: kind for kind in Criterion.__subclasses__()}
    _checks.one_of("criterion", keyword, kinds)
    flags = {word: True for word in words if word.isidentifier() and "_" in word}
    try:
        return kinds[keyword](*(float(word) for word in words if word not in flags), **flags)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"criterion {text!r} is not valid ({str(error).rstrip('.')}). Write it like 'mean', "
            "'quantile:0.9' or 'mean_std:within_instances'."
        ) from None
