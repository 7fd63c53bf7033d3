"""Algorithms to tune and functions to test on, from the papers behind the samplers."""

from robustune.problems._annealing import SANN
from robustune.problems._benchmark import Problem
from robustune.problems._evolution_strategy import ES
from robustune.problems._functions import FUNCTIONS

__all__ = [
    "ES",
    "FUNCTIONS",
    "SANN",
    "Problem",
]
