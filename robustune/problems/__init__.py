"""Algorithms to tune and functions to test on, from the papers behind the samplers."""

from robustune.problems._annealing import SANN
from robustune.problems._benchmark import Problem
from robustune.problems._evolution_strategy import ES
from robustune.problems._functions import FUNCTIONS
from robustune.problems._zdt import zdt1, zdt2, zdt3, zdt4, zdt6

__all__ = [
    "ES",
    "FUNCTIONS",
    "SANN",
    "Problem",
    "zdt1",
    "zdt2",
    "zdt3",
    "zdt4",
    "zdt6",
]
