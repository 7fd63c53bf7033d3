"""A result as HTML. All text goes through `element`, which escapes it."""

from __future__ import annotations

import html
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from robustune.tuner.result import _wording

if TYPE_CHECKING:
    from robustune.tuner.result._result import Result

_MEMBERS_IN_A_NOTEBOOK = 10


def notebook_view(result: Result) -> str:
    """Plain markup, so that the notebook's own theme styles it."""
    shown = members(result, _MEMBERS_IN_A_NOTEBOOK)
    # The classes keep MathJax from reading users' dollar signs as formulas.
    parts = [
        '<div class="tex2jax_ignore mathjax_ignore">',
        f"<p>{element('strong', _wording.headline(result))}</p>",
        element("p", " ".join([*_wording.evidence(result), _wording.effort(result)])),
        candidate_table(result, shown) if shown else "",
    ]
    if n_more := len(result.front) - len(shown):
        parts.append(element("p", f"... and {n_more} more in `front`."))
    return "\n".join([*parts, "</div>"])


def members(result: Result, limit: int) -> list[int]:
    """Positions of some of the front, in its order: the confirmed, then others evenly spread."""
    front = result._front_positions
    confirmed = [p for p in front if result._judged[p].estimates[0].confirmed]
    others = [p for p in front if p not in confirmed]
    n = min(max(limit - len(confirmed), 0), len(others))
    spread = [others[round(i * (len(others) - 1) / max(n - 1, 1))] for i in range(n)]
    return [p for p in front if p in {*confirmed[:limit], *spread}]


def candidate_table(result: Result, positions: Sequence[int]) -> str:
    """A row a configuration, numbered as in `runs["configuration"]`."""
    goal, candidates = result._goal, [result._judged[position] for position in positions]
    names = list(dict.fromkeys(name for candidate in candidates for name in candidate.params))
    runs = [result._ledger.configurations[position].runs for position in positions]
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
        for estimate, chance in zip(candidate.estimates, _wording.is_chance(goal), strict=True):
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
