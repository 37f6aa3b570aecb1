import secrets

import pytest

from tests.store.bucket import bucket


@pytest.fixture(scope="module")
def server():
    with bucket() as proxy:
        yield proxy


@pytest.fixture
def proxy(server):
    server.requests.clear()
    yield server
    server.heal()


@pytest.fixture
def url(proxy):
    return f"s3://runs/team/{secrets.token_hex(4)}.zarr"
