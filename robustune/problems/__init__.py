"""Algorithms to tune and functions to test on, from the papers behind the samplers."""

from robustune.problems._annealing import SANN
from robustune.problems._benchmark import Problem
from robustune.problems._dtlz import (
    dtlz1,
    dtlz1a,
    dtlz2,
    dtlz2a,
    dtlz4,
    dtlz4a,
    dtlz5,
    dtlz7,
    dtlz7a,
)
from robustune.problems._evolution_strategy import ES
from robustune.problems._functions import FUNCTIONS
from robustune.problems._parego import kno1, oka1, oka2, vlmop2, vlmop3
from robustune.problems._sparego import p1, p2
from robustune.problems._thesis import (
    ackley,
    double_sum,
    ebn,
    ellipsoid,
    fletcher_powell,
    generalized_schaffer,
    keane_bump,
    rastrigin,
    sphere,
    step,
)
from robustune.problems._zdt import zdt1, zdt2, zdt3, zdt4, zdt6

__all__ = [
    "ES",
    "FUNCTIONS",
    "SANN",
    "Problem",
    "ackley",
    "double_sum",
    "dtlz1",
    "dtlz1a",
    "dtlz2",
    "dtlz2a",
    "dtlz4",
    "dtlz4a",
    "dtlz5",
    "dtlz7",
    "dtlz7a",
    "ebn",
    "ellipsoid",
    "fletcher_powell",
    "generalized_schaffer",
    "keane_bump",
    "kno1",
    "oka1",
    "oka2",
    "p1",
    "p2",
    "rastrigin",
    "sphere",
    "step",
    "vlmop2",
    "vlmop3",
    "zdt1",
    "zdt2",
    "zdt3",
    "zdt4",
    "zdt6",
]
