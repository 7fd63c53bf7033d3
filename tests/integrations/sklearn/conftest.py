import pytest

from tests.integrations.sklearn.support import FITS


@pytest.fixture(autouse=True)
def forget_fits():
    FITS.clear()
