from dataclasses import dataclass

import numpy as np

from benchmarks.ablation import check
from benchmarks.factors import FACTORS, Variant
from benchmarks.harness.factorial import Pair, changed, draw_applied, effects

RATIOS = {"harms": 1.5, "helps": 0.8, "idle": 1.0}
SCALES = {"small": 1e-4, "middling": 1.0, "large": 1e3}
DESIGN = [(t, draw_applied(list(RATIOS), t, 50, seed)) for t in SCALES for seed in range(100)]


def simulated(rng):
    """Skewed regrets on tasks of unlike scale, with some luck that a pair shares."""
    pairs = []
    for task, applied in DESIGN:
        first = np.prod([RATIOS[name] for name in applied])
        means = SCALES[task] * np.array([first, np.prod(list(RATIOS.values())) / first])
        pairs.append(Pair(task, applied, means * rng.gamma(4, 1 / 4) * rng.gamma(2, 1 / 2, 2)))
    return pairs


def test_known_effects_are_found_and_their_errors_are_honest():
    rng = np.random.default_rng(0)
    found = np.array([list(effects(simulated(rng), list(RATIOS)).values()) for _ in range(60)])
    estimates = found[:, :, 0]
    errors = found[:, :, 1]
    np.testing.assert_allclose(estimates.mean(axis=0), np.log(list(RATIOS.values())), atol=0.03)
    np.testing.assert_allclose(errors.mean(axis=0), estimates.std(axis=0), rtol=0.25)


def test_too_few_pairs_give_no_estimate():
    assert effects(simulated(np.random.default_rng(0))[:4], list(RATIOS)) == {}


def test_a_change_reaches_a_nested_field():
    @dataclass(frozen=True)
    class Node:
        size: int
        child: object = None

    assert changed(Node(1, Node(2)), {"size": 3, "child.size": 4}) == Node(3, Node(4))


def test_each_factor_changes_the_settings_of_the_engine():
    check(FACTORS)
    assert all(changed(Variant(), one) != Variant() for one in FACTORS.values())
