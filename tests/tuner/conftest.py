import pytest

from robustune.tuner.execution._worker import dismiss_spare
from tests.tuner.support import RunLog


@pytest.fixture
def log(tmp_path):
    return RunLog(tmp_path)


@pytest.fixture(autouse=True)
def no_spare_workers():
    yield
    dismiss_spare()
