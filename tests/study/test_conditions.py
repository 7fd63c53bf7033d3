"""Conditions learnt from configurations, against the rules that made them."""

import numpy as np
import pytest

from robustune.engines.core.domain import Axis, Domain
from robustune.study._conditions import Conditions

FOUR, REAL = Axis(0, 3, 1, categorical=True), Axis()
AXES = (FOUR, FOUR, REAL, FOUR, REAL, REAL, REAL, REAL)


def activity(x):
    first, second, _, child = (4 * x[:, :4].T).astype(int)
    has_child = np.isin(first, [0, 2])
    always = np.ones(len(x), dtype=bool)
    rules = [
        has_child & (child == 1),
        x[:, 2] > 0.5,
        (first > 0) & (second != 2),
        (first == 1) | (second == 3),
    ]
    return np.column_stack([always, always, always, has_child, *rules])


@pytest.mark.parametrize("order", [range(8), range(7, -1, -1)])
def test_sets_chains_thresholds_and_combinations_are_learnt_in_any_order_of_the_axes(order):
    order, rng = list(order), np.random.default_rng(0)
    seen, fresh = Domain(AXES).sample(300, rng), Domain(AXES).sample(1000, rng)
    examples = np.where(activity(seen), seen, np.nan)[:, order]
    learnt = Conditions(examples, [AXES[j] for j in order])(fresh[:, order])
    assert (learnt == activity(fresh)[:, order]).mean(axis=0).min() > 0.98


def test_forty_children_of_twenty_switches_are_learnt_from_thirty_configurations():
    axes, rng = (Axis(0, 1, 1, categorical=True),) * 60, np.random.default_rng(0)
    seen, fresh = Domain(axes).sample(30, rng), Domain(axes).sample(200, rng)

    def activity(x):
        return np.hstack([x[:, :20] > -1, x[:, :20] > 0.5, x[:, :20] < 0.5])

    conditions = Conditions(np.where(activity(seen), seen, np.nan), axes)
    assert (conditions(fresh) == activity(fresh)).all()


def test_a_parameter_that_was_added_later_is_not_conditional():
    x = np.random.default_rng(0).random((20, 2))
    x[:10, 1] = np.nan
    assert not Conditions(x, [REAL, REAL])
