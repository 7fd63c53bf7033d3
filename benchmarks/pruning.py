"""What a pruner does to the answer and to its intervals, for the same number of epochs.

    python -m benchmarks.pruning [--seeds 20] [--epochs 450] [--pruners median none]

A run is nine epochs of a learning curve that ends on a bowl in four parameters, so the true 90%
quantile is known. Its luck is partly the seed's, which lasts, and partly each epoch's own.
"""

from __future__ import annotations

import argparse
import math

import numpy as np
import optuna
from optuna import pruners
from scipy.special import ndtri

import robustune
from robustune.samplers import RobustSampler

N_EPOCHS, NOISE = 9, 0.05
PRUNERS = {
    "none": pruners.NopPruner,
    "median": pruners.MedianPruner,
    "percentile": lambda: pruners.PercentilePruner(25.0),
    "halving": lambda: pruners.SuccessiveHalvingPruner(min_resource=1),
    "hyperband": lambda: pruners.HyperbandPruner(max_resource=N_EPOCHS),
}
LASTING_SHARES = (0.95, 0.5)  # of the variance of a run's luck


class Training:
    def __init__(self, seed: int, lasting_share: float) -> None:
        self._optimum = np.random.default_rng(seed).uniform(0.15, 0.85, 4)
        self._seed, self._lasting_share = seed, lasting_share
        self.n_epochs = 0

    def excess(self, params: dict[str, float]) -> float:
        return float(((np.array([params[name] for name in "abcd"]) - self._optimum) ** 2).sum())

    def truth(self, params: dict[str, float]) -> float:
        return 1 + self.excess(params) + NOISE * ndtri(0.9)

    def __call__(self, trial: optuna.Trial) -> float:
        params = {name: trial.suggest_float(name, 0, 1) for name in "abcd"}
        draws = np.random.default_rng([self._seed, trial.number]).standard_normal(N_EPOCHS + 1)
        luck = math.sqrt(self._lasting_share) * draws[-1]
        luck += math.sqrt(1 - self._lasting_share) * draws[:-1]
        # How fast it learns depends on a parameter, so early epochs rank configurations wrongly.
        unlearnt = (0.5 + 0.2 * params["a"]) * (1 / np.arange(1, N_EPOCHS + 1) - 1 / N_EPOCHS)
        curve = 1 + self.excess(params) + unlearnt + NOISE * luck
        for epoch, loss in enumerate(curve.tolist(), 1):
            self.n_epochs += 1
            trial.report(loss, epoch)
            if epoch < N_EPOCHS and trial.should_prune():
                raise optuna.TrialPruned
        return loss


def tuning(pruner: str, seed: int, lasting_share: float, n_epochs: int) -> list[float]:
    """Trials, regret, whether each interval covers, and the error of the unconfirmed estimate."""
    training = Training(seed, lasting_share)
    study = optuna.create_study(
        study_name=f"study {seed}",  # it fixes Hyperband's brackets
        sampler=RobustSampler(seed=seed),
        pruner=PRUNERS[pruner](),
    )
    while training.n_epochs < n_epochs:
        study.optimize(training, 1)
    n_trials = len(study.trials)
    results = robustune.recommend(study), robustune.confirm_study(study, training)
    covers = [r.estimate.low <= training.truth(r.best_params) <= r.estimate.high for r in results]
    error = results[0].estimate.value - training.truth(results[0].best_params)
    return [n_trials, training.excess(results[0].best_params), *covers, error / NOISE]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20, help="for each kind of luck")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--epochs", type=int, default=450)
    parser.add_argument("--pruners", nargs="+", choices=PRUNERS, default=list(PRUNERS))
    options = parser.parse_args()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    print("| Pruner | Lasting luck | Trials | Regret | `recommend` | `confirm_study` | Bias, sd |")
    print("|---" * 7 + "|")
    for pruner in options.pruners:
        for kind, share in enumerate(LASTING_SHARES):
            seeds = range(options.first_seed, options.first_seed + options.seeds)
            table = np.array([tuning(pruner, 2 * s + kind, share, options.epochs) for s in seeds])
            n_trials, regret, predicted, confirmed, bias = table.T
            print(
                f"| {pruner} | {share:.0%} | {n_trials.mean():.0f} "
                f"| {regret.mean():.4f} ± {regret.std() / math.sqrt(len(seeds)):.4f} "
                f"| {predicted.sum():.0f} of {len(seeds)} | {confirmed.sum():.0f} of {len(seeds)} "
                f"| {bias.mean():+.2f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
