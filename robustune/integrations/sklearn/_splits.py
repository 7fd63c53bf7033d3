"""The default splitter: a fresh split for every seed."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from sklearn.model_selection import GroupShuffleSplit, ShuffleSplit, StratifiedShuffleSplit
from sklearn.utils.metadata_routing import MetadataRequest
from sklearn.utils.multiclass import type_of_target

from robustune.engines.core.arrays import Indices

Split = tuple[Indices, Indices]

_TEST_SHARE = 0.2  # as one of five folds


class FreshSplits:
    """Groups are kept whole if there are any; otherwise a classifier's classes are stratified."""

    def __init__(self, n_samples: int, y: Any, groups: Any, *, classifier: bool) -> None:
        self._groups = groups
        self._rows = np.arange(n_samples)
        self._classes: Indices | None = None
        if groups is None and classifier and y is not None:
            self._stratify(y)
        self(0)  # too few samples or groups raise here, and not in every run

    def __call__(self, seed: int) -> Split:
        if self._groups is not None:
            splitter = GroupShuffleSplit(1, test_size=_TEST_SHARE, random_state=seed)
        elif self._classes is None:
            splitter = ShuffleSplit(1, test_size=_TEST_SHARE, random_state=seed)
        else:
            return self._stratified(self._classes, seed)
        train, test = next(splitter.split(self._rows, groups=self._groups))
        return np.sort(train), np.sort(test)

    def _stratify(self, y: Any) -> None:
        if type_of_target(y, input_name="y") in ("binary", "multiclass"):
            _, classes, counts = np.unique(np.ravel(y), return_inverse=True, return_counts=True)
            if counts.max() > 1:
                self._classes = classes

    def _stratified(self, classes: Indices, seed: int) -> Split:
        """The only member of a class always trains."""
        counts = np.bincount(classes)
        rows = np.flatnonzero(counts[classes] > 1)
        n_test = max(math.ceil(_TEST_SHARE * len(rows)), int((counts > 1).sum()))
        splitter = StratifiedShuffleSplit(1, test_size=n_test, random_state=seed)
        test = np.sort(rows[next(splitter.split(rows, classes[rows]))[1]])
        return np.setdiff1d(self._rows, test, assume_unique=True), test


def request_for_groups() -> MetadataRequest:
    """What the default splitter asks of metadata routing."""
    return GroupShuffleSplit().get_metadata_routing()
