"""Tune an evolution strategy on the mean of its results against their standard deviation."""

import statistics

import robustune
from robustune.problems import ES, FUNCTIONS

strategy = ES(FUNCTIONS["branin"])
criterion = robustune.MeanStd()

result = robustune.tune(
    strategy, strategy.space, n_runs=400, criterion=criterion, share_seeds=True, seed=0
)
print(result)

# The best mean of those whose standard deviation is at most the front's median.
limit = statistics.median(member.values[1] for member in result.front)
chosen = result.choose([None, limit])

# It may owe its place to luck, so it is measured again.
print(f"\nThe best mean with a standard deviation of up to {limit:.3g}, on fresh runs:")
print(robustune.confirm(strategy, chosen.params, n_runs=50, criterion=criterion, seed=0))
