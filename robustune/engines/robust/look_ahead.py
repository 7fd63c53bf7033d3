"""What runs at one point would teach about which point is best.

Expected improvement rewards uncertainty about a point's value. Beside the leader most of it is
shared with the leader, and removing it changes no choice. The knowledge gradient rewards only what
could change the choice (Frazier et al., "The Knowledge-Gradient Policy for Correlated Normal
Beliefs").
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from robustune.engines.core.arrays import Array
from robustune.engines.core.normal import log_expected_improvement


@dataclass(frozen=True)
class JointPosterior:
    """The errors of n scores, as a sum over independent sources (the level and the spread)."""

    stds: Array  # (sources, n), signed: how far one standard deviation of a source moves a score
    correlations: Array  # (sources, n, n)
    learnable: Array  # (sources, n) the share of a source's variance that runs there would remove

    def correlation(self, i: int, j: int) -> float:
        covariance = self.stds[:, i] * self.stds[:, j] @ self.correlations[:, i, j]
        return float(covariance / (np.linalg.norm(self.stds[:, [i, j]], axis=0).prod() + 1e-300))

    def log_knowledge_gradient(self, means: Array) -> Array:
        """(n,) the expected gain from runs at each point, with point 0 as the leader.

        It counts the one rival that gains most, so it is a lower bound.
        """
        moves = self.correlations * self.stds[:, None, :]  # (sources, visited, rival)
        lead_moves = moves[:, :, 1:] - moves[:, :, :1]
        lead_stds = np.sqrt(np.einsum("sv,svr->vr", self.learnable, lead_moves**2))
        leads = np.abs(means[1:] - means[0])
        return log_expected_improvement(leads, lead_stds + 1e-12, 0.0).max(axis=1)
