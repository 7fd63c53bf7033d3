"""Every task by name."""

from __future__ import annotations

from functools import partial

from optuna.distributions import FloatDistribution as Float

from benchmarks.field import learners, solvers
from benchmarks.field.simulators import simopt
from benchmarks.field.tables import fcnet, mlp
from benchmarks.field.task import Task, with_defaults

# The best network has every parameter near 1. Ranges centred there would hand the task to any
# tuner that tries the centre first.
_NETWORK_CENTRES = (0.4, 3, 0.3, 2, 4, 0.5, 1.5, 2.5, 0.25, 3.5, 0.6, 2, 0.35)
_NETWORK = {f"x{i}": Float(c / 10, c * 10, log=True) for i, c in enumerate(_NETWORK_CENTRES)}
_INVENTORY = {f"x{i}": Float(1, 2000) for i in range(2)}

FIELD = {
    "sgd_diabetes": with_defaults(learners.sgd_diabetes, "quantile", 300, learners.SGD),
    "boost_cancer": with_defaults(learners.boost_cancer, "mean", 60, learners.BOOST),
    "fcnet_protein": fcnet("protein_structure"),
    "mlp_credit": mlp("credit_g"),
    "minisat": with_defaults(solvers.minisat, "mean", 120, solvers.MINISAT, range(30)),
    "anneal_tours": with_defaults(solvers.anneal_tours, "mean", 120, solvers.ANNEAL, range(30)),
    "modcma_rosenbrock": Task(partial(solvers.modcma, function=8), solvers.MODCMA, "quantile", 150),
    "simopt_inventory": Task(
        partial(simopt, "sscont", "SSContMinCost"), _INVENTORY, "quantile", 300
    ),
    "shifted_network": Task(partial(simopt, "san", "SANLongestPath"), _NETWORK, "quantile", 400),
}
# Run these to confirm a change, never to choose one.
HELD_OUT = {
    "svm_digits": with_defaults(learners.svm_digits, "mean", 40, learners.SVM),
    "tree_diabetes": Task(learners.tree_diabetes, learners.TREE, "quantile", 200),
    "fcnet_naval": fcnet("naval_propulsion"),
    "evolution": Task(
        solvers.evolution, solvers.EVOLUTION, "mean", 150, ["valley", "ripples", "creases"]
    ),
}
GROUPS = {"field": FIELD, "held_out": HELD_OUT}
TASKS = FIELD | HELD_OUT
