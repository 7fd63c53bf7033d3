"""What `compare` hands back."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from robustune.criteria import Estimate
from robustune.tuner.result import _caveats, _html, _state, _wording
from robustune.tuner.result._comparison import change_in_words
from robustune.tuner.result._summary import Summary
from robustune.tuner.result._tables import Columns, run_columns
from robustune.tuner.result._text import aligned
from robustune.tuner.result._wording import count, listed, shortened

_PICKLE_FORMAT = 1


class Entry(NamedTuple):
    """One configuration of a race."""

    name: str
    params: dict[str, Any]
    trace: Sequence[tuple[int, float]]  # its runs and its value, at each look that it was run for
    lead: Estimate | None  # the best one's over it
    is_unreliable: bool  # it was dropped for failing or for breaking a constraint

    @property
    def label(self) -> str:
        return shortened(str(self.name), 40)


class Race(NamedTuple):
    entries: Sequence[Entry]
    contenders: Sequence[int]  # positions in `entries`, the best first
    decided: bool
    tolerance: float

    @property
    def ranking(self) -> list[int]:
        """The contenders, then the others by how long they lasted."""
        dropped = [row for row in range(len(self.entries)) if row not in self.contenders]
        return [*self.contenders, *sorted(dropped, key=lambda r: -self.entries[r].trace[-1][0])]


class Comparison:
    """The answer of `compare`. It prints as a verdict and a table; `plot.race` draws it.

    Attributes:
        best: The name in the lead.
        contenders: All names that may still be the best, `best` first. With 95% confidence they
            hold the true best.
        decided: Whether one contender is left, or all are within `tolerance` of each other.
        leads: For each other name, an `Estimate` of `best`'s gain over it, in the criterion's
            units. They hold wherever the race stopped, and so are wider than `confirm`'s.
    """

    def __init__(self, summary: Summary, race: Race) -> None:
        self._summary = summary
        self._race = race
        self.contenders = [race.entries[row].name for row in race.contenders]
        self.best = self.contenders[0]
        self.decided = race.decided
        self.leads = {one.name: one.lead for one in race.entries if one.lead is not None}

    @cached_property
    def runs(self) -> Columns:
        """Columns as in `Result.runs`, a row a run, with the configuration's `name`."""
        columns = run_columns(self._summary)
        names = np.fromiter((one.name for one in self._race.entries), dtype=object)
        return {"name": names[columns["configuration"]], **columns}

    def __repr__(self) -> str:
        lines = aligned(list(_rows(self._summary, self._race)))
        notes = _notes(self._summary, self._race)
        return "\n".join([verdict(self._summary, self._race), "", *lines, "", *notes])

    def _repr_html_(self) -> str:
        header, *rows = _rows(self._summary, self._race)
        parts = [
            _html.OPENING_TAG,
            f"<p>{_html.element('strong', verdict(self._summary, self._race))}</p>",
            _html.table(header, rows),
            _html.element("p", " ".join(_notes(self._summary, self._race))),
        ]
        return "\n".join([*parts, "</div>"])

    def __getstate__(self) -> dict[str, Any]:
        race = self._race._asdict() | {"entries": [one._asdict() for one in self._race.entries]}
        return {"format": _PICKLE_FORMAT, "summary": _state.to_state(self._summary), "race": race}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["format"] > _PICKLE_FORMAT:
            raise ValueError(
                "This comparison was pickled by a later robustune. Upgrade to load it."
            )
        entries = [Entry(**one) for one in state["race"]["entries"]]
        race = Race(**state["race"] | {"entries": entries})
        Comparison.__init__(self, _state.from_state(state["summary"]), race)


def verdict(summary: Summary, race: Race) -> str:
    best, *others = (race.entries[row] for row in race.contenders)
    if others:
        names = listed([repr(one.label) for one in others])
        if not race.decided:
            return f"Undecided: {best.label!r} is in the lead, but {names} may be better."
        close = f"within {race.tolerance:g} of it" if race.tolerance else "level with it"
        verb = "are" if others[1:] else "is"
        return f"{best.label!r} is in the lead, and {names} {verb} {close}."
    beaten = [(one.lead, one) for one in race.entries if one.lead and not one.is_unreliable]
    if not beaten:
        return f"{best.label!r} is the best: no other finishes and meets its constraints reliably."
    lead, closest = min(beaten, key=lambda pair: pair[0].value)
    if not math.isfinite(lead.value):
        return f"{best.label!r} is the best: no other finishes often enough to have a figure."
    change = change_in_words(summary.goal, lead)
    return f"{best.label!r} is the best: against {closest.label!r}, {change}."


def _rows(summary: Summary, race: Race) -> Iterator[list[str]]:
    """The header, and then a row for each configuration."""
    is_chance = summary.goal.is_probability[0]
    yield ["name", "runs", summary.goal.labels[0], "behind by (95% interval)", "state"]
    for row in race.ranking:
        entry = race.entries[row]
        n_runs, value = entry.trace[-1]
        scale = entry.lead or race.entries[race.ranking[1]].lead
        assert scale is not None
        behind = ""
        if entry.lead is not None:
            size = _wording.figure(entry.lead.value, entry.lead, chance=is_chance)
            behind = f"{size} ({_wording.interval(entry.lead, chance=is_chance)})"
        shown = _wording.figure(value, scale, chance=is_chance)
        yield [entry.label, str(n_runs), shown, behind, _state_of(summary, race, row)]


def _state_of(summary: Summary, race: Race, row: int) -> str:
    state = "dropped"
    if row in race.contenders:
        state = "contender" if race.contenders[1:] else "best"
    runs = summary.configurations[row].runs if row < len(summary.configurations) else []
    counts = {
        "failed": sum(run.failed for run in runs),
        "broke a constraint": _wording.n_infeasible(runs),
    }
    return ", ".join([state, *(f"{n} {fault}" for fault, n in counts.items() if n)])


def _notes(summary: Summary, race: Race) -> list[str]:
    notes = [f"{count(len(summary.log), 'run')}. {_wording.direction(summary.goal)}"]
    if summary.stop_reason == "interrupted":
        notes.append("The comparison was interrupted.")
    elif not race.decided:
        advice = "" if summary.settings.share_seeds else " Where seeds matter, share_seeds helps."
        notes.append(f"To decide, raise n_runs, or name a tolerance that would not matter.{advice}")
    if summary.is_unreliable(race.contenders[0]):
        notes.append("The leader has failed or broken a constraint in over a tenth of its runs.")
    if causes := _wording.faults(summary.runs):
        notes.append(f"The commonest fault: {shortened(causes.most_common(1)[0][0], 200)}")
    return notes + _caveats.about_runs(summary)
