"""The default splitter, which makes a fresh split for every seed, and the user's own."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from sklearn.model_selection import (
    GroupShuffleSplit,
    PredefinedSplit,
    ShuffleSplit,
    StratifiedShuffleSplit,
)
from sklearn.model_selection._split import _CVIterableWrapper
from sklearn.utils import _safe_indexing
from sklearn.utils.metadata_routing import MetadataRequest
from sklearn.utils.multiclass import type_of_target
from sklearn.utils.validation import _check_method_params, _num_samples

from robustune.engines.core.arrays import Indices

Split = tuple[Indices, Indices]

_TEST_SHARE = 0.2  # as one of five folds


class FreshSplits:
    """Splits of some `rows` of the data. `y` and `groups` are those of all rows.

    Groups are kept whole if there are any; otherwise a classifier's classes are stratified.
    """

    def __init__(
        self, rows: Indices, y: Any, groups: Any, *, classifier: bool, share: float = _TEST_SHARE
    ) -> None:
        self._groups = _of_rows(groups, rows)
        self._rows = rows
        self._share = share
        self._classes: Indices | None = None
        if groups is None and classifier and y is not None:
            self._stratify(_of_rows(y, rows))
        self(0)  # too few samples or groups raise here, and not in every run

    def __call__(self, seed: int) -> Split:
        if self._groups is not None:
            splitter = GroupShuffleSplit(1, test_size=self._share, random_state=seed)
        elif self._classes is None:
            splitter = ShuffleSplit(1, test_size=self._share, random_state=seed)
        else:
            return self._stratified(self._classes, seed)
        train, test = next(splitter.split(self._rows, groups=self._groups))
        return self._rows[np.sort(train)], self._rows[np.sort(test)]

    def _stratify(self, y: Any) -> None:
        if type_of_target(y, input_name="y") in ("binary", "multiclass"):
            _, classes, counts = np.unique(np.ravel(y), return_inverse=True, return_counts=True)
            if counts.max() > 1:
                self._classes = classes

    def _stratified(self, classes: Indices, seed: int) -> Split:
        """The only member of a class always trains."""
        counts = np.bincount(classes)
        rows = np.flatnonzero(counts[classes] > 1)
        n_test = max(math.ceil(self._share * len(rows)), int((counts > 1).sum()))
        splitter = StratifiedShuffleSplit(1, test_size=n_test, random_state=seed)
        test = self._rows[np.sort(rows[next(splitter.split(rows, classes[rows]))[1]])]
        return np.setdiff1d(self._rows, test, assume_unique=True), test


def fixed_splits(
    splitter: Any, x: Any, y: Any, metadata: Mapping[str, Any], rows: Indices | None = None
) -> list[Split]:
    """A splitter's splits of all the data, or of some `rows` alone, as positions in the whole."""
    if rows is None:
        splits = list(splitter.split(x, y, **metadata))
        if not splits:
            raise ValueError("cv gave no splits. If it is a generator, pass it as a list.")
        return splits
    if isinstance(splitter, _CVIterableWrapper | PredefinedSplit):  # they name rows of the whole
        whole = np.arange(_num_samples(x))
        cut = [
            (np.intersect1d(whole[train], rows), np.intersect1d(whole[test], rows))
            for train, test in splitter.split(x, y, **metadata)
        ]
        splits = [(train, test) for train, test in cut if len(train) and len(test)]
        if not splits:
            raise ValueError("holdout takes all the test rows of cv. Hold out a smaller share.")
        return splits
    metadata = _check_method_params(x, metadata, indices=rows)
    own = fixed_splits(splitter, _of_rows(x, rows), _of_rows(y, rows), metadata)
    return [(rows[train], rows[test]) for train, test in own]


def gap_in_time(splits: Sequence[Split]) -> int | None:
    """If every split tests on later rows than it trains on, the fewest rows between the two."""
    gap = min(int(np.min(test)) - int(np.max(train)) - 1 for train, test in splits)
    return gap if gap >= 0 else None


def request_for_groups() -> MetadataRequest:
    """What the default splitter asks of metadata routing."""
    return GroupShuffleSplit().get_metadata_routing()


def _of_rows(data: Any, rows: Indices) -> Any:
    if data is None or _num_samples(data) == len(rows):
        return data
    return _safe_indexing(data, rows)
