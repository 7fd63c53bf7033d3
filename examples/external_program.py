"""Tune a SAT solver, a program of its own, on several instances.

sat/tuning.toml does the same from a shell.
"""

import sys
from pathlib import Path

import robustune
from robustune.integrations.command import Command

FOLDER = Path(__file__).parent / "sat"


def space(trial):
    if trial.suggest_categorical("rule", ["walksat", "probsat"]) == "walksat":
        trial.suggest_float("noise", 0, 1)
    else:
        trial.suggest_float("greed", 0.5, 10, log=True)


options = ["--rule", "{rule}", "--noise", "{noise}", "--greed", "{greed}", "--seed", "{seed}"]
solver = Command(
    [sys.executable, "-S", "solver.py", *options, "{instance}"],
    cwd=FOLDER,
    conditional=["noise", "greed"],
    pattern=r"^c flips (\d+)$",
    exit_codes=[0, 10],  # gave up; solved
    timeout=60,
)
instances = sorted((FOLDER / "instances").absolute().glob("*.cnf"))
result = robustune.tune(
    solver,
    space,
    n_runs=80,
    criterion=robustune.Quantile(0.8),
    instances=instances,
    share_seeds=True,
    seed=0,
)
print(result)
print(*solver.arguments(result.best_params))
