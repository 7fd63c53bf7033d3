"""Learning from configurations which of them have a conditional parameter."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from robustune.engines.core.arrays import Array, Indices, Mask
from robustune.engines.core.domain import Axis

_ABSENT = -1.0
_MOST_VALUES_OF_A_SWITCH = 12  # an axis with more, unless it is categorical, is cut at thresholds
_MOST_SWITCHES_IN_A_RULE = 3


class Conditions:
    """A rule for each conditional parameter, on the parameters that are present more often.

    Most are absent just when one of a few switches has certain values. The others, which follow a
    threshold or either of two parameters, get a decision tree.
    """

    def __init__(self, x: Array, axes: Sequence[Axis]) -> None:
        """`x` is (n, d), complete configurations in order, NaN for the parameters they lack."""
        self._rules: dict[int, Callable[[Array], Mask]] = {}
        present = ~np.isnan(x)
        inputs = np.nan_to_num(x, nan=_ABSENT)
        # A parameter that was added on a resume is missing from older trials for no other
        # reason, and a branch that was found late is not told apart from that until it is left.
        conditional = np.asarray((present[:-1] & ~present[1:]).any(axis=0))
        if not conditional.any():
            return
        n_present = present.sum(axis=0)
        switches = np.array([j for j, axis in enumerate(axes) if is_switch(axis)], np.intp)
        values, of_switch, takes = _indicators(inputs, switches)
        never_with = takes.T @ present == 0
        n_values = np.bincount(of_switch, minlength=len(axes))

        order = np.argsort(-n_present, kind="stable")  # parents come before their children
        for j in order[conditional[order]].tolist():
            is_parent = n_present > n_present[j]
            off = np.flatnonzero(never_with[:, j] & is_parent[of_switch])
            # The fewer a switch's values, and the nearer it stands, the less likely a coincidence.
            preference = np.lexsort((np.abs(np.arange(len(axes)) - j), n_values))
            chosen = _explaining(takes[~present[:, j]][:, off], of_switch[off], preference)
            if chosen is not None:
                off = off[np.isin(of_switch[off], chosen)]
                self._rules[j] = partial(_takes_none_of, of_switch[off], values[off])
            elif is_parent.any():
                own = is_parent[of_switch]
                features = partial(
                    _features, np.flatnonzero(is_parent), of_switch[own], values[own]
                )
                self._rules[j] = partial(_by_tree, _tree(features(inputs), present[:, j]), features)

    def __bool__(self) -> bool:
        return bool(self._rules)

    def __call__(self, x: Array) -> Mask:
        active = np.ones(x.shape, dtype=bool)
        inputs = np.nan_to_num(x, nan=_ABSENT)
        for j, rule in self._rules.items():
            active[:, j] = rule(inputs)
            inputs[~active[:, j], j] = _ABSENT
        return active


def is_switch(axis: Axis) -> bool:
    return axis.categorical or axis.n_values <= _MOST_VALUES_OF_A_SWITCH


def _indicators(inputs: Array, switches: Indices) -> tuple[Array, Indices, Array]:
    """Each value that a switch has taken, that switch, and (n, values) ones where it took it."""
    taken = [np.unique(inputs[:, j]) for j in switches]
    values = np.concatenate([[], *taken])
    of_switch = np.repeat(switches, list(map(len, taken)))
    return values, of_switch, 1.0 * _same(inputs[:, of_switch], values)


def _same(inputs: Array, values: Array) -> Mask:
    return np.abs(inputs - values) < 1e-9


def _explaining(takes: Array, of_switch: Indices, preference: Indices) -> list[int] | None:
    """A few switches, of which each row takes some listed value: a greedy set cover, or None."""
    covers = takes @ (of_switch[:, None] == preference) > 0
    chosen = []
    for _ in range(_MOST_SWITCHES_IN_A_RULE):
        best = covers.sum(axis=0).argmax()
        chosen.append(int(preference[best]))
        if not len(covers := covers[~covers[:, best]]):
            return chosen
    return None


def _takes_none_of(of_switch: Indices, values: Array, inputs: Array) -> Mask:
    return ~np.asarray(_same(inputs[:, of_switch], values).any(axis=1))


def _features(parents: Indices, of_switch: Indices, values: Array, inputs: Array) -> Array:
    columns = [inputs[:, parents], _same(inputs[:, of_switch], values)]
    return np.ascontiguousarray(np.hstack(columns), dtype=np.float32)


def _tree(features: Array, present: Mask) -> Any:
    from sklearn.tree import DecisionTreeClassifier

    return DecisionTreeClassifier(criterion="entropy", random_state=0).fit(features, present).tree_


def _by_tree(tree: Any, features: Callable[[Array], Array], inputs: Array) -> Mask:
    return tree.value[tree.apply(features(inputs)), 0, 1] > 0
