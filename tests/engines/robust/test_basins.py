import numpy as np
import pytest

from robustune.engines.robust.basins import next_basin
from robustune.engines.robust.settings import DEFAULTS

FLOOR = [(0.0, 0.0), (0.01, 1e-4), (0.02, 2e-4), (0.03, 3e-4)]
SLOPE = [(0.4, 0.5), (0.8, 0.9)]
SECOND_FLOOR = [(3.0, 0.3), (3.01, 0.3001), (3.02, 0.3002), (3.03, 0.3003)]


def basin_among(points):
    """Points are (place on a line, score). Returns the basin's best place and its radius."""
    places, scores = np.array(sorted(points, key=lambda point: point[1])).T
    basin = next_basin(np.abs(places[:, None] - places), scores, DEFAULTS)
    return basin and (places[basin.lowest], basin.radius)


def test_the_best_point_far_from_better_ones_is_next():
    assert basin_among([*FLOOR, *SLOPE, (3.03, 0.6), (-5, 0.8)]) == pytest.approx((3.03, 1.315))


def test_a_leader_that_is_still_descending_keeps_the_search():
    assert basin_among([*FLOOR[:2], *SLOPE, (3.0, 0.6)]) is None


def test_the_leaders_own_slope_is_no_other_basin():
    assert basin_among([*FLOOR, *SLOPE]) is None


def test_a_settled_basin_gives_way_to_the_next():
    assert basin_among([*FLOOR, *SLOPE, *SECOND_FLOOR, (-5, 0.8)]) == pytest.approx((-5, 2.5))
