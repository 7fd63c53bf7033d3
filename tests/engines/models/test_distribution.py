"""The criteria of a predicted distribution, against those of runs that are drawn from it."""

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

from robustune import CVaR, Mean, MeanPlusStd, MeanStd, Quantile, ThresholdProbability
from robustune.engines.models.runs.distribution import Outliers, RunDistribution, TwoValues
from robustune.engines.models.runs.scale import Scale, Stretch, Warp

N = 400_000
CRITERIA = [Mean(), MeanStd(), MeanPlusStd(2), Quantile(0.9), CVaR(0.9), ThresholdProbability(4.0)]


def predicted(criterion, distribution):
    losses = np.ravel(criterion._of_distribution(distribution))
    return -ndtr(-losses) if criterion._is_probability else losses


@pytest.mark.parametrize(
    ("rate", "shift"), [(None, 0), (0.03, 0), (0.3, 0), (0.05, 0.7), (0.3, -1)]
)
@pytest.mark.parametrize("criterion", CRITERIA)
def test_with_outliers(criterion, rate, shift):
    rng = np.random.default_rng(0)
    z, sizes = rng.normal(0.2, 0.5, N), np.linspace(3, 4, 200)
    outliers = rate and Outliers(np.array([rate]), sizes, np.array([shift]))
    if rate:
        z = np.where(rng.random(N) < rate, rng.choice(sizes, N) + shift, z)
    scale = Scale(Stretch(), Warp(3.0, 2.0))
    distribution = RunDistribution(scale, np.array([0.2]), np.array([0.5]), outliers=outliers)
    expected = criterion._losses(3 + 2 * np.sinh(z))
    assert predicted(criterion, distribution) == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("knee", [None, 0.2])
@pytest.mark.parametrize("criterion", CRITERIA)
def test_with_blocks(criterion, knee):
    rng = np.random.default_rng(0)
    offsets = 0.4 * ndtri((np.arange(12) + 0.5) / 12)
    t = 3 + np.sinh(rng.normal(0.2, 0.2, N)) + rng.choice(offsets, N)
    scale = Scale(Stretch(knee), Warp(3.0, 1.0))
    distribution = RunDistribution(scale, np.array([0.2]), np.array([0.2]), offsets)
    expected = criterion._losses(knee * np.sinh(t) if knee else t)
    assert predicted(criterion, distribution) == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize("chance", [0.04, 0.3])
@pytest.mark.parametrize("criterion", CRITERIA)
def test_with_two_values(criterion, chance):
    expected = criterion._losses(np.where(np.arange(10_000) < 10_000 * chance, 7.0, 2.0))
    found = predicted(criterion, TwoValues(2.0, 7.0, np.array([chance])))
    assert found == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(("are_instances", "expected"), [(True, 0.1), (False, np.hypot(0.1, 3))])
def test_the_spread_within_instances_leaves_out_their_offsets_but_not_the_seeds(
    are_instances, expected
):
    scale = Scale(Stretch(), Warp(0.0, 100.0))
    runs = RunDistribution(scale, np.zeros(1), np.full(1, 1e-3), np.array([-3, 3]), are_instances)
    assert runs.std(within_instances=True) == pytest.approx(expected, rel=1e-3)


def test_no_tail_is_made_up_beyond_the_runs_seen():
    scale = Scale(Stretch(), Warp(0.0, 1.0), lowest=-1, highest=2)
    assert scale.unwarped(np.array([1.5, 12])) == pytest.approx([np.sinh(1.5), np.sinh(2) + 10])
