"""Parameters and unit coordinates, in a space that is only known from the trials."""

from __future__ import annotations

import hashlib
import math
from array import array
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

import numpy as np
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.trial import FrozenTrial

from robustune.engines.core.arrays import Array
from robustune.engines.core.domain import Axis
from robustune.study import _optuna

ConfigurationKey = bytes

_SHORT_SPELL = 4  # configurations


def axis_of(distribution: BaseDistribution) -> Axis:
    if isinstance(distribution, CategoricalDistribution):
        return Axis(0, len(distribution.choices) - 1, 1, categorical=True)
    assert isinstance(distribution, FloatDistribution | IntDistribution)
    return Axis(distribution.low, distribution.high, distribution.step, distribution.log)


def encode(distribution: BaseDistribution, value: Any) -> float:
    return float(axis_of(distribution).to_unit(distribution.to_internal_repr(value)))


def decode(distribution: BaseDistribution, unit: float) -> Any:
    """A Python value that the distribution contains."""
    if isinstance(distribution, FloatDistribution) and not (distribution.log or distribution.step):
        # `Axis.from_unit` without numpy, whose overhead on one number shows in cheap objectives.
        low, high, share = distribution.low, distribution.high, min(max(float(unit), 0.0), 1.0)
        return min(max(low * (1 - share) + high * share, low), high)
    value = float(axis_of(distribution).from_unit(unit))
    if isinstance(distribution, IntDistribution):  # floats miss whole numbers above 2**53
        n_steps = (int(value) - distribution.low) // distribution.step
        return min(distribution.low + max(n_steps, 0) * distribution.step, distribution.high)
    if isinstance(distribution, FloatDistribution) and distribution.step is not None:
        n_steps = round((value - distribution.low) / distribution.step)
        tidy = Decimal(str(distribution.low)) + n_steps * Decimal(str(distribution.step))
        return float(tidy) if _optuna.contains(distribution, float(tidy)) else value
    return distribution.to_external_repr(value)


def centre(distribution: BaseDistribution) -> Any:
    """The middle of the range, on its own scale. Of choices, people list the usual one first."""
    return decode(distribution, 0.0 if isinstance(distribution, CategoricalDistribution) else 0.5)


def nearest(distribution: BaseDistribution, value: Any) -> Any:
    """The value itself if the distribution has it, and otherwise the closest that it has."""
    if _optuna.contains(distribution, value):
        return distribution.to_external_repr(distribution.to_internal_repr(value))
    return decode(distribution, encode(distribution, value))


def configuration_key(trial: FrozenTrial | Any) -> ConfigurationKey:
    """Equal for the trials of one configuration, whatever objects their choices are."""
    params, distributions, names = trial.params, trial.distributions, sorted(trial.params)
    values = array("d", [distributions[n].to_internal_repr(params[n]) + 0.0 for n in names])
    text = "\0".join(names).encode(errors="backslashreplace")
    return hashlib.blake2b(text + values.tobytes(), digest_size=16).digest()


@dataclass
class _Parameter:
    """Bounds that changed on a resume hold for a long spell; bounds that follow another parameter
    keep changing. The first kind is measured against the latest bounds, the second against each
    trial's own."""

    distribution: BaseDistribution  # the latest with more than one value, if there was one
    latest: BaseDistribution
    spell: set[ConfigurationKey] = field(default_factory=set)
    n_short_spells: int = 0

    @property
    def dependent(self) -> bool:
        return self.n_short_spells >= 2

    @property
    def axis(self) -> Axis | None:
        if self.dependent:
            return Axis()
        return None if self.distribution.single() else axis_of(self.distribution)

    def observe(self, distribution: BaseDistribution, key: ConfigurationKey) -> bool:
        """Whether the axis has changed."""
        changed = False
        if distribution is not self.latest and distribution != self.latest:
            before = (self.axis, self.dependent)
            if not isinstance(distribution, CategoricalDistribution):
                self.n_short_spells += 0 < len(self.spell) < _SHORT_SPELL
            self.latest, self.spell = distribution, set()
            if not distribution.single():
                self.distribution = distribution
            changed = before != (self.axis, self.dependent)
        if len(self.spell) < _SHORT_SPELL:
            self.spell.add(key)
        return changed

    def positions(self, name: str, trials: Sequence[FrozenTrial]) -> list[float]:
        """On the parameter's axis, in that axis's own units."""
        values = [math.nan] * len(trials)
        for row, trial in enumerate(trials):
            if name in trial.params:
                try:
                    if self.dependent:
                        values[row] = encode(trial.distributions[name], trial.params[name])
                    else:
                        values[row] = self.distribution.to_internal_repr(trial.params[name])
                except (TypeError, ValueError):
                    continue  # a hand-added trial can hold a value of another kind
        return values


class Space:
    """Every parameter that some trial has had, in the order of first appearance."""

    def __init__(self, held: frozenset[str] = frozenset()) -> None:
        self.held = held
        self._parameters: dict[str, _Parameter] = {}
        self.axes: dict[str, Axis] = {}

    def observe(self, trial: FrozenTrial, key: ConfigurationKey | None = None) -> bool:
        """Learn new names, and with a finished trial's key its bounds. True if the axes changed."""
        changed = False
        for name, distribution in trial.distributions.items():
            if name in self.held:
                continue
            if name not in self._parameters:
                self._parameters[name] = _Parameter(distribution, distribution)
                changed = True
            if key is not None:
                changed |= self._parameters[name].observe(distribution, key)
        if changed:
            self.axes = {name: p.axis for name, p in self._parameters.items() if p.axis is not None}
        return changed

    def fixed_distributions(self) -> dict[str, BaseDistribution]:
        """Those known before a trial starts, which leaves out bounds that follow a parameter."""
        parameters = ((name, self._parameters[name]) for name in self.axes)
        return {name: p.distribution for name, p in parameters if not p.dependent}

    def encode(self, trials: Sequence[FrozenTrial]) -> Array:
        """(n, d) unit coordinates, NaN for a parameter that a trial lacks."""
        x = np.empty((len(trials), len(self.axes)))
        for j, (name, axis) in enumerate(self.axes.items() if trials else ()):
            x[:, j] = axis.to_unit(self._parameters[name].positions(name, trials))
        return np.clip(x, -1e3, 1e3)
