import pytest

from tests.sources.builders import web_server


@pytest.fixture
def server():
    with web_server() as running:
        yield running
