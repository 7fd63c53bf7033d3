"""Beginning a search with the best configurations of its earlier sources."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution

from robustune.engines.core.arrays import Array
from robustune.engines.models.earlier import comparable_scores, starting_points
from robustune.study import _cells, _space
from robustune.study._ledger import Ledger
from robustune.study._queue import read_claim
from robustune.study._source import Source
from robustune.study._table import column_of


class EarlierBest:
    """Hands out each of those configurations once, whichever process asks."""

    def __init__(self, ledger: Ledger, unit_of: Callable[[Array], dict[str, float]]) -> None:
        """`unit_of` gives the coordinates that a trial stores when it is planned at a point."""
        self._ledger = ledger
        self._unit_of = unit_of
        self._outlook: object = None
        self._untried: list[Array] = []

    def next_untried(self, seed: int) -> Array | None:
        ledger = self._ledger
        outlook = (ledger.domain.axes, tuple(ledger.earlier))
        if outlook != self._outlook:
            self._outlook = outlook
            self._untried = list(
                starting_points(list(ledger.earlier.values()), ledger.domain, seed)
            )
        if not self._untried:
            return None
        claims = filter(None, map(read_claim, ledger.trials[ledger.settings.first_trial :]))
        planned = [claim.visit.unit for claim in claims]
        self._untried = [
            x for x in self._untried if ledger.at(x) is None and self._unit_of(x) not in planned
        ]
        return next(iter(self._untried), None)


def best_cells(sources: Sequence[Source]) -> dict[str, Any]:
    """The newest source's best configuration, for a first trial whose space is not yet known."""
    if not sources:
        return {}
    source = sources[-1]
    y = np.array([np.nan if row[0] is None else row[0][0] for row in source.rows])
    instance = np.array([row[1] or 0 for row in source.rows])
    configurations = [repr(row[2:]) for row in source.rows]
    _, first_rows, owner = np.unique(configurations, return_index=True, return_inverse=True)
    # One more run of middling score counts against a configuration that has had few.
    merit = np.bincount(owner, comparable_scores(y, owner, instance)) / (np.bincount(owner) + 1)
    return dict(zip(source.columns, source.rows[first_rows[merit.argmin()]][2:], strict=True))


def value_in(cells: Mapping[str, Any], name: str, distribution: BaseDistribution) -> Any:
    """The distribution's nearest value to the parameter's cell.

    Raises:
        LookupError: If there is no cell, or no such value.
    """
    column = column_of(name, list(cells))
    if column is None:
        raise LookupError(name)
    try:
        return _space.nearest(distribution, _cells.as_value(distribution, cells[column]))
    except ValueError:
        raise LookupError(name) from None
