"""The `baseline` and `initial` arguments: the configurations that a search begins with."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial

from robustune import _checks
from robustune.engines.models.earlier import starting_points
from robustune.study import _optuna, _records, _space
from robustune.study._ledger import Ledger
from robustune.study._records import Settings
from robustune.tuner.space._parameters import ParameterSource
from robustune.tuner.space._points import Params, Point

BaselineArgument = Mapping[str, Any] | bool | None

_CENTRE = 0.5


def baseline_point(parameters: ParameterSource, baseline: BaselineArgument) -> Point | None:
    """It may lie outside the space. A `ConfigurationSpace` has one of its own."""
    if baseline is True and parameters.defaults is None:
        raise ValueError("baseline=True needs a space with defaults. Give the values in a dict.")
    given = parameters.defaults if baseline is None or baseline is True else baseline
    if given is None or given is False:
        return None
    if not isinstance(given, Mapping):
        raise TypeError(f"baseline must be a dict of parameters, got {given!r:.200}.")
    point = _completed(parameters, "baseline", given := dict(given), {})
    lacking = [n for n, one in point.distributions.items() if n not in given and not one.single()]
    if lacking and given.keys() >= point.arguments.keys():
        # It is in the terms of the dict that a space function returns, which cannot be undone.
        point = Point(given, {}, given, parameters.forbids(given))
    elif lacking:
        raise ValueError(
            f"baseline lacks {', '.join(map(repr, lacking))}. Give the value in use today for "
            "every parameter; a partial configuration belongs in initial."
        )
    elif changed := _overridden(point, given):
        arguments = point.arguments | changed
        point = replace(point, params=point.params | changed, arguments=arguments)
    if point.forbidden:
        raise ValueError(f"baseline {given} is forbidden, so it may not be run. Leave it out.")
    return point


def stored_baseline(parameters: ParameterSource, params: Params) -> Point | None:
    """That of an earlier call, unless the space has changed under it."""
    try:
        return baseline_point(parameters, params)
    except ValueError as error:
        warnings.warn(f"The study's baseline is dropped: {error}", stacklevel=1)
        return None


def initial_points(
    parameters: ParameterSource, initial: Iterable[Mapping[str, Any]] | None, baseline: Point | None
) -> list[Point]:
    """What one leaves out is as in the baseline, or else in the middle of its range."""
    if hasattr(initial, "columns"):
        initial = _rows(initial)
    if isinstance(initial, Mapping | str) or not isinstance(initial, Iterable | None):
        raise TypeError(f"initial must be a list of dicts of parameters, got {initial!r:.200}.")
    points = []
    for position, given in enumerate(() if initial is None else initial):
        what = f"initial[{position}]"
        if not isinstance(given, Mapping):
            raise TypeError(f"{what} must be a dict of parameters, got {given!r:.200}.")
        others = (baseline.params if baseline else {}) | parameters.held
        point = _completed(parameters, what, dict(given), others)
        if outside := point.names_outside + list(_overridden(point, given)):
            raise ValueError(
                f"{what} has {outside[0]}={given[outside[0]]!r}, which is outside the space. "
                "Widen the space, or leave the value out."
            )
        allowed: Point | None = point
        if point.forbidden:
            params = point.params | dict(given)
            rng = np.random.default_rng(position)
            is_whole = point.params.keys() <= given.keys()
            allowed = None if is_whole else parameters.allowed_near(params, rng, given)
        if allowed is None:
            warnings.warn(f"{what} is forbidden, and is left out: {dict(given)}", stacklevel=1)
        else:
            points.append(allowed)
    return points


def earlier_best(
    parameters: ParameterSource, settings: Settings, trials: list[FrozenTrial]
) -> list[Point]:
    """The best configurations of the study's sources, for a sampler that knows nothing of them."""
    if not (settings.sources or settings.changes):
        return []
    ledger = Ledger(settings, parameters.held, parameters.stated)
    ledger.read(trials[: settings.first_trial])
    points = []
    for x in starting_points(list(ledger.earlier.values()), ledger.domain, settings.seed or 0):
        points.append(parameters.walk(partial(_decoded, ledger.space.unit(x), parameters.held)))
    return [point for point in points if not point.forbidden]


def _decoded(
    unit: Mapping[str, float], held: Params, name: str, distribution: BaseDistribution
) -> Any:
    return held[name] if name in held else _space.decode(distribution, unit.get(name, _CENTRE))


def _rows(frame: Any) -> list[Params]:
    """A DataFrame's rows. An empty cell leaves its parameter out."""
    columns = {name: list(frame[name]) for name in frame.columns}
    rows = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
    return [{name: cell for name, cell in row.items() if not _is_empty(cell)} for row in rows]


def _is_empty(cell: Any) -> bool:
    return not isinstance(cell, str) and str(cell) in ("nan", "<NA>")


def _completed(parameters: ParameterSource, what: str, given: Params, others: Params) -> Point:
    def choose(name: str, distribution: BaseDistribution) -> Any:
        if name in given:
            return given[name]
        if name in others and _optuna.contains(distribution, others[name]):
            return others[name]
        return _space.decode(distribution, _CENTRE)

    point = parameters.walk(choose)
    unused = [name for name in given if name not in point.params | point.arguments]
    known = parameters.discover(unused) if unused and not point.forbidden else unused
    for name in unused:  # an inactive parameter is passed over
        if name not in known:
            raise ValueError(
                f"{what} names {name!r}, which is not among the parameters {list(known)}."
                + _checks.near_miss(name, known)
            )
    return point


def _overridden(point: Point, given: Mapping[str, Any]) -> Params:
    """Values that differ from what a space function would work out for the objective."""
    derived = [name for name in point.arguments if name in given and name not in point.params]
    stored = _records.as_json
    return {n: given[n] for n in derived if stored(given[n]) != stored(point.arguments[n])}
