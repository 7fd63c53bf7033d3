"""A result as HTML. All text goes through `element`, which escapes it."""

from __future__ import annotations

import html
from collections.abc import Iterable, Sequence

from robustune.tuner.result import _wording
from robustune.tuner.result._caveats import caveats
from robustune.tuner.result._comparison import about_baseline, comparison
from robustune.tuner.result._fit_words import reworded
from robustune.tuner.result._summary import Summary

# The classes keep MathJax from reading users' dollar signs as formulas.
OPENING_TAG = '<div class="tex2jax_ignore mathjax_ignore">'
_MEMBERS_IN_A_NOTEBOOK = 10


def notebook_view(summary: Summary) -> str:
    """Plain markup, so that the notebook's own theme styles it."""
    shown = summary.members(_MEMBERS_IN_A_NOTEBOOK)
    rows = with_baseline_row(summary, shown)
    lead, *paragraphs = opening(summary)
    parts = [
        OPENING_TAG,
        f"<p>{element('strong', lead)}</p>",
        *(element("p", paragraph) for paragraph in paragraphs),
        candidate_table(summary, rows) if rows else "",
    ]
    if n_more := len(summary.front) - len(shown):
        parts.append(element("p", f"... and {n_more} more in `front`."))
    return "\n".join([*parts, "</div>"])


def opening(summary: Summary) -> list[str]:
    """The one sentence that matters most, then paragraphs."""
    own = (reworded(summary, paragraph) for paragraph in _paragraphs(summary))
    return [*summary.lead, *own, *summary.remarks]


def _paragraphs(summary: Summary) -> list[str]:
    answer = [_wording.headline(summary), *_wording.evidence(summary)]
    if not summary.front:
        first, stop, rest = answer[0].partition(". ")
        answer = [first + stop.strip(), rest]
    notes = [*about_baseline(summary), *caveats(summary)]
    first_part, *others = filter(None, [comparison(summary), answer, notes])
    paragraphs = (" ".join(part) for part in (first_part[1:], *others))
    return [first_part[0], *filter(None, paragraphs), _wording.effort(summary)]


def with_baseline_row(summary: Summary, positions: Sequence[int]) -> list[int]:
    """The baseline comes straight after the front."""
    baseline = [] if summary.baseline is None else [summary.baseline]
    on_front = [position for position in positions if position in summary.front]
    return list(dict.fromkeys([*(on_front or positions[:1]), *baseline, *positions]))


def candidate_table(summary: Summary, positions: Sequence[int]) -> str:
    """A row a configuration, numbered as in `runs["configuration"]`."""
    goal = summary.goal
    candidates = [summary.judged[position] for position in positions]
    names = list(dict.fromkeys(name for candidate in candidates for name in candidate.params))
    runs = [summary.runs_behind(position) for position in positions]
    faults = {
        "failed": [candidate.failure_rate for candidate in candidates],
        "infeasible": [_wording.n_infeasible(own) / max(len(own), 1) for own in runs],
    }
    faults = {name: shares for name, shares in faults.items() if any(shares)}
    header = [f"{reworded(summary, label)} (95% interval)" for label in _wording.labels(goal)]
    header = ["#", *header, "based on", *faults, *map(str, names)]
    rows = []
    for i, (position, candidate) in enumerate(zip(positions, candidates, strict=True)):
        role = summary.role(position)
        row = [f"#{position}" + (f" ({role})" if role else "")]
        for estimate, chance in zip(candidate.estimates, goal.is_probability, strict=True):
            value = _wording.figure(estimate.value, estimate, chance=chance)
            span = _wording.interval(estimate, chance=chance)
            row.append(value if estimate.low == estimate.high else f"{value} ({span})")
        noun = reworded(summary, "run")
        if candidate.estimates[0].confirmed:
            row.append(_wording.count(candidate.n_runs, f"fresh {noun}"))
        else:
            row.append(f"model; {_wording.count(candidate.n_runs, noun)}")
        row += [f"{shares[i]:.0%}" for shares in faults.values()]
        params = candidate.params
        rows.append(
            row + [_wording.param_in_words(summary, n, params.get(n, "not used")) for n in names]
        )
    return table(header, rows)


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    head = "".join(element("th", cell) for cell in header)
    body = "".join(f"<tr>{''.join(element('td', cell) for cell in row)}</tr>\n" for row in rows)
    return f"<table>\n<thead><tr>{head}</tr></thead>\n<tbody>\n{body}</tbody>\n</table>"


def element(tag: str, text: str) -> str:
    return f"<{tag}>{html.escape(text)}</{tag}>"
