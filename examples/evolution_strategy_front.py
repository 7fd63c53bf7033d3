"""Tune an evolution strategy on the mean of its results against their standard deviation."""

import robustune
from robustune.problems import ES, FUNCTIONS

strategy = ES(FUNCTIONS["rastrigin"])

result = robustune.tune(strategy, strategy.space, n_runs=400, criterion=robustune.MeanStd(), seed=0)

print(result)
steadiest = min(result.front, key=lambda candidate: candidate.values[1])
print(f"\nThe steadiest of them: {steadiest.params}")
