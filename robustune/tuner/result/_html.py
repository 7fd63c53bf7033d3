"""A result as HTML. All text goes through `element`, which escapes it."""

from __future__ import annotations

import html
from collections.abc import Iterable, Sequence

from robustune.tuner.result import _wording
from robustune.tuner.result._summary import Summary

_MEMBERS_IN_A_NOTEBOOK = 10


def notebook_view(summary: Summary) -> str:
    """Plain markup, so that the notebook's own theme styles it."""
    shown = summary.members(_MEMBERS_IN_A_NOTEBOOK)
    # The classes keep MathJax from reading users' dollar signs as formulas.
    parts = [
        '<div class="tex2jax_ignore mathjax_ignore">',
        f"<p>{element('strong', _wording.headline(summary))}</p>",
        element("p", " ".join([*_wording.evidence(summary), _wording.effort(summary)])),
        candidate_table(summary, shown) if shown else "",
    ]
    if n_more := len(summary.front) - len(shown):
        parts.append(element("p", f"... and {n_more} more in `front`."))
    return "\n".join([*parts, "</div>"])


def candidate_table(summary: Summary, positions: Sequence[int]) -> str:
    """A row a configuration, numbered as in `runs["configuration"]`."""
    goal, candidates = summary.goal, [summary.judged[position] for position in positions]
    names = list(dict.fromkeys(name for candidate in candidates for name in candidate.params))
    runs = [summary.configurations[position].runs for position in positions]
    faults = {
        "failed": [candidate.failure_rate for candidate in candidates],
        "infeasible": [_wording.n_infeasible(own) / len(own) for own in runs],
    }
    faults = {name: shares for name, shares in faults.items() if any(shares)}
    header = [f"{label} (95% interval)" for label in _wording.labels(goal)]
    header = ["#", *header, "based on", *faults, *map(str, names)]
    rows = []
    for i, (position, candidate) in enumerate(zip(positions, candidates, strict=True)):
        row = [f"#{position}"]
        for estimate, chance in zip(candidate.estimates, goal.is_probability, strict=True):
            value = _wording.figure(estimate.value, estimate, chance=chance)
            span = _wording.interval(estimate, chance=chance)
            row.append(value if estimate.low == estimate.high else f"{value} ({span})")
        if candidate.estimates[0].confirmed:
            row.append(_wording.count(candidate.n_runs, "fresh run"))
        else:
            row.append(f"model; {_wording.count(candidate.n_runs, 'run')}")
        row += [f"{shares[i]:.0%}" for shares in faults.values()]
        params = candidate.params
        rows.append(row + [_wording.value_in_words(params.get(n, "not used")) for n in names])
    return table(header, rows)


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    head = "".join(element("th", cell) for cell in header)
    body = "".join(f"<tr>{''.join(element('td', cell) for cell in row)}</tr>\n" for row in rows)
    return f"<table>\n<thead><tr>{head}</tr></thead>\n<tbody>\n{body}</tbody>\n</table>"


def element(tag: str, text: str) -> str:
    return f"<{tag}>{html.escape(text)}</{tag}>"
