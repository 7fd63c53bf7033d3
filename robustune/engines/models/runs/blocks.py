"""What the blocks of a study do to a criterion: their offsets, and how much each one counts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from robustune.criteria import Criterion
from robustune.engines.core.arrays import Array
from robustune.engines.models.runs.distribution import RunDistribution
from robustune.engines.models.runs.factors import Factor
from robustune.engines.models.runs.scale import Scale

_MOST_NODES = 12  # in the quadrature over the blocks


@dataclass(frozen=True)
class BlockEffects:
    """The offsets of the k blocks of one factor, as a criterion sees them.

    Attributes:
        offsets: (k,) the mean over each block's runs, with what other factors add to them.
        nodes: A few sorted, equally likely offsets that stand for those.
        influence: (k,) each block's share in a change of the criterion. In a mean over instances
            of unlike scale the large ones have nearly all of it, and in a quantile the hard ones.
        variance_left: That of the runs' offsets within the blocks, which other factors cause.
    """

    factor: Factor
    offsets: Array
    nodes: Array
    influence: Array
    variance_left: float

    @classmethod
    def of(
        cls,
        factor: Factor,
        of_runs: Array,
        criterion: Criterion,
        scale: Scale,
        spread: float,
    ) -> BlockEffects:
        """From the (r,) runs' offsets. `spread` is about the standard deviation of a warped run."""
        offsets = factor.means(of_runs)
        n_nodes = min(len(offsets), _MOST_NODES)
        nodes = np.repeat(np.sort(offsets), n_nodes).reshape(n_nodes, -1).mean(axis=1)
        node_of_block = np.argsort(np.argsort(offsets)) * n_nodes // len(offsets)

        # Each node is raised in turn, by a step so large that a quantile feels it smoothly.
        raised = np.sort(nodes + nodes.std() * np.eye(n_nodes + 1, n_nodes))
        runs = RunDistribution(scale, np.zeros(()), np.asarray(spread), raised)
        losses = criterion._of_distribution(runs)[0]
        rises = np.maximum(losses[:-1] - losses[-1], 0)[node_of_block]
        if not 0 < rises.sum() < np.inf:
            rises = np.ones(len(offsets))
        variance_left = float(np.var(of_runs - offsets[factor.block]))
        return cls(factor, offsets, nodes, rises / rises.sum(), variance_left)

    @property
    def pivot(self) -> float:
        """The offset of the blocks that count."""
        return float(self.influence @ self.offsets)

    def nodes_for(self, sensitivity: Array) -> Array:
        """(m, nodes) for configurations that follow the offsets so many times as much as usual.

        They turn about the pivot, so that to first order a sensitivity leaves the criterion alone:
        a bad run on an easy instance can never predict a good one on a hard instance.
        """
        return self.pivot + np.outer(sensitivity, self.nodes - self.pivot)
