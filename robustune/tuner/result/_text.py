"""A result as it prints."""

from __future__ import annotations

from collections.abc import Sequence

from robustune.tuner.result import _rivals, _wording
from robustune.tuner.result._caveats import caveats
from robustune.tuner.result._comparison import about_baseline, comparison
from robustune.tuner.result._fit_words import reworded
from robustune.tuner.result._summary import Summary

_MEMBERS_PRINTED = 10
_SHARES_PRINTED = 5
_LEAST_SHARE_PRINTED = 0.03


def printed(summary: Summary) -> str:
    lead = [*summary.lead, ""] if summary.lead else []
    return "\n".join([*lead, reworded(summary, _body(summary)), *summary.remarks])


def _body(summary: Summary) -> str:
    """The comparison with a baseline leads, if there is one."""
    lines = [*_answer(summary), *_baseline(summary), *_rivals.printed(summary)]
    lines += _importances(summary)
    notes = [*about_baseline(summary), *caveats(summary)]
    if verdict := comparison(summary):
        return "\n".join([*verdict, "", *lines, "", _counts(summary), *notes])
    return "\n".join([_counts(summary), *lines, *notes])


def aligned(table: Sequence[Sequence[str]]) -> list[str]:
    """A line for each row, with the columns padded."""
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in table]


def _counts(summary: Summary) -> str:
    pruned = f", {summary.n_pruned} pruned" if summary.n_pruned else ""
    stop = summary.stop_reason
    return (
        f"{len(summary.log)} runs of {len(summary.configurations)} configuration(s), "
        f"{summary.n_failed} failed{pruned}. {_wording.direction(summary.goal)}"
    ) + ("" if stop in (None, "n_runs") else f" Stopped early: {stop}.")


def _answer(summary: Summary) -> list[str]:
    if not summary.front:
        return [_wording.why_no_answer(summary)]
    if len(summary.goal.labels) == 1:
        title = "" if summary.baseline is None else "Answer: "
        return _described(summary, summary.front[0], title)
    lines = [f"A front of {len(summary.front)} configuration(s):"]
    shown = summary.members(_MEMBERS_PRINTED)
    for position in shown:
        lines += _described(summary, position, "Baseline: " if position == summary.baseline else "")
    if len(summary.front) > len(shown):
        lines.append(f"... and {len(summary.front) - len(shown)} more in `front`.")
    return lines


def _baseline(summary: Summary) -> list[str]:
    if summary.baseline is None or summary.baseline in summary.members(_MEMBERS_PRINTED):
        return []
    return _described(summary, summary.baseline, "Baseline: ")


def _importances(summary: Summary) -> list[str]:
    """One line, with the shares that are worth a mention and fit into it."""
    importances = summary.sensitivity.importances
    parts = [
        f"{_wording.shortened(name, 30)} {share:.0%}"
        for name, share in importances.items()
        if share >= _LEAST_SHARE_PRINTED
    ]
    if len(importances) < 2 or not parts:
        return []
    shown = ", ".join(parts[:_SHARES_PRINTED]) + (", ..." if parts[_SHARES_PRINTED:] else "")
    return [f"What matters, by a model: {shown}"]


def _described(summary: Summary, position: int, title: str) -> list[str]:
    candidate = summary.judged[position]
    lines = [title + _wording.params_in_words(summary, candidate.params)]
    if candidate.failure_rate < 1 or summary.settings.failure_value:
        pairs = zip(summary.goal.labels, candidate.estimates, strict=True)
        for label, estimate in pairs:
            is_unranked = _wording.has_nothing_to_rank_against(summary.goal, estimate)
            lines.append(f"  {label}: {f'none; {_wording.NO_RIVALS}' if is_unranked else estimate}")
    return lines + [f"  {clause}" for clause in _wording.fault_rates(summary, position)]
