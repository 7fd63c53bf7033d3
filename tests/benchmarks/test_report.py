import json

import pytest

from benchmarks.harness.store import OUTPUT, PUBLISHED, Store
from benchmarks.report import Results, print_report
from benchmarks.tasks.catalogue import BEST_KNOWN, GROUPS, TASKS, budgets_of

REGRETS = {
    "tune": {"minisat": [1, 1, 1, 29], "de_suite": [1, 1, 1, 1]},
    "gp_k1": {"minisat": [2, 2], "de_suite": [100, 100]},
    "random_k3": {"minisat": [4, 4], "de_suite": [1, 3]},
}


def test_the_figures_of_a_case_that_is_worked_by_hand(tmp_path, capsys):
    rows = [
        {
            "case": {"tuner": tuner, "task": task, "budget": 50, "seed": seed},
            "value": BEST_KNOWN[task] + regret,
            "commit": "abc",
        }
        for tuner, by_task in REGRETS.items()
        for task, regrets in by_task.items()
        for seed, regret in enumerate(regrets)
    ]
    path = tmp_path / "rows.jsonl"
    path.write_text("".join(json.dumps(row) + "\n" for row in rows))
    print_report(Results(Store(path, tmp_path / "none"), ["minisat", "de_suite"]), [50])
    printed = capsys.readouterr().out
    # The ratios are 4 and, at the limit, 0.1. Resampling draws the 29 from none to three times.
    assert "| tune | 2 | 0.63 (0.22 to 1.00) | 1 of 8 | 2 ± 1.8, minisat | abc |" in printed
    # Against the reference it wins 3/4 and 1, and against random search 3/4 and, with ties, 3/4.
    assert "| Tuner | random_k3 | tune | gp_k1 |" in printed
    assert "| tune | 75% (2) |  | 88% (2) |" in printed


@pytest.mark.parametrize("group", GROUPS)
def test_every_task_has_a_published_reference(group):
    store = Store(OUTPUT / "no such file", PUBLISHED / "tunings.jsonl")
    results = Results(store, GROUPS[group])
    for budget in budgets_of(GROUPS[group][0]):
        assert list(results.reference(budget)) == GROUPS[group]


def test_every_task_has_a_best_known_value():
    assert BEST_KNOWN.keys() == TASKS.keys()
