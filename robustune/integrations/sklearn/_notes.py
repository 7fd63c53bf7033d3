"""What a search's print says of new rows, beside the figures of its own fits."""

from __future__ import annotations

import math
from dataclasses import replace

from robustune.criteria import Estimate
from robustune.tuner.result._result import Result
from robustune.tuner.result._wording import figure, interval

_FOR_THESE_ROWS = (
    "The intervals are for splits and seeds of these rows, not for new data: the answer was chosen "
    "on the same rows. For new rows, pass holdout=0.2 (and groups, if some rows belong together)."
)
_BESIDE_A_HOLDOUT = "The figures from fits are for the rows that were searched, and may flatter."


def for_these_rows(result: Result, *, may_shuffle: bool) -> Result:
    """`may_shuffle` says that the splits follow neither time nor groups."""
    advice = "new seeds change nothing on these folds, so no fresh fit is left to make"
    if may_shuffle:
        advice = (
            "new seeds change nothing on these folds, but if the rows' order means nothing, "
            "cv=None confirms the answer on fresh ones"
        )
    return _with(result, of_fits=True, advice=advice, remarks=[_FOR_THESE_ROWS])


def with_holdout(result: Result, rows: str, score: Estimate, gain: Estimate | None) -> Result:
    """The held-out `rows` then have the first word."""
    lead = [f"On {rows}, best_params_ scores {_with_interval(score)}."]
    if gain is not None:
        lead.insert(0, _verdict(gain))
    return _with(result, lead=lead, remarks=[_BESIDE_A_HOLDOUT])


def _verdict(gain: Estimate) -> str:
    if gain.low == gain.high == 0:
        return "No gain over the baseline on new rows: the two score the same."
    if math.isnan(gain.value):
        return "The gain on new rows has no figure, since a fit or its score has failed."
    if gain.low > 0:
        return f"Better than the baseline on new rows: the gain is {_with_interval(gain)}."
    if gain.high < 0:
        return f"Worse than the baseline on new rows: the gain is {_with_interval(gain)}."
    return f"No gain over the baseline is shown on new rows: it is {_with_interval(gain)}."


def _with_interval(estimate: Estimate) -> str:
    return f"{figure(estimate.value, estimate)} (95% interval {interval(estimate)})"


def _with(result: Result, **fields: object) -> Result:
    changed = Result(vars(result).get("study"), replace(result.summary, **fields))  # type: ignore[arg-type]
    if "runs" in vars(result):
        changed.runs.update(result.runs)
    return changed
