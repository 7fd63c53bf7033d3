"""The non-dominated rows of a table of losses, and the box around them."""

from __future__ import annotations

import moocore
import numpy as np

from robustune.engines.core.arrays import Array, Indices, Mask
from robustune.engines.core.outliers import spans


def front_rows(losses: Array, allowed: Mask) -> Indices:
    """The allowed rows of (n, values) that are not dominated; with one value, the best alone."""
    rows = np.flatnonzero(allowed)
    if losses.shape[1] == 1 or len(rows) < 2:
        return rows[np.argsort(losses[rows, 0], kind="stable")[:1]]
    return rows[moocore.is_nondominated(losses[rows])]


def front_frame(losses: Array, allowed: Mask) -> tuple[Array, Array]:
    """The front's ideal point and extent. A front that is still one point gets some room."""
    front = losses[front_rows(losses, allowed)]
    typical = np.median(losses, axis=0) - front.min(axis=0)
    extent = np.maximum(np.ptp(front, axis=0), 0.25 * typical)
    return front.min(axis=0), np.where(extent > 1e-9 * spans(losses), extent, spans(losses))
