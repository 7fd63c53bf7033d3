import os
import tempfile

import pytest

from tests import servers

# Hypothesis caches files in the working folder even when it keeps no examples.
os.environ.setdefault(
    "HYPOTHESIS_STORAGE_DIRECTORY", os.path.join(tempfile.gettempdir(), "robustune-hypothesis")
)

_SERVER_FIXTURES = {
    "postgresql": "postgres",
    "mariadb": "mariadb",
    "redis": "redis_server",
    "grpc": "grpc_proxy",
}


def _served(kind):
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:  # a socket's path must be short
        server = kind(folder)
        server.start()
        yield server
        server.stop()


@pytest.fixture(scope="session")
def postgres():
    yield from _served(servers.Postgres)


@pytest.fixture(scope="session")
def mariadb():
    yield from _served(servers.MariaDB)


@pytest.fixture(scope="session")
def redis_server():
    yield from _served(servers.Redis)


@pytest.fixture(scope="session")
def grpc_proxy():
    yield from _served(servers.GrpcProxy)


def _new_place(request, tmp_path):
    if request.param in _SERVER_FIXTURES:
        return request.getfixturevalue(_SERVER_FIXTURES[request.param]).new_database()
    return f"sqlite:///{tmp_path}/study.db" if request.param == "sqlite" else tmp_path / "journal"


@pytest.fixture(params=["sqlite", "journal", "postgresql"])
def place(request, tmp_path):
    """Where a study is stored; see `tests.tuner.support.storage_at`."""
    return _new_place(request, tmp_path)


@pytest.fixture(params=["sqlite", "journal", *_SERVER_FIXTURES])
def any_place(request, tmp_path):
    return _new_place(request, tmp_path)
