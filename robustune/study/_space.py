"""Parameters and unit coordinates, in a space that is only known from the trials."""

from __future__ import annotations

import hashlib
import json
import math
import unicodedata
from array import array
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any

import numpy as np
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.trial import BaseTrial, FrozenTrial

from robustune.engines.core.arrays import Array
from robustune.engines.core.domain import Axis
from robustune.study import _cells, _optuna, _records

ConfigurationKey = bytes

ORDERED_KEY_PREFIX = "robustune:ordered:"  # and a name, on a trial that has ordered its choices

_SHORT_SPELL = 4  # configurations
_OUTSIDE = -0.25  # the coordinate of a value that the axis cannot hold, such as None


def axis_of(distribution: BaseDistribution) -> Axis:
    if isinstance(distribution, CategoricalDistribution):
        return Axis(0, len(distribution.choices) - 1, 1, categorical=True)
    assert isinstance(distribution, FloatDistribution | IntDistribution)
    return Axis(distribution.low, distribution.high, distribution.step, distribution.log)


def encode(distribution: BaseDistribution, value: Any) -> float:
    return float(axis_of(distribution).to_unit(distribution.to_internal_repr(value)))


def decode(distribution: BaseDistribution, unit: float) -> Any:
    """A Python value that the distribution contains.

    It is `Axis.from_unit` without numpy, whose overhead on one number shows in cheap objectives.
    """
    share = min(max(float(unit), 0.0), 1.0)
    if isinstance(distribution, CategoricalDistribution):
        n = len(distribution.choices)
        return distribution.choices[min(round(share * n - 0.5), n - 1)]
    assert isinstance(distribution, FloatDistribution | IntDistribution)
    low = distribution.low
    high = distribution.high
    step = distribution.step
    if share in (0, 1):
        return high if share else low
    start = low - (step or 0) / 2
    stop = high + (step or 0) / 2
    if distribution.log:
        value = math.exp(math.log(start) * (1 - share) + math.log(stop) * share)
    else:
        value = start * (1 - share) + stop * share
    if step is None:
        return min(max(value, low), high)
    n_steps = max(round((value - low) / step), 0)
    value = min(low + n_steps * step, high)
    if isinstance(distribution, IntDistribution):
        return value
    tidy = float(Decimal(str(low)) + n_steps * Decimal(str(step)))
    return tidy if _optuna.contains(distribution, tidy) else value


def centre(distribution: BaseDistribution) -> Any:
    """The middle of the range, on its own scale. Of choices, people list the usual one first."""
    return decode(distribution, 0.0 if isinstance(distribution, CategoricalDistribution) else 0.5)


def nearest(distribution: BaseDistribution, value: Any) -> Any:
    """The value itself if the distribution has it, and otherwise the closest that it has."""
    if _optuna.contains(distribution, value):
        return distribution.to_external_repr(distribution.to_internal_repr(value))
    return decode(distribution, encode(distribution, value))


def check_names_differ_for_mysql(names: Iterable[str]) -> None:
    """Its default collation ignores case, accents and trailing spaces."""
    seen: dict[str, str] = {}
    for name in names:
        letters = unicodedata.normalize("NFKD", name.rstrip(" ").casefold())
        folded = "".join(letter for letter in letters if not unicodedata.combining(letter))
        if seen.setdefault(folded, name) != name:
            raise ValueError(
                f"MySQL and MariaDB take the parameters {seen[folded]!r} and {name!r} for one. "
                "Rename one of them, or use another storage."
            )


def configuration_key(trial: FrozenTrial | Any) -> ConfigurationKey:
    """Equal for the trials of one configuration, even if its parameters' kinds have changed."""
    params = trial.params
    distributions = trial.distributions
    texts = sorted(params)
    values = array("d")
    for name in list(texts):
        value = params[name]
        if not isinstance(distributions[name], CategoricalDistribution) or _is_a_float(value):
            values.append(float(value) + 0.0)
        else:
            texts.append(f"{name}={_text_of_choice(distributions[name], value)}")
    texts += map(repr, sorted(_outside_params(trial).items()))
    text = "\0".join(texts).encode(errors="backslashreplace")
    return hashlib.blake2b(text + values.tobytes(), digest_size=16).digest()


