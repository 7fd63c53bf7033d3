"""What an algorithm must provide to become a sampler."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from robustune.engines.core.arrays import Array
from robustune.engines.core.history import History


@dataclass(frozen=True)
class Proposal:
    """A visit to one point. A row of `History.x` repeats that configuration."""

    x: Array  # (d,)
    n_runs: int = 1  # the user's `n_repeats` overrides it
    memo: Any = None  # plain JSON, stored on the trial and given back in `History.memos`


class Engine(ABC):
    """Turns a history into proposals.

    Whatever an engine keeps between calls is a cache: a new engine must be able to carry on from
    the history alone. The sampler begins with a Latin hypercube, and calls `propose` only after it
    and once some run has a value.
    """

    centre_first = False  # whether an empty study starts at the centre of the space

    @abstractmethod
    def design_size(self, history: History) -> int:
        """The configurations in the first Latin hypercube, unless the user says otherwise."""

    def design_width(self, n_points_an_axis: float) -> float:
        """The share of each range, round the baseline or the centre, that the design spans."""
        return 1.0

    def design_runs(self, history: History) -> int:
        """The runs that the next configuration of that design gets."""
        return 1

    @abstractmethod
    def propose(self, history: History, rng: np.random.Generator) -> list[Proposal]:
        """One or more visits, which are all handed out before the next call."""
