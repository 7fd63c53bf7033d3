"""Three of the synthetic tasks under other goals than the 90% quantile."""

from __future__ import annotations

from dataclasses import replace

from benchmarks.harness.task import CVAR, MEAN, share_above
from benchmarks.tasks.synthetic import tails, troubles

_THRESHOLDS = {"sann_branin": 0.42, "cliff": 1.25, "branches": 0.65}

TASKS = {
    f"{name}:{suffix}": replace((tails.TASKS | troubles.TASKS)[name], goal=goal)
    for name, threshold in _THRESHOLDS.items()
    for suffix, goal in {"mean": MEAN, "cvar": CVAR, "miss": share_above(threshold)}.items()
}
