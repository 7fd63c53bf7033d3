import pytest

from tests.tuner.support import steady_objective


@pytest.fixture(autouse=True)
def _no_false_alarms():
    with steady_objective():
        yield
