"""Choosing a few members of a front that represent the whole."""

from __future__ import annotations

import moocore
import numpy as np

from robustune.engines.core.arrays import Array
from robustune.engines.core.outliers import spans
from robustune.engines.fronts.selection import survivors

_REFERENCE = 1.25  # with the front scaled to [0, 1]
_MAX_CONTENDERS = 100


def representatives(losses: Array, n: int) -> list[int]:
    """Up to n rows of (members, values), each adding the most hypervolume to those before it.

    Greedy choice keeps at least 1 - 1/e of the most that n rows could (Nemhauser, Wolsey and
    Fisher, "An Analysis of Approximations for Maximizing Submodular Set Functions").
    """
    if losses.shape[1] == 1:
        return np.argsort(losses[:, 0], kind="stable")[:n].tolist()
    finite = np.isfinite(losses)
    best = np.where(finite, losses, np.inf).min(axis=0)
    heights = np.subtract(losses, best, out=np.zeros_like(losses), where=finite)
    scaled = np.where(finite, heights / spans(heights), 1.0)
    volume = moocore.Hypervolume(ref=np.full(losses.shape[1], _REFERENCE))
    contenders = survivors(scaled, max(n, _MAX_CONTENDERS), "crowding").tolist()
    chosen: list[int] = []
    while contenders and len(chosen) < n:
        volumes = [volume(scaled[[*chosen, row]]) for row in contenders]
        chosen.append(contenders.pop(int(np.argmax(volumes))))
    return chosen
