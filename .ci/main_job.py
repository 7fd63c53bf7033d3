"""The main job, for an installed robustune. It goes on with the studies in the working folder.

Run in turns under two versions of Optuna, it shows that each opens what the other has written.
"""

import random
import sys
import warnings
from pathlib import Path

import optuna
from optuna.distributions import FloatDistribution
from optuna.storages.journal import JournalFileBackend

import robustune

MORE_RUNS = 40
SPACE = {"x": FloatDistribution(0, 1), "y": FloatDistribution(0, 1)}
BASELINE = {"x": 1.0, "y": 1.0}


def objective(params, seed):
    """The best that keeps to the constraint is 0.3."""
    cost = params["x"] + params["y"] ** 2 + random.Random(seed).gauss(0, 0.02)
    return robustune.Outcome(cost, {"wall": 0.3 - params["x"]})


def carry_on(storage, name, **options):
    before = []
    if name in optuna.get_all_study_names(storage):
        study = optuna.load_study(study_name=name, storage=storage)
        before = robustune.recommend(study).runs["value"].tolist()
    n_runs = len(before) + MORE_RUNS
    options |= {"storage": storage, "study_name": name, "baseline": BASELINE, "seed": 0}
    result = robustune.tune(objective, SPACE, n_runs=n_runs, criterion=robustune.Mean(), **options)

    runs = result.runs
    assert len(runs["value"]) == n_runs and runs["value"][: len(before)].tolist() == before
    assert runs["constraint_wall"].tolist() == (0.3 - runs["param_x"]).tolist()
    assert result.best_params["x"] >= 0.3
    if not (before and optuna.__version__.startswith("4")):  # it cannot read 5's constraints
        assert result.study.best_params["x"] >= 0.3
    assert result.estimate.confirmed and result.improvement.low > 0
    print(f"Optuna {optuna.__version__}, {name}: {n_runs} runs, {result.estimate.value:.2f}")


if __name__ == "__main__":
    assert Path(robustune.__file__).is_relative_to(sys.prefix)
    assert optuna.__version__.startswith(sys.argv[1]), optuna.__version__
    warnings.filterwarnings("ignore", r"Trial \d+ does not have constraint")  # 4, of 5's trials
    journal = optuna.storages.JournalStorage(JournalFileBackend("journal"))
    carry_on("sqlite:///study.db", "RobustSampler in SQLite", n_jobs=2, share_seeds=True)
    carry_on(journal, "TPE in a journal", sampler=optuna.samplers.TPESampler(seed=0), n_repeats=1)
