"""Rows that the search never sees, and what they say of new rows.

A scorer gives one number for all the rows, with no spread. So it is called again with one block of
rows left out at a time, and Tukey's jackknife turns the scores into a pseudo-value for each block.
For accuracy and blocks of one row these are the hits and misses, and the interval of their mean is
Clopper and Pearson's.
"""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import stats

from robustune.criteria import Estimate
from robustune.criteria._extremes import allowed_for
from robustune.criteria._intervals import TAIL, Sample, moment_sum
from robustune.engines.core.arrays import Array, Indices
from robustune.integrations.sklearn._fits import Fitter
from robustune.integrations.sklearn._splits import FreshSplits

_MOST_BLOCKS = 100  # each costs a call of the scorer
_FEW_BLOCKS = 30


@dataclass(frozen=True)
class Holdout:
    """A division of the rows.

    Attributes:
        blocks: For each held row, the block that it is left out with.
        n_units: The rows or groups that are held, whichever are independent of one another.
        in_words: Which rows are held, for the print.
    """

    searched: Indices
    held: Indices
    blocks: Indices
    n_units: int
    in_words: str

    @classmethod
    def at_random(
        cls, share: float, n_rows: int, y: Any, groups: Any, seed: int, *, classifier: bool
    ) -> Holdout:
        """Whole groups if there are any, and otherwise the same share of each class."""
        try:
            splits = FreshSplits(np.arange(n_rows), y, groups, classifier=classifier, share=share)
        except ValueError as error:
            raise ValueError(f"holdout={share} does not suit these rows: {error}") from None
        searched, held = splits(seed)
        labels = held if groups is None else np.asarray(groups)[held]
        units = np.unique(labels, return_inverse=True)[1]
        n_units = int(units.max()) + 1
        order = np.random.default_rng(seed).permutation(n_units)
        in_words = f"{len(held):,} held-out rows"
        if groups is not None:
            in_words += f" of {n_units:,} group{'s' * (n_units > 1)}"
        return cls(searched, held, order[units] % _MOST_BLOCKS, n_units, in_words)

    @classmethod
    def at_the_end(cls, share: float, n_rows: int, groups: Any, gap: int) -> Holdout:
        """The last rows, with `gap` unused rows before them. A group at the cut is not divided."""
        first = n_rows - math.ceil(share * n_rows)
        labels = np.arange(n_rows) if groups is None else np.asarray(groups)
        while first > 0 and labels[first - 1] == labels[first]:
            first -= 1
        if first - gap < 2:
            raise ValueError(f"holdout={share} leaves no rows to search on. Hold out fewer.")
        held = np.arange(first, n_rows)
        # Neighbours in time err alike, so the blocks are as long as they are many.
        n_blocks = min(math.isqrt(len(held)), _MOST_BLOCKS)
        blocks = np.arange(len(held)) * n_blocks // len(held)
        in_words = f"the last {len(held):,} rows, which were held out"
        return cls(np.arange(first - gap), held, blocks, n_blocks, in_words)

    def measure(
        self, fitter: Fitter, answer: Any, baseline: Any | None
    ) -> tuple[Estimate, Estimate | None]:
        """Fit the estimators on the searched rows: the answer's score, and its gain."""
        ours = self._pseudo_values(fitter, answer)
        one_miss = self._n_blocks / self.n_units  # what it takes off a block's share of hits
        possible = []
        if _may_be_a_share(ours):  # then a holdout of all hits does not rule out a miss
            possible = [min(ours.mean(), 1 - one_miss), max(ours.mean(), one_miss)]
        score = self._estimate(ours, possible)
        if baseline is None:
            return score, None
        if baseline is answer:
            return score, replace(score, value=0.0, low=0.0, high=0.0)
        theirs = self._pseudo_values(fitter, baseline)
        if len(ours) != len(theirs):
            return score, self._estimate(np.array([ours.mean() - theirs.mean()]), [])
        are_shares = _may_be_a_share(ours) and _may_be_a_share(theirs)
        return score, self._estimate(ours - theirs, [-one_miss, one_miss] if are_shares else [])

    @property
    def _n_blocks(self) -> int:
        return int(self.blocks.max()) + 1

    def _pseudo_values(self, fitter: Fitter, estimator: Any) -> Array:
        """One for each block; their mean is the score. Only the score, if there is no jackknife."""
        outcome = fitter.fit_and_score(estimator, (self.searched, self.held))
        score = fitter.searched(outcome["test_scores"])
        n_blocks = self._n_blocks
        if outcome["fit_error"] is not None or n_blocks < 2 or not math.isfinite(score):
            return np.array([score])
        with warnings.catch_warnings(action="ignore"):  # the whole holdout has given them once
            rests = (self.held[self.blocks != block] for block in range(n_blocks))
            without = np.array([fitter.score(estimator, (self.searched, rest)) for rest in rests])
        if not np.isfinite(without).all():
            return np.array([score])
        return score + (n_blocks - 1) * (without.mean() - without)

    def _estimate(self, values: Array, possible: list[float]) -> Estimate:
        """Their mean, allowing for one more block as extreme as any of these or the `possible`."""
        mean = float(values.mean())
        if len(values) < 2:
            return Estimate(mean, -math.inf, math.inf, len(self.held), confirmed=True)
        reach = 0.0
        if len(values) < _FEW_BLOCKS:  # whose range understates that of all blocks
            reach = float(stats.t.ppf(1 - TAIL, len(values) - 1) * stats.sem(values))
        extremes = (min(*values, *possible), max(*values, *possible))
        sample = Sample(values, extremes=extremes)
        low, high = allowed_for((mean - reach, mean + reach), sample, moment_sum(1, 0))
        return Estimate(mean, low, high, len(self.held), confirmed=True)


def _may_be_a_share(values: Array) -> bool:
    return bool(0 <= values.mean() <= 1)
