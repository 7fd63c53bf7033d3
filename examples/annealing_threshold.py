"""Tune simulated annealing to reach a target as often as it can, and compare with its defaults."""

import robustune
from robustune.problems import SANN

anneal = SANN()  # 100 steps on the Branin function, whose minimum is 0.398
criterion = robustune.ThresholdProbability(0.45)

tuned = robustune.tune(anneal, anneal.space, n_runs=300, criterion=criterion, seed=0)
default = robustune.confirm(anneal, anneal.default_params, n_runs=200, criterion=criterion, seed=0)

print(f"Tuned: {tuned}\n")
print(f"Default settings: {default}")
