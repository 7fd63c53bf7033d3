"""Every task by name, with its group, its best known value and the peers that it is held to."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass

from benchmarks.harness.store import PUBLISHED
from benchmarks.tasks.real import (
    control,
    heuristics,
    learners,
    numerics,
    optimisers,
    simulators,
    solvers,
    tables,
)
from benchmarks.tasks.synthetic import fronts, goals, held_out, tails, troubles

_REAL = (
    control.TASKS
    | heuristics.TASKS
    | learners.TASKS
    | numerics.TASKS
    | optimisers.TASKS
    | simulators.TASKS
    | solvers.TASKS
    | tables.TASKS
)
_SYNTHETIC = tails.TASKS | troubles.TASKS | held_out.TASKS
TASKS = _REAL | _SYNTHETIC | goals.TASKS | fronts.TASKS
BEST_KNOWN: dict[str, float] = json.loads((PUBLISHED / "best_known.json").read_text("utf-8"))

_FIELD = [
    "sgd_diabetes",
    "boost_cancer",
    "fcnet_protein",
    "mlp_credit",
    "minisat",
    "anneal_tours",
    "modcma_rosenbrock",
    "simopt_inventory",
    "shifted_network",
]
_WIDE = [
    "fcnet_slice",
    "mlp_suite",
    "simopt_ambulance",
    "simopt_sourcing",
    "simopt_routing",
    "simopt_stockout",
    "de_suite",
    "annealing_suite",
    "cadical_colouring",
    "osqp_portfolio",
    "svr_friedman",
    "qlearning_lake",
    "cartpole_falls",
]
# Run these to confirm a change, never to choose one.
_CONFIRM = [
    "fcnet_slice",
    "simopt_routing",
    "osqp_portfolio",
    "qlearning_lake",
    "svm_digits",
    "tree_diabetes",
    "fcnet_naval",
    "evolution",
    "ilu_suite",
    "walksat_fails",
]
_NOISE_FREE = [name for name, task in _SYNTHETIC.items() if "no noise" in task.kinds]

GROUPS = {
    "develop": [name for name in _REAL if name not in _CONFIRM],
    "confirm": _CONFIRM,
    "wide": _WIDE,
    "field": _FIELD,
    "cheap": [*heuristics.TASKS, *numerics.TASKS],
    "independent": [name for name in _SYNTHETIC if name not in _NOISE_FREE],
    "tails": list(tails.TASKS),
    "goals": list(goals.TASKS),
    "noise_free": _NOISE_FREE,
    "fronts": list(fronts.TASKS),
}


@dataclass(frozen=True)
class Family:
    """The stored peers that a task is held to.

    Attributes:
        references: For each usual budget, the strongest set-up of Optuna that is stored.
        random_search: The tuner whose regret defines a blunder.
    """

    references: Mapping[int, str]
    random_search: str


FAMILY_OF = {
    **dict.fromkeys(_REAL, Family({50: "tpe_k5", 200: "tpe_k5"}, "random_k3")),
    **dict.fromkeys(_FIELD + _WIDE, Family({50: "gp_k1", 200: "gp_k3"}, "random_k3")),
    **dict.fromkeys(_SYNTHETIC, Family({300: "gp_x5"}, "random_x10")),
    **dict.fromkeys(goals.TASKS, Family({300: "gp_x10"}, "random_x10")),
    **dict.fromkeys(fronts.TASKS, Family({300: "random_front"}, "random_front")),
}


def budgets_of(task: str) -> list[int]:
    """The budgets at which the task has a reference."""
    return list(FAMILY_OF[task].references)
