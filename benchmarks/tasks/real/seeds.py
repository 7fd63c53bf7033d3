"""Seeds for libraries that take only small ones."""

from __future__ import annotations

import numpy as np


def small_seed(seed: int) -> int:
    """A positive seed below 2e9 that follows from `seed`."""
    return int(np.random.default_rng(seed).integers(1, 2_000_000_000))
