"""Tune an evolution strategy on a suite by mean against spread, pick from the front, and ablate."""

import math
import statistics

import robustune
from robustune.problems import ES, FUNCTIONS

strategy = ES()
suite = {"instances": FUNCTIONS.values(), "share_seeds": True, "seed": 0}


def log_error(params, seed, function):
    """In powers of ten, so that no function rules. The minima are known to six decimals."""
    return math.log10(max(strategy(params, seed, function) - function.minimum, 1e-6))


criterion = robustune.MeanStd(within_instances=True)
result = robustune.tune(log_error, strategy.space, n_runs=400, criterion=criterion, **suite)
print(result)
robustune.report(result, "front.html")

# The best mean of those whose standard deviation is at most the front's median.
limit = statistics.median(member.values[1] for member in result.front)
chosen = result.choose([None, limit])

print(f"\nThe best mean with a standard deviation of up to {limit:.3g}, against the defaults:")
ablation = robustune.ablate(
    log_error,
    chosen.params,
    baseline=strategy.default_params,
    n_runs=400,
    criterion=robustune.Mean(),
    **suite,
)
print(ablation)
robustune.plot.ablation(ablation).savefig("ablation.png")
