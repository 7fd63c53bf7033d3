"""A result as it prints."""

from __future__ import annotations

from robustune.tuner.result import _wording
from robustune.tuner.result._summary import Candidate, Summary

_MEMBERS_PRINTED = 10


def printed(summary: Summary) -> str:
    n_runs, n_configurations = len(summary.log), len(summary.configurations)
    lines = [f"{n_runs} runs of {n_configurations} configuration(s), {summary.n_failed} failed."]
    if summary.stop_reason not in (None, "n_runs"):
        lines[0] += f" Stopped early: {summary.stop_reason}."
    if not summary.front:
        return "\n".join([*lines, _wording.why_no_answer(summary)])
    shown = summary.members(_MEMBERS_PRINTED)
    if len(summary.goal.labels) > 1:
        lines.append(f"A front of {len(summary.front)} configuration(s):")
    for position in shown:
        lines += _described(summary, summary.judged[position])
    if len(summary.front) > len(shown):
        lines.append(f"... and {len(summary.front) - len(shown)} more in `front`.")
    return "\n".join(lines + _wording.caveats(summary))


def _described(summary: Summary, candidate: Candidate) -> list[str]:
    lines = [_wording.params_in_words(candidate.params)]
    pairs = zip(summary.goal.labels, candidate.estimates, strict=True)
    lines += [f"  {label}: {estimate}" for label, estimate in pairs]
    if candidate.failure_rate:
        lines.append(f"  {candidate.failure_rate:.0%} of its runs failed")
    return lines
