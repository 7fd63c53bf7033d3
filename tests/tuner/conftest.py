import os
import shutil
import subprocess
import tempfile
import uuid
from pathlib import Path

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


class Postgres:
    """A cluster of its own in a temporary folder, reached by a Unix socket alone."""

    PASSWORD = "s3cr3t-word"

    def __init__(self, programs, folder):
        self._programs, self._folder = programs, folder
        self._user = "nobody" if os.geteuid() == 0 else None  # PostgreSQL refuses root
        Path(folder, "password").write_text(self.PASSWORD)
        if self._user:
            shutil.chown(folder, self._user)
            shutil.chown(Path(folder, "password"), self._user)
        self._run("initdb", "-U", "tuner", "--pwfile=password", "--auth=password", "--no-sync")

    def control(self, action):
        options = f"-c listen_addresses='' -k {self._folder} -c fsync=off"
        self._run("pg_ctl", action, "-w", "-t", "180", "-m", "fast", "-l", "log", "-o", options)

    def new_database(self):
        import psycopg

        name = f"db{uuid.uuid4().hex}"
        login = {"host": self._folder, "user": "tuner", "password": self.PASSWORD}
        with psycopg.connect(dbname="postgres", autocommit=True, **login) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return f"postgresql+psycopg://tuner:{self.PASSWORD}@/{name}?host={self._folder}"

    def _run(self, program, *arguments):
        command = [self._programs / program, *arguments, "-D", "data"]
        subprocess.run(
            command, cwd=self._folder, user=self._user, check=True, stdout=subprocess.DEVNULL
        )


@pytest.fixture(scope="session")
def postgres():
    pytest.importorskip("psycopg")
    found = [*sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")), shutil.which("initdb")]
    if found[0] is None:
        pytest.skip("PostgreSQL is not installed (on Debian: apt-get install postgresql)")
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:  # a socket's path must be short
        cluster = Postgres(Path(found[0]).parent, folder)
        cluster.control("start")
        yield cluster
        cluster.control("stop")


@pytest.fixture(params=["sqlite", "journal", "postgresql"])
def place(request, tmp_path):
    """Where a study is stored; see `storage_at`."""
    if request.param == "postgresql":
        return request.getfixturevalue("postgres").new_database()
    return f"sqlite:///{tmp_path}/study.db" if request.param == "sqlite" else tmp_path / "journal"