def _is_a_float(value: Any) -> bool:
    """Or a number that a float holds exactly."""
    is_number = isinstance(value, int | float | np.integer | np.floating)
    return is_number and bool(abs(value) < 2**53)


def _text_of_choice(distribution: BaseDistribution, value: Any) -> str:
    """An object that has no lasting text is known by its place among the choices."""
    if isinstance(value, str):
        return f'"{value}"'
    try:
        return json.dumps(value)
    except (TypeError, ValueError):
        return f"#{distribution.to_internal_repr(value)}"


def _outside_params(trial: FrozenTrial | Any) -> dict[str, Any]:
    return _records.outside_params(trial) if isinstance(trial, FrozenTrial) else {}


@dataclass
class _Parameter:
    """Bounds that changed on a resume hold for a long spell; bounds that follow another parameter
    keep changing. The first kind is measured against the latest bounds, the second against each
    trial's own."""

    distribution: BaseDistribution  # the latest with more than one value, if there was one
    latest: BaseDistribution
    stated: bool = False  # by the present space, so any other bounds that it gives are dependent
    dependent: bool = False
    spell: set[ConfigurationKey] = field(default_factory=set)
    n_short_spells: int = 0

    def observe(self, distribution: BaseDistribution, key: ConfigurationKey = b"") -> bool:
        """Whether the axis may have changed."""
        changed = False
        if distribution is not self.latest and distribution != self.latest:
            changed = not self.dependent
            if not isinstance(distribution, CategoricalDistribution):
                self.n_short_spells += 0 < len(self.spell) < _SHORT_SPELL
                self.dependent = self.stated or self.n_short_spells >= 2
            self.latest = distribution
            self.spell = set()
            if not distribution.single():
                self.distribution = distribution
        if len(self.spell) < _SHORT_SPELL:
            self.spell.add(key)
        return changed

    def positions(self, name: str, trials: Sequence[BaseTrial]) -> list[float]:
        """On the parameter's axis, in that axis's own units; NaN where it has no place."""
        values = [math.nan] * len(trials)
        for row, trial in enumerate(trials):
            if name in trial.params:
                try:
                    if self.dependent:
                        values[row] = encode(trial.distributions[name], trial.params[name])
                    else:
                        values[row] = self.distribution.to_internal_repr(trial.params[name])
                except (TypeError, ValueError):
                    continue  # a dropped choice, or a value of another kind
        return values


