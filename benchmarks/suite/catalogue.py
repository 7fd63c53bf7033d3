"""Every problem by name, in the groups that are reported together."""

from __future__ import annotations

from dataclasses import replace

from benchmarks.suite.arena import ARENA
from benchmarks.suite.development import DEVELOPMENT
from benchmarks.suite.held_out import HELD_OUT

_THRESHOLDS = {"sann_branin": 0.42, "cliff": 1.25, "branches": 0.65}
OTHER_GOALS = {
    f"{name}:{goal}": replace((ARENA | DEVELOPMENT)[name], goal=goal, threshold=threshold)
    for name, threshold in _THRESHOLDS.items()
    for goal in ("mean", "cvar", "miss")
}

GROUPS = {"arena": ARENA, "development": DEVELOPMENT, "goals": OTHER_GOALS, "held_out": HELD_OUT}
PROBLEMS = {name: problem for group in GROUPS.values() for name, problem in group.items()}


def select(words: list[str]) -> list[str]:
    """The problems meant by a list of group names and problem names."""
    return [name for word in words for name in GROUPS.get(word, [word])]
