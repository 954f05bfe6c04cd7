import pytest

from tests.report.browser import chromium
from tests.report.devices import extracted


@pytest.fixture(scope="session")
def transistor(hemt22_run):
    """Pinch-off, forward and one hot bias."""
    return extracted(hemt22_run / "project.toml")


@pytest.fixture(scope="module")
def opened():
    with chromium() as open_page:
        yield open_page
