import pytest

from stationcast.sources.gefs import transport
from tests.sources.gefs.server import serving


@pytest.fixture(autouse=True)
def short_backoff(monkeypatch):
    monkeypatch.setattr(transport, "BACKOFF_SECONDS", (0.001, 0.001, 0.001))


@pytest.fixture
def server(tmp_path):
    """Serves tmp_path, whose folder `bucket` is then s3://bucket."""
    with serving(tmp_path) as running:
        yield running
