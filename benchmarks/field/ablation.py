"""What each part of RobustSampler's search earns: the regret without it, over that with it.

    OMP_NUM_THREADS=1 python -m benchmarks.field.ablation --budget 50 --tunings 600

Every tuning switches each part off with a chance of one half, so that all tunings measure all
parts. A tuning's regret is divided by its task's mean, and then square-rooted against outliers.
"""

from __future__ import annotations

import argparse
import json
from dataclasses import replace
from unittest.mock import patch

import numpy as np
from joblib import Parallel, delayed

from benchmarks.field.catalogue import FIELD
from benchmarks.field.report import STORED
from benchmarks.field.run import true_values
from robustune.engines.robust import settings

WITHOUT = {
    "the small design": {"design_sizes": (25, 30)},
    "the narrow design": {"design_width": 1.0},
    "single runs at first": {"runs_per_extra_repeat": 1},
    "the closing race": {"least_exploration": 1.0},
    "the look-ahead": {"look_ahead_end": 1.0},
    "scouts": {"scout_share": 0.0},
    "caution": {"caution": 0.0},
    "the discount of luck": {"luck": 0.0},
}


def true_value(task: str, budget: int, seed: int, off: np.ndarray) -> float:
    changes = {k: v for part in np.array(list(WITHOUT))[off] for k, v in WITHOUT[part].items()}
    with patch.dict(vars(settings.DEFAULTS), vars(replace(settings.DEFAULTS, **changes))):
        return true_values("tune", task, seed, [budget])[budget]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--budget", type=int, default=50)
    parser.add_argument("--tunings", type=int, default=600)
    parser.add_argument("--jobs", type=int, default=2)
    args = parser.parse_args()
    tasks = np.resize(list(FIELD), args.tunings)
    off = np.random.default_rng(0).random((args.tunings, len(WITHOUT))) < 0.5
    jobs = (delayed(true_value)(task, args.budget, i, off[i]) for i, task in enumerate(tasks))
    best = json.loads((STORED / "best_known.json").read_text())
    regrets = np.maximum(np.array(Parallel(args.jobs)(jobs)) - [best[task] for task in tasks], 0)
    roots = np.sqrt(regrets / [regrets[tasks == task].mean() + 1e-12 for task in tasks])
    columns = np.column_stack([off, tasks[:, None] == np.unique(tasks)]).astype(float)
    effects, squares, *_ = np.linalg.lstsq(columns, roots / roots.mean())
    variances = np.diag(np.linalg.inv(columns.T @ columns)) * squares / (len(roots) - len(effects))
    print("| Without | Regret |")
    for part, effect, variance in zip(WITHOUT, effects, variances, strict=False):
        print(f"| {part} | {200 * effect:+.0f}% ± {200 * np.sqrt(variance):.0f} |")


if __name__ == "__main__":
    main()
