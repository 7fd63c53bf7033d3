"""Which of three settings of SciPy's differential evolution is best on Rosenbrock's function?"""

from scipy.optimize import differential_evolution, rosen

import robustune


def final_error(params, seed):
    """The best value that 1,000 evaluations find, in four dimensions."""
    budget = {"popsize": 10, "maxiter": 24, "tol": 0, "polish": False}
    speed = {"vectorized": True, "updating": "deferred"}
    return differential_evolution(rosen, [(-5, 5)] * 4, rng=seed, **budget, **speed, **params).fun


comparison = robustune.compare(
    final_error,
    {
        "default": {"strategy": "best1bin", "mutation": (0.5, 1), "recombination": 0.7},
        "classic": {"strategy": "rand1bin", "mutation": 0.8, "recombination": 0.9},
        "greedy": {"strategy": "best1bin", "mutation": 0.6, "recombination": 0.95},
    },
    n_runs=600,
    criterion=robustune.GeometricMean(),  # the errors span orders of magnitude
    seed=0,
)
print(comparison)