class Space:
    """Every parameter that some trial has had, in the order of first appearance."""

    def __init__(self, held: Mapping[str, Any]) -> None:
        """`held` has the values that are not the sampler's to choose."""
        self.axes: dict[str, Axis] = {}
        self._parameters: dict[str, _Parameter] = {}
        self._ordered: set[str] = set()
        self._held = held
        self._once_free: set[str] = set()  # held now, but some trial has had another value

    def state(self, distributions: Mapping[str, BaseDistribution], ordered: set[str]) -> None:
        """Learn from a draw of the present space, before any trial."""
        changed = not ordered <= self._ordered
        self._ordered |= ordered
        for name, distribution in distributions.items():
            changed |= self._add(name, distribution, stated=True)
            changed |= self._parameters[name].observe(distribution)
        if changed:
            self._update_axes()

    def expects(self, distributions: Mapping[str, BaseDistribution]) -> bool:
        """Whether they hold no bounds other than the known ones."""
        known = ((self._parameters.get(name), d) for name, d in distributions.items())
        return all(p is None or p.dependent or p.latest == d for p, d in known)

    def observe(
        self, trial: FrozenTrial, key: ConfigurationKey | None = None, *, shows_bounds: bool = True
    ) -> bool:
        """Learn new names, and with a finished trial's key its bounds. True if the axes changed."""
        notes = (attr for attr in trial.system_attrs if attr.startswith(ORDERED_KEY_PREFIX))
        ordered = {note.removeprefix(ORDERED_KEY_PREFIX) for note in notes} - self._ordered
        self._ordered |= ordered
        changed = bool(ordered)
        for name, distribution in trial.distributions.items():
            changed |= self._add(name, distribution)
            parameter = self._parameters[name]
            if key is None:
                continue
            if shows_bounds:
                changed |= parameter.observe(distribution, key)
            elif parameter.distribution.single() and not distribution.single():
                parameter.distribution = distribution
                changed = True
            if name in self._held and trial.params[name] != self._held[name]:
                changed |= name not in self._once_free
                self._once_free.add(name)
        return changed and self._update_axes()

    def fixed_distributions(self) -> dict[str, BaseDistribution]:
        """Those known before a trial starts, which leaves out bounds that follow a parameter."""
        parameters = ((name, self._parameters[name]) for name in self.axes)
        return {name: p.distribution for name, p in parameters if not p.dependent}

    def encode(self, trials: Sequence[BaseTrial]) -> Array:
        """(n, d) unit coordinates, NaN for a parameter that a trial lacks."""
        x = np.empty((len(trials), len(self.axes)))
        for j, (name, axis) in enumerate(self.axes.items() if trials else ()):
            x[:, j] = axis.to_unit(self._parameters[name].positions(name, trials))
        names = list(self.axes)
        for row in np.flatnonzero(np.isnan(x).any(axis=1)).tolist():
            given = trials[row].params | _outside_params(trials[row])
            x[row, np.isnan(x[row]) & [name in given for name in names]] = _OUTSIDE
        return np.clip(x, -1e3, 1e3)

    def encode_cells(self, name: str, cells: Sequence[Any]) -> Array:
        """(n,) unit coordinates of a table's cells, NaN for one that is empty."""
        parameter = self._parameters[name]
        if parameter.dependent:  # the bounds that each value had are not known
            return np.full(len(cells), np.nan)
        distribution = parameter.distribution
        positions = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            with suppress(TypeError, ValueError):
                positions[row] = distribution.to_internal_repr(_cells.as_value(distribution, cell))
        x = self.axes[name].to_unit(positions)
        x[np.isnan(x) & [not _cells.is_gap(cell) for cell in cells]] = _OUTSIDE
        return np.clip(x, -1e3, 1e3)

    def distribution(self, name: str) -> BaseDistribution | None:
        """The latest that the parameter has had, if it is known."""
        return self._parameters[name].latest if name in self._parameters else None

    def point(self, unit: Mapping[str, float]) -> Array:
        """(d,) coordinates from those by name, NaN where there is none."""
        return np.array([unit.get(name, np.nan) for name in self.axes], dtype=float)

    def unit(self, point: Array) -> dict[str, float]:
        """The other way round."""
        pairs = zip(self.axes, point.tolist(), strict=True)
        return {name: u for name, u in pairs if not math.isnan(u)}

    def _add(self, name: str, distribution: BaseDistribution, *, stated: bool = False) -> bool:
        if is_new := name not in self._parameters:
            self._parameters[name] = _Parameter(distribution, distribution, stated)
        return is_new

    def _update_axes(self) -> bool:
        """Whether they have changed."""
        before = self.axes
        axes = {name: self._axis(name) for name in self._parameters}
        self.axes = {name: axis for name, axis in axes.items() if axis is not None}
        return self.axes != before

    def _axis(self, name: str) -> Axis | None:
        """A parameter with one value left keeps its axis, on which the older runs lie."""
        parameter = self._parameters[name]
        is_held = name in self._held
        if is_held and (parameter.dependent or name not in self._once_free):
            return None
        if parameter.dependent:
            return Axis()
        if parameter.distribution.single():
            return None
        axis = axis_of(parameter.distribution)
        if is_held or parameter.latest.single():
            value = self._held[name] if is_held else decode(parameter.latest, 0)
            axis = replace(axis, held=encode(parameter.distribution, value))
        return replace(axis, categorical=False) if name in self._ordered else axis
