"""A factorial experiment in mirrored pairs, and the estimate of each factor's effect.

The first tuning of a pair applies each factor with a chance of one half, and the second applies
the others. So every tuning measures every factor. The two share their seed and their judge, whose
luck cancels in the difference, as do the interactions of any two factors.
"""

from __future__ import annotations

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

Changes = Mapping[str, Any]  # by field; "model.width" names a field of a field
Settings = TypeVar("Settings")

_CAP = 5  # times a task's mean regret, so that one blunder does not decide an effect


@dataclass(frozen=True)
class Pair:
    """Two mirrored tunings. `applied` names the factors of the first."""

    task: str
    applied: Sequence[str]
    regrets: Sequence[float]


def draw_applied(factors: Sequence[str], task: str, budget: int, seed: int) -> list[str]:
    """The factors of a pair's first tuning. Each has its own coin, whatever the others are."""

    def coin(factor: str) -> bool:
        names = zlib.crc32(f"{factor} {task}".encode())
        return np.random.default_rng([names, budget, seed]).random() < 0.5

    return [factor for factor in factors if coin(factor)]


def changed(settings: Settings, changes: Changes) -> Settings:
    """A copy of a dataclass with some fields changed."""
    for path, value in changes.items():
        field, _, rest = path.partition(".")
        new = changed(getattr(settings, field), {rest: value}) if rest else value
        settings = replace(settings, **{field: new})
    return settings


def effects(pairs: Sequence[Pair], factors: Sequence[str]) -> dict[str, tuple[float, float]]:
    """Each factor's log ratio of mean regret, applied over not applied, and its standard error.

    Every task weighs the same, since regrets are divided by their task's mean. The result is empty
    if the pairs are too few to tell the factors apart.
    """
    signs = np.array([[1 if f in pair.applied else -1 for f in factors] for pair in pairs])
    if len(pairs) < 2 * len(factors) + 2 or np.linalg.matrix_rank(signs) < len(factors):
        return {}
    regrets = _relative_regrets(pairs)
    differences = regrets[:, 0] - regrets[:, 1]
    weights = np.linalg.pinv(signs)  # (factors, pairs)
    slopes = weights @ differences
    # MacKinnon and White's HC2, since some tasks are much noisier than others.
    leverages = np.einsum("pf,fp->p", signs, weights)
    variances = (differences - signs @ slopes) ** 2 / np.maximum(1 - leverages, 1e-9)
    errors = np.sqrt(weights**2 @ variances)
    # The mean regret is 1 + slope / 2 with a factor, and 1 - slope / 2 without.
    halves = np.clip(slopes / 2, -0.99, 0.99)
    log_ratios = 2 * np.arctanh(halves)
    log_errors = errors / (1 - halves**2)
    return {f: (float(log_ratios[j]), float(log_errors[j])) for j, f in enumerate(factors)}


def _relative_regrets(pairs: Sequence[Pair]) -> np.ndarray:
    """(pairs, 2), capped, and in units of the task's mean regret."""
    regrets = np.array([pair.regrets for pair in pairs], dtype=float)
    tasks = np.array([pair.task for pair in pairs])
    for task in set(tasks):
        own = regrets[tasks == task]
        # The judge's luck can make a regret negative, and must not shrink the unit to nothing.
        cap = _CAP * np.abs(own).mean()
        own = np.clip(own, -cap, cap)
        unit = max(own.mean(), np.abs(own).mean() / 2)
        regrets[tasks == task] = own / unit if unit else 0
    return regrets
