import pytest

from tests.support.stand_in_server import StandIn


@pytest.fixture
def server():
    with StandIn() as stand_in:
        yield stand_in
        stand_in.shutdown()
