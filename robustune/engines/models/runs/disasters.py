"""Telling the rare run that goes badly wrong from the bulk of a configuration's runs.

One normal distribution cannot describe both: it takes a configuration that has been lucky three
times for a quiet one. So disasters are set apart, and their rate gets a model of its own.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist

from robustune.engines.core.arrays import Array, Indices, Mask

_N_NEIGHBOURS = 16
_LEAP = 7.0  # in standard deviations of the bulk
_FEWEST_REPEATS, _FEWEST_DISASTERS = 8, 3
_RUNS_FOR_OWN_SPREAD = 10
# The median distance from the lowest of n normal runs to their lower median (n = 2: the other run).
_SAMPLE_SIZES = (2, 3, 4, 5, 9, 17, 65)
_LOWER_SPANS = (0.95, 0.68, 0.59, 1.06, 1.42, 1.74, 2.30)


def find_disasters(x: Array, owner: Indices, z: Array) -> Mask:
    """For (r,) warped runs of (n, features) configurations, each of which has a run.

    The evidence is a leap among one good configuration's runs that is far beyond the spread seen
    around it. Once there are a few, any run as bad as those counts too, leap or not.
    """
    values = np.unique(z)
    if len(values) == 2:
        return z == values[1]
    order = np.lexsort((z, owner))
    counts = np.bincount(owner)
    first = np.cumsum(counts) - counts
    repeated = np.flatnonzero(counts > 1)
    none = np.zeros(len(z), dtype=bool)
    if len(z) - len(counts) < _FEWEST_REPEATS or len(values) < 2:
        return none

    ordered, ordered_owner = z[order], owner[order]
    lowest = ordered[first]
    middle = ordered[first[repeated] + np.maximum((counts[repeated] - 1) // 2, 1)]
    spreads = (middle - lowest[repeated]) / np.interp(counts[repeated], _SAMPLE_SIZES, _LOWER_SPANS)
    nearest = np.argsort(cdist(x, x[repeated]), axis=1)[:, :_N_NEIGHBOURS]
    resolution = np.diff(values)[: max(len(values) // 2, 1)].min()  # ties are not a lack of spread
    spread = np.median(spreads[nearest], axis=1)
    well_known = counts[repeated] >= _RUNS_FOR_OWN_SPREAD
    spread[repeated[well_known]] = spreads[well_known]
    spread = np.maximum(spread, resolution / 2)[ordered_owner]

    rise = np.diff(ordered, prepend=np.inf)
    rise[first] = 0
    leaps = (rise > _LEAP * spread) & (ordered > np.median(z) + _LEAP / 2 * spread)
    n_leaps = np.cumsum(leaps)
    beyond_a_leap = n_leaps > n_leaps[first][ordered_owner]
    of_good = lowest[ordered_owner] <= np.median(lowest)
    telling = leaps & of_good
    if np.sum(beyond_a_leap & of_good) < _FEWEST_DISASTERS or (
        telling.sum() < _FEWEST_DISASTERS
        and not (counts[ordered_owner[telling]] >= _RUNS_FOR_OWN_SPREAD).any()
    ):
        return none
    disasters = z >= np.median(ordered[telling] - rise[telling] / 4)
    disasters[order] |= beyond_a_leap
    return disasters
