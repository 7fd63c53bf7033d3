"""Tune simulated annealing, then write runs.png, pairs.png and report.html into the current folder.

Needs the plot extra: pip install "robustune[plot]"
"""

import robustune
from robustune.problems import SANN

anneal = SANN()
result = robustune.tune(
    anneal, anneal.space, n_runs=300, baseline=anneal.default_params, share_seeds=True, seed=0
)

robustune.plot.runs(result, n_configurations=4).savefig("runs.png", dpi=100)
robustune.plot.pairs(result).savefig("pairs.png", dpi=100)
print("Open", robustune.report(result, "report.html"))
