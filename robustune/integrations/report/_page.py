"""One self-contained HTML page on a result."""

from __future__ import annotations

import base64
import html
import math
import statistics
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from importlib import resources
from numbers import Real
from typing import Any

from robustune._version import __version__
from robustune.integrations.plots import (
    _effects,
    _front,
    _instances,
    _leave_one_out,
    _pairs,
    _progress,
    _runs,
)
from robustune.integrations.plots._canvas import NothingToDraw, as_svg
from robustune.integrations.plots._reading import leaders
from robustune.study._records import CONFIRM, Run
from robustune.tuner.result import _html, _wording
from robustune.tuner.result._html import element
from robustune.tuner.result._instances import instance_columns
from robustune.tuner.result._summary import Summary

_MOST_ROWS = 40
_N_LEADERS = 6
_MOST_CAUSES = 10
_MOST_OBJECTIVES = 4
_LEAST_SHARE = 0.01
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
Draw = Callable[..., None]
_SECTIONS: dict[Draw, tuple[str, str]] = {
    _pairs.draw: (
        "Better than the baseline?",
        "Each dot is a pair of fresh runs, one of each; blue dots are pairs that the answer won. "
        "On the right is the gain. If its bar crosses zero, the difference may be luck.",
    ),
    _instances.draw: (
        "On which instances?",
        "A mean of a few runs is rough, so trust a pattern over several instances more than one "
        "row.",
    ),
    _runs.draw: (
        "How the runs vary",
        "Each dot is one run; a dependable configuration has few on the bad side. A bar is the "
        "uncertainty of its diamond, not the range of the runs. Runs from the search helped to "
        "pick the leaders, so they tend to look better than fresh ones.",
    ),
    _front.draw: (
        "How the configurations compare",
        "Each point is a configuration, and each axis says which way is better. Bars show the "
        "range in which the true figure probably lies, not the range of the runs.",
    ),
    _progress.draw: (
        "Would more runs help?",
        "Poor runs late on are normal: the search keeps exploring. If the line is still moving "
        "the good way at its end, more runs may find more. It can also move the bad way, as a "
        "lucky start is found out.",
    ),
    _effects.draw: (
        "What each parameter does",
        "A flat line means that the parameter matters little while the others stay as they are. "
        "The curves come from a model of the finished runs. Grey marks values near which none "
        "has finished. If a curve misses the black diamond, trust "
        "its shape more than its height.",
    ),
    _leave_one_out.draw: (
        "Can a model predict these runs?",
        "A small model predicts each configuration from its neighbours alone. Points should follow "
        "the diagonal, and about 95% of the bars should cross it. If far fewer do, the runs are "
        "hard to model: rely on the figures from fresh runs, which need no model.",
    ),
}


def page(summary: Summary, study_name: str) -> str:
    style = resources.files(__package__).joinpath("report.css").read_text(encoding="utf-8")
    parts = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        element("title", f"Tuning report: {study_name}"),
        f"<style>\n{style}</style>\n</head>\n<body>\n<main>",
        *_answer(summary),
        *_importances(summary),
        *_failures(summary),
        *_plots(summary),
        *_info(summary),
        *_settings(summary, study_name),
        "</main>\n</body>\n</html>\n",
    ]
    return "\n".join(parts)


def _answer(summary: Summary) -> Iterator[str]:
    lead, *paragraphs = _html.opening(summary)
    yield element("h1", lead)
    yield from (element("p", paragraph) for paragraph in paragraphs)
    if len(summary.front) > 1:
        shown = summary.members(_MOST_ROWS)
        part = f" ({len(shown)} of {len(summary.front)})" if summary.front[len(shown) :] else ""
        yield element("h2", f"The front{part}")
        yield element("p", "Pick the row whose balance suits you.")
    else:
        shown = [
            position for position in leaders(summary, _N_LEADERS) if position in summary.judged
        ]
        if summary.front and shown[1:]:
            yield element("h2", "The answer and its closest rivals")
            yield element(
                "p",
                "A rival's figure may look better than the answer's: it is a prediction from fewer "
                "runs, and the choice favours what is known to be good and reliable.",
            )
        elif shown and not summary.front:
            yield element("h2", "The nearest miss, then the best of the rest")
    if shown := _html.with_baseline_row(summary, shown):
        yield _wide(_html.candidate_table(summary, shown))


def _importances(summary: Summary) -> Iterator[str]:
    importances = summary.sensitivity.importances
    if len(importances) < 2 or not (summary.has_searched and summary.judged):
        return
    yield element("h2", "Which parameters matter?")
    if not any(importances.values()):
        yield element("p", "No parameter has an effect that stands out from the noise.")
        return
    yield element(
        "p",
        "Each one's share of what can be gained or lost among the good configurations, by a model.",
    )
    rows = [
        f"<tr>{element('td', _wording.shortened(name, 60))}<td>{share:.0%}</td>"
        f'<td><div class="bar" style="width: {20 * share:.1f}rem"></div></td></tr>'
        for name, share in importances.items()
        if share >= _LEAST_SHARE
    ]
    yield _wide(f"<table><tbody>{''.join(rows)}</tbody></table>")
    if n_others := len(importances) - len(rows):
        yield element("p", f"Under 1%: {_wording.count(n_others, 'other parameter')}.")


