"""Tune simulated annealing to reach a target as often as it can, and compare with its defaults."""

import robustune
from robustune.problems import SANN

anneal = SANN()  # 100 steps on the Branin function, whose minimum is 0.398

result = robustune.tune(
    anneal,
    anneal.space,
    n_runs=300,
    criterion=robustune.ThresholdProbability(0.45),
    baseline=anneal.default_params,
    share_seeds=True,
    seed=0,
)
print(result)
