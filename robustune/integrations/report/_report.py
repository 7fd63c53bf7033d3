"""One self-contained HTML page on a result."""

from __future__ import annotations

import base64
import html
import io
import os
import warnings
from collections import Counter
from collections.abc import Iterator
from importlib import resources
from pathlib import Path
from typing import Any

from robustune.integrations import plots
from robustune.tuner.result import _html, _wording
from robustune.tuner.result._html import element
from robustune.tuner.result._result import Result

_MOST_ROWS, _N_LEADERS, _MOST_CAUSES, _MOST_OBJECTIVES = 40, 6, 10, 4
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_SECTIONS = {
    "runs": (
        "How the runs vary",
        "Each dot is one run; a dependable configuration has few on the bad side. A bar is the "
        "uncertainty of its diamond, not the range of the runs. Runs from the search helped to "
        "pick the leaders, so they tend to look better than fresh ones.",
    ),
    "front": (
        "How the configurations compare",
        "Each point is a configuration, and each axis says which way is better. Bars show the "
        "range in which the true figure probably lies, not the range of the runs.",
    ),
    "progress": (
        "Would more runs help?",
        "Poor runs late on are normal: the search keeps exploring. If the line is still moving "
        "the good way at its end, more runs may find more. It can also move the bad way, as a "
        "lucky start is found out.",
    ),
    "effects": (
        "What each parameter does",
        "A flat line means that the parameter matters little while the others stay as they are. "
        "The curves come from a model of the finished runs. Where few values were tried they are "
        "a guess, and they do not show where runs fail. If a curve misses the black diamond, trust "
        "its shape more than its height.",
    ),
    "leave_one_out": (
        "Can a model predict these runs?",
        "A small model predicts each configuration from its neighbours alone. Points should follow "
        "the diagonal, and about 95% of the bars should cross it. If far fewer do, the runs are "
        "hard to model: rely on the figures from fresh runs, which need no model.",
    ),
}


def report(result: Result, path: str | os.PathLike[str]) -> Path:
    """Write the answer, its evidence and the plots as one HTML page that needs no other file.

    Needs matplotlib: `pip install "robustune[plot]"`. Returns the path.
    """
    plots.check_result(result)
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be the name of a file, such as 'report.html'; got {path!r}.")
    path = Path(path)
    if path.is_dir():
        raise IsADirectoryError(f"path must name a file, but {str(path)!r} is a folder.")
    plots.load("runs")
    path.parent.mkdir(parents=True, exist_ok=True)
    style = resources.files(__package__).joinpath("report.css").read_text(encoding="utf-8")
    page = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        element("title", f"Tuning report: {result.study.study_name}"),
        f"<style>\n{style}</style>\n</head>\n<body>\n<main>",
        *_answer(result),
        *_failures(result),
        *_plots(result),
        *_settings(result),
        "</main>\n</body>\n</html>\n",
    ]
    path.write_text("\n".join(page), encoding="utf-8", errors="backslashreplace")
    return path


def _answer(result: Result) -> Iterator[str]:
    from robustune.integrations.plots._reading import leaders

    headline = _wording.headline(result)
    first, _, rest = (headline, "", "") if result.front else headline.partition(". ")
    yield element("h1", first + ("." if rest else ""))
    if details := " ".join([rest, *_wording.evidence(result)]).strip():
        yield element("p", details)
    yield element("p", _wording.effort(result))
    if len(result.front) > 1:
        shown = _html.members(result, _MOST_ROWS)
        part = f" ({len(shown)} of {len(result.front)})" if result.front[len(shown) :] else ""
        yield element("h2", f"The front{part}")
        yield element("p", "Pick the row whose balance suits you.")
    else:
        shown = [position for position in leaders(result, _N_LEADERS) if position in result._judged]
        if result.front and shown[1:]:
            yield element("h2", "The answer and its closest rivals")
            yield element(
                "p",
                "The first row is the answer. A rival's figure may look better: it is a prediction "
                "from fewer runs, and the choice favours what is known to be good and reliable.",
            )
        elif shown and not result.front:
            yield element("h2", "The nearest miss, then the best of the rest")
    if shown:
        yield _wide(_html.candidate_table(result, shown))


def _failures(result: Result) -> Iterator[str]:
    runs = [run for *_, run in result._ledger.log]
    causes = Counter(run.failure for run in runs if run.failure is not None)
    causes.update(
        f"constraint {name!r} broken"
        for run in runs
        for name, g in run.constraints.items()
        if g > 0
    )
    if causes:
        rows = [(f"{n:,}", cause) for cause, n in causes.most_common(_MOST_CAUSES)]
        if rare := causes.most_common()[_MOST_CAUSES:]:
            rows.append((f"{sum(n for _, n in rare):,}", _wording.count(len(rare), "other cause")))
        yield element("h2", "What went wrong")
        yield f'<div class="causes">{_html.table(["runs", "cause"], rows)}</div>'


def _plots(result: Result) -> Iterator[str]:
    names = list(_SECTIONS) if len(result._ledger.configurations) > 1 else ["runs"]
    if len(result.front) > 1:
        names.sort(key=lambda name: name != "front")
    objectives = range(min(len(result._goal.directions), _MOST_OBJECTIVES))
    for name in names:
        heading, caption = _SECTIONS[name]
        options = [{}] if name == "front" else [{"objective": i} for i in objectives]
        try:
            images = [_image(result, name, one) for one in options]
        except plots.NothingToDraw:
            continue
        yield from (
            "<section>",
            element("h2", heading),
            element("p", caption),
            *images,
            "</section>",
        )


def _image(result: Result, name: str, options: dict[str, Any]) -> str:
    import matplotlib.style

    from robustune.integrations.plots._canvas import Canvas

    # Text stays text, so the browser's fonts draw the scripts that matplotlib's lack.
    style: Any = ["default", {"svg.fonttype": "none", "svg.hashsalt": "robustune"}]
    with matplotlib.style.context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        canvas, buffer = Canvas(), io.BytesIO()
        plots.load(name)(canvas, result, **options)
        metadata = dict.fromkeys(["Creator", "Date", "Format", "Type"])
        canvas.root.savefig(buffer, format="svg", dpi=150, metadata=metadata)
    source = f"data:image/svg+xml;base64,{base64.b64encode(buffer.getvalue()).decode()}"
    return f'<img alt="{html.escape(canvas.root.get_suptitle())}" src="{source}">'


def _settings(result: Result) -> Iterator[str]:
    from robustune import __version__

    goal, settings = result._goal, result._ledger.settings
    pairs = zip(_wording.labels(goal), goal.value_signs, strict=True)
    rows = [
        ("study", result.study.study_name),
        *(("criterion", f"{label} ({_wording.better(sign)})") for label, sign in pairs),
        ("reliability", f"{100 * settings.reliability:g}% of runs must finish and be feasible"),
        ("robustune", __version__),
    ]
    if len(goal.directions) > _MOST_OBJECTIVES:
        rows.append(("plots", f"of the first {_MOST_OBJECTIVES} objectives; see robustune.plot"))
    yield element("h2", "Settings")
    yield _wide(_html.table(["setting", "value"], rows))


def _wide(table: str) -> str:
    return f'<div class="wide">{table}</div>'