def _failures(summary: Summary) -> Iterator[str]:
    if causes := _wording.faults(summary.runs):
        rows = [(f"{n:,}", cause) for cause, n in causes.most_common(_MOST_CAUSES)]
        if rare := causes.most_common()[_MOST_CAUSES:]:
            rows.append((f"{sum(n for _, n in rare):,}", _wording.count(len(rare), "other cause")))
        yield element("h2", "What went wrong")
        yield f'<div class="causes">{_html.table(["runs", "cause"], rows)}</div>'


def _info(summary: Summary) -> Iterator[str]:
    names = list(dict.fromkeys(name for run in summary.runs for name in run.info))
    if not names:
        return
    shown = _html.with_baseline_row(summary, summary.members(_N_LEADERS))
    groups = {summary.role(p) or f"#{p}": summary.runs_behind(p) for p in shown}
    groups["all runs"] = summary.runs
    rows = [
        [_wording.shortened(name, 40), *(_typical(runs, name) for runs in groups.values())]
        for name in names[:_MOST_ROWS]
    ]
    yield element("h2", "What else the runs reported")
    yield element("p", "Of numbers, the median and the range; of anything else, the most common.")
    yield _wide(_html.table(["info", *groups], rows))
    if names[_MOST_ROWS:]:
        yield element("p", f"... and {len(names) - _MOST_ROWS} more in `runs`.")


def _typical(runs: Sequence[Run], name: str) -> str:
    values = [run.info[name] for run in runs if run.info.get(name) is not None]
    numbers = [float(v) for v in values if isinstance(v, Real) and not isinstance(v, bool)]
    if finite := sorted(filter(math.isfinite, numbers)):
        span = f" ({finite[0]:.4g} to {finite[-1]:.4g})" if finite[0] < finite[-1] else ""
        return f"{statistics.median(finite):.4g}{span}"
    common = Counter(_wording.value_in_words(value, 40) for value in values).most_common(1)
    return f"{common[0][0]} ({common[0][1]} of {len(values)})" if common else "none"


def _plots(summary: Summary) -> Iterator[str]:
    plots = list(_SECTIONS) if len(summary.configurations) > 1 else [_runs.draw]
    if all(run.phase == CONFIRM for run in summary.runs):  # there was no search to show
        plots = [_pairs.draw, _instances.draw, _runs.draw]
    if len(summary.front) > 1:
        plots.sort(key=lambda draw: draw is not _front.draw)
    objectives = range(min(len(summary.goal.directions), _MOST_OBJECTIVES))
    for draw in plots:
        heading, caption = _SECTIONS[draw]
        is_of_all = draw in (_front.draw, _instances.draw, _pairs.draw)
        options = [{}] if is_of_all else [{"objective": i} for i in objectives]
        try:
            images = [_image(summary, draw, one) for one in options]
        except NothingToDraw:
            continue
        yield from (
            "<section>",
            element("h2", heading),
            element("p", caption),
            *images,
            *(_instance_table(summary) if draw is _instances.draw else ()),
            "</section>",
        )


def _instance_table(summary: Summary) -> Iterator[str]:
    columns = instance_columns(summary)
    names = ["instance_name", "n_runs", "n_failed", "mean"]
    if summary.baseline is not None and summary.baseline not in summary.front:
        names += ["baseline_n_runs", "baseline_n_failed", "baseline_mean", "gain"]
    names = [name for name in names if not name.endswith("n_failed") or columns[name].any()]
    header = [name.replace("n_", "").replace("_name", "").replace("_", "'s ") for name in names]
    cells = (columns[name][:_MOST_ROWS].tolist() for name in names)
    rows = [list(map(_instance_cell, row)) for row in zip(*cells, strict=True)]
    yield _wide(_html.table(header, rows))
    n_more = len(columns["instance"]) - len(rows)
    if n_more > 0:
        yield element("p", f"... and {n_more} more in `by_instance`.")


def _instance_cell(value: Any) -> str:
    if isinstance(value, float):
        return "none" if math.isnan(value) else f"{value:.5g}"
    return _wording.value_in_words(value)


def _image(summary: Summary, draw: Draw, options: dict[str, Any]) -> str:
    title, svg = as_svg(lambda canvas: draw(canvas, summary, **options))
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
    return f'<img alt="{html.escape(title)}" src="{source}">'


def _settings(summary: Summary, study_name: str) -> Iterator[str]:
    goal = summary.goal
    settings = summary.settings
    pairs = zip(_wording.labels(goal), goal.value_signs, strict=True)
    rows = [
        ("study", study_name),
        *(("criterion", f"{label} ({_wording.better(sign)})") for label, sign in pairs),
        ("reliability", f"{100 * settings.reliability:g}% of runs must finish and be feasible"),
        ("robustune", __version__),
    ]
    if settings.failure_value:
        rows.insert(-1, ("a failed run counts as", ", ".join(map(str, settings.failure_value))))
    if len(goal.directions) > _MOST_OBJECTIVES:
        rows.append(("plots", f"of the first {_MOST_OBJECTIVES} objectives; see robustune.plot"))
    yield element("h2", "Settings")
    yield _wide(_html.table(["setting", "value"], rows))


def _wide(table: str) -> str:
    return f'<div class="wide">{table}</div>'
