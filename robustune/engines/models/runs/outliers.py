"""Telling the rare run that goes badly wrong from the bulk of a configuration's runs.

One normal distribution cannot describe both: it takes a configuration that has been lucky three
times for a quiet one. So outliers are set apart, and their rate gets a model of its own.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtri

from robustune.engines.core.arrays import Array, Indices, Mask
from robustune.engines.models.runs.settings import ModelSettings


def find_outliers(x: Array, owner: Indices, z: Array, settings: ModelSettings) -> Mask:
    """For (r,) warped runs of (n, features) configurations, each of which has a run.

    The evidence is a leap among one good configuration's runs that is far beyond the spread seen
    around it. Once there are a few, any run as bad as those counts too, leap or not.
    """
    values = np.unique(z)
    counts = np.bincount(owner)
    none = np.zeros(len(z), dtype=bool)
    if len(z) - len(counts) < settings.outlier_sample or len(values) <= 2:
        return none

    order = np.lexsort((z, owner))
    ordered = z[order]
    ordered_owner = owner[order]
    first = np.cumsum(counts) - counts
    resolution = np.diff(values)[: len(values) // 2].min()  # ties are not a lack of spread
    spread = np.maximum(_bulk_spreads(x, ordered, counts, settings.outlier_sample), resolution / 2)
    leap = settings.outlier_leap * spread[ordered_owner]

    rise = np.diff(ordered, prepend=np.inf)
    rise[first] = 0
    is_leap = (rise > leap) & (ordered > np.median(z) + leap / 2)
    n_leaps = np.cumsum(is_leap)
    beyond_a_leap = n_leaps > n_leaps[first][ordered_owner]
    lowest = ordered[first]
    of_good = lowest[ordered_owner] <= np.median(lowest)
    telling = is_leap & of_good
    is_well_known = (counts[ordered_owner[telling]] >= settings.outlier_sample).any()
    n_seen = np.sum(beyond_a_leap & of_good) if is_well_known else telling.sum()
    if n_seen < settings.fewest_outliers:
        return none
    outliers = z >= np.median(ordered[telling] - rise[telling] / 4)  # near the top of a leap
    outliers[order] |= beyond_a_leap
    return outliers


def _bulk_spreads(x: Array, ordered: Array, counts: Indices, n_needed: int) -> Array:
    """(n,) standard deviations, from the better half of the runs, which outliers do not reach.

    A configuration with fewer than `n_needed` runs takes the median over so many neighbours.
    """
    repeated = np.flatnonzero(counts > 1)
    n = counts[repeated]
    first = (np.cumsum(counts) - counts)[repeated]
    middle = np.maximum((n - 1) // 2, 1)
    # The same distance in a normal sample, by Blom's approximation of its order statistics.
    usual = ndtri((middle + 0.625) / (n + 0.25)) - ndtri(0.625 / (n + 0.25))
    own = (ordered[first + middle] - ordered[first]) / usual
    nearest = np.argsort(cdist(x, x[repeated]), axis=1)[:, :n_needed]
    spreads = np.median(own[nearest], axis=1)
    spreads[repeated[n >= n_needed]] = own[n >= n_needed]
    return spreads
