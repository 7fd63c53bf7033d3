"""What `ablate` hands back."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from robustune.criteria import Estimate
from robustune.study._records import CONFIRM, SEARCH
from robustune.tuner.result import _caveats, _html, _state, _wording
from robustune.tuner.result._comparison import change_in_words
from robustune.tuner.result._summary import Summary
from robustune.tuner.result._tables import Columns, run_columns
from robustune.tuner.result._text import aligned
from robustune.tuner.result._wording import count, listed, shortened

_PICKLE_FORMAT = 1
_ENOUGH = 0.9  # of the whole gain


@dataclass(frozen=True)
class Step:
    """One step on the path from the baseline.

    Attributes:
        changed: The parameters that differ from the step before: one, or a parent and its children.
        params: The configuration after it.
        improvement: That configuration's gain over the baseline, positive where it is better.
    """

    changed: tuple[str, ...]
    params: dict[str, Any]
    improvement: Estimate


class Ablation:
    """The answer of `ablate`. It prints as a verdict and a table; `plot.ablation` draws it.

    Attributes:
        steps: The `Step`s in order. The last has all the changes, and so the whole gain.
        simplest: The parameters of the first step that has nine tenths of the whole gain, or the
            baseline's if there is no gain. The step is picked by its own figure, which may thus
            flatter a little; `confirm` measures it afresh.
    """

    def __init__(
        self, summary: Summary, baseline: dict[str, Any], steps: list[Step], rows: Sequence[int]
    ) -> None:
        self._summary = summary
        self._path = [baseline, *(step.params for step in steps)]
        self._rows = list(rows)  # the summary's configuration for each of the path's
        self._n_needed = _n_needed([step.improvement.value for step in steps])
        self.steps = steps
        self.simplest = dict(self._path[self._n_needed])

    @cached_property
    def runs(self) -> Columns:
        """Columns as in `Result.runs`, a row a run, with the `step`: 0 for the baseline.

        The runs that found the order have the phase "search", and -1 as their step.
        """
        columns = run_columns(self._summary)
        steps = np.full(len(self._summary.configurations), -1)
        steps[self._rows] = range(len(self._rows))
        step = steps[columns["configuration"]]
        phase = np.where(step < 0, SEARCH, CONFIRM).astype(object)
        return {"step": step, **columns, "phase": phase}

    def __repr__(self) -> str:
        return "\n".join([self._verdict(), "", *aligned(self._table()), "", *self._notes()])

    def _repr_html_(self) -> str:
        header, *rows = self._table()
        parts = [
            _html.OPENING_TAG,
            f"<p>{_html.element('strong', self._verdict())}</p>",
            _html.table(header, rows),
            _html.element("p", " ".join(self._notes())),
        ]
        return "\n".join([*parts, "</div>"])

    def __getstate__(self) -> dict[str, Any]:
        return {
            "format": _PICKLE_FORMAT,
            "summary": _state.to_state(self._summary),
            "baseline": self._path[0],
            "steps": [vars(step) for step in self.steps],
            "rows": self._rows,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["format"] > _PICKLE_FORMAT:
            raise ValueError("This ablation was pickled by a later robustune. Upgrade to load it.")
        steps = [Step(**step) for step in state["steps"]]
        summary = _state.from_state(state["summary"])
        Ablation.__init__(self, summary, state["baseline"], steps, state["rows"])

    def _verdict(self) -> str:
        whole = self.steps[-1].improvement
        if not math.isfinite(whole.value):
            return "The gain has no figure: the runs at one end are too few, or fail too often."
        change = change_in_words(self._summary.goal, whole)
        if whole.value <= 0 or -math.inf < whole.low <= 0:
            return f"No gain is shown, so the order may be luck: with all changes, {change}."
        names = [shortened(str(n), 40) for s in self.steps[: self._n_needed] for n in s.changed]
        if self._n_needed == len(self.steps):
            share = "It takes every step" if self.steps[1:] else f"{listed(names)} is all of it"
        else:
            share = f"Changing {listed(names)} brings nine tenths of that or more"
        return f"With all changes, {change}.\n{share}."

    def _table(self) -> list[list[str]]:
        """The header, and then a row for each step."""
        is_chance = self._summary.goal.is_probability[0]
        whole = self.steps[-1].improvement.value
        rows = [["step", "change", "gain so far (95% interval)", "of the whole", ""]]
        for number, step in enumerate(self.steps, 1):
            gain = step.improvement
            size = _wording.figure(gain.value, gain, chance=is_chance)
            has_share = 0 < whole < math.inf and math.isfinite(gain.value)
            rows.append(
                [
                    str(number),
                    ", ".join(changes_in_words(self._path[number - 1], step)),
                    f"{size} ({_wording.interval(gain, chance=is_chance)})",
                    f"{gain.value / whole:z.0%}" if has_share else "",
                    ", ".join(self._remarks(number)),
                ]
            )
        return rows

    def _remarks(self, number: int) -> Iterator[str]:
        if number == self._n_needed:
            yield "simplest"
        runs = self._summary.configurations[self._rows[number]].runs
        if n_failed := sum(run.failed for run in runs):
            yield f"{n_failed} failed"
        if n_infeasible := _wording.n_infeasible(runs):
            yield f"{n_infeasible} broke a constraint"

    def _notes(self) -> list[str]:
        summary = self._summary
        sizes = [len(summary.configurations[row].runs) for row in self._rows]
        n_each = min(sizes)
        fresh = f"{n_each} to " * (n_each < max(sizes)) + count(max(sizes), "fresh run")
        n_ordering = int((self.runs["step"] < 0).sum())
        ordered = f"{count(n_ordering, 'run')} found the order, and then " if n_ordering else ""
        notes = [
            f"{ordered}{fresh} measured each step and the baseline. "
            + _wording.direction(summary.goal)
        ]
        n_needed = summary.goal.n_runs_needed
        if summary.stop_reason == "interrupted":
            notes.append("The ablation was interrupted.")
        elif n_each < n_needed:
            notes.append(
                f"A finite interval of the {summary.goal.labels[0]} takes {n_needed} runs of a "
                f"step. For all steps give n_runs={math.ceil(n_needed * len(sizes) * 4 / 3)}, or "
                "ablate by Mean()."
            )
        elif n_each < summary.settings.n_instances:
            notes.append(
                f"A step met as few as {n_each} of the {summary.settings.n_instances} instances."
            )
        if causes := _wording.faults(summary.runs):
            notes.append(f"The commonest fault: {shortened(causes.most_common(1)[0][0], 200)}")
        return notes + _caveats.about_runs(summary)


def changes_in_words(before: Mapping[str, Any], step: Step) -> Iterator[str]:
    """Such as "mu: 10 -> 3", for each parameter that the step changes."""
    for name in step.changed:
        values = [params.get(name, "unused") for params in (before, step.params)]
        words = _wording.told_apart(values)
        yield f"{shortened(str(name), 40)}: {words[0]} -> {words[1]}"


def _n_needed(gains: Sequence[float]) -> int:
    """The steps up to the first with most of the whole gain; all, if that has no figure."""
    if gains[-1] <= 0:
        return 0
    enough = (number for number, gain in enumerate(gains, 1) if gain >= _ENOUGH * gains[-1])
    return next(enough, len(gains))
