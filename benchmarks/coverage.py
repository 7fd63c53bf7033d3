"""How often the 95% intervals cover the truth, at the default confirmation size of 300 runs.

    python -m benchmarks.coverage [--samples 500]

Confirmation runs are independent of the search, so samples of runs stand for whole tunings.
"""

from __future__ import annotations

import argparse

import numpy as np
from scipy import stats

from robustune import CVaR, Mean, MeanPlusStd, MeanStd, Quantile, ThresholdProbability

DISTRIBUTIONS = {
    "normal": stats.norm(),
    "exponential": stats.expon(),
    "log-normal": stats.lognorm(1.0),
    "Student's t(3)": stats.t(3),
}


def cases(distribution):
    """A label, the criterion, which of its values, and the truth."""
    cut = distribution.ppf(0.9)
    yield "Mean()", Mean(), 0, distribution.mean()
    yield "MeanStd(), the sd", MeanStd(), 1, distribution.std()
    yield "MeanPlusStd(1)", MeanPlusStd(1), 0, distribution.mean() + distribution.std()
    yield "Quantile(0.9)", Quantile(0.9), 0, cut
    yield "CVaR(0.9)", CVaR(0.9), 0, distribution.expect(lb=cut, conditional=True)
    yield "ThresholdProbability", ThresholdProbability(distribution.ppf(0.8)), 0, 0.8


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=500)
    n_samples, rng = parser.parse_args().samples, np.random.default_rng(0)
    rows: dict[str, list[str]] = {}
    for distribution in DISTRIBUTIONS.values():
        for label, criterion, which, truth in cases(distribution):
            n_runs = max(37, criterion.n_runs_needed)
            samples = distribution.rvs((n_samples, n_runs), random_state=rng)
            estimates = [criterion.estimates(runs)[which] for runs in samples]
            covered = np.mean([e.low <= truth <= e.high for e in estimates])
            rows.setdefault(f"{label} | {n_runs}", []).append(f"{covered:.1%}")
    print("| Criterion | Runs |", " | ".join(DISTRIBUTIONS), "|")
    for label, cells in rows.items():
        print(f"| {label} |", " | ".join(cells), "|")


if __name__ == "__main__":
    main()
