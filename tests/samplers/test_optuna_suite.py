"""Optuna's own conformance suite, on every public sampler."""

import pytest

from robustune import samplers

suite = pytest.importorskip("optuna.testing.pytest_samplers", reason="it came with Optuna 4.8")
pytestmark = pytest.mark.slow

SINGLE_OBJECTIVE = {"MAESSampler", "SPOTSampler"}


def factories(names):
    """With the models taking over after the first trial. The design is the same for all."""
    for name in sorted(names):
        kind = getattr(samplers, name)
        if name == "RobustSampler":
            yield pytest.param(kind, id=name)
        yield pytest.param(lambda kind=kind: kind(n_startup_trials=1, seed=0), id=f"{name}-early")


class TestEverySampler(suite.BasicSamplerTestCase, suite.RelativeSamplerTestCase):
    @pytest.fixture(params=list(factories(samplers.__all__)))
    def sampler(self, request):
        return request.param


class TestSeveralObjectives(suite.MultiObjectiveSamplerTestCase):
    @pytest.fixture(params=list(factories(set(samplers.__all__) - SINGLE_OBJECTIVE)))
    def sampler(self, request):
        return request.param


class TestOneObjective(suite.SingleOnlySamplerTestCase):
    @pytest.fixture(params=list(factories(set(samplers.__all__) & SINGLE_OBJECTIVE)))
    def sampler(self, request):
        return request.param
