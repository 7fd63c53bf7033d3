"""Real storage servers for the tests, each in a temporary folder and on this machine alone.

`new_database()` gives a place for `tests.tuner.support.storage_at`.
"""

import os
import shutil
import socket
import subprocess
import sys
import time
import uuid
from pathlib import Path

import pytest

PASSWORD = "s3cr3t-word"
_PATIENCE = 180  # seconds


def _program(name, package, *folders):
    path = os.pathsep.join([*map(str, folders), os.environ["PATH"], "/usr/sbin"])
    found = shutil.which(name, path=path)
    return found or pytest.skip(f"{name} is not installed (on Debian: apt-get install {package})")


def _free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def _new_name():
    return f"db{uuid.uuid4().hex}"


class Postgres:
    """Reached by a Unix socket."""

    PASSWORD = PASSWORD

    def __init__(self, folder):
        pytest.importorskip("psycopg")
        initdb = _program("initdb", "postgresql", *Path("/usr/lib/postgresql").glob("*/bin"))
        self._programs, self._folder = Path(initdb).parent, folder
        self._user = "nobody" if os.geteuid() == 0 else None  # PostgreSQL refuses root
        Path(folder, "password").write_text(PASSWORD)
        if self._user:
            shutil.chown(folder, self._user)
            shutil.chown(Path(folder, "password"), self._user)
        self._run("initdb", "-U", "tuner", "--pwfile=password", "--auth=password", "--no-sync")

    def start(self):
        self.control("start")

    def stop(self):
        self.control("stop")

    def control(self, action):
        options = f"-c listen_addresses='' -k {self._folder} -c fsync=off"
        self._run("pg_ctl", action, "-w", "-t", "180", "-m", "fast", "-l", "log", "-o", options)

    def new_database(self):
        import psycopg

        name = _new_name()
        login = {"host": self._folder, "user": "tuner", "password": PASSWORD}
        with psycopg.connect(dbname="postgres", autocommit=True, **login) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return f"postgresql+psycopg://tuner:{PASSWORD}@/{name}?host={self._folder}"

    def _run(self, program, *arguments):
        command = [self._programs / program, *arguments, "-D", "data"]
        subprocess.run(
            command, cwd=self._folder, user=self._user, check=True, stdout=subprocess.DEVNULL
        )


class _LoopbackServer:
    """A child process that runs `self._command`, and keeps its port and its data over a restart."""

    PASSWORD = PASSWORD

    def __init__(self, folder):
        self.port, self._folder, self._log = _free_port(), folder, Path(folder, "log")

    def start(self):
        with self._log.open("w") as log:
            self._process = subprocess.Popen(
                self._command, cwd=self._folder, stdout=log, stderr=subprocess.STDOUT
            )
        deadline = time.monotonic() + _PATIENCE
        while self._READY not in (said := self._log.read_text()):
            assert self._process.poll() is None and time.monotonic() < deadline, said
            time.sleep(0.02)

    def stop(self):
        self._process.terminate()
        self._process.wait(_PATIENCE)


class MariaDB(_LoopbackServer):
    """With Debian's character set and collation, under which `T` and `t` are one name."""

    _READY = "ready for connections"

    def __init__(self, folder):
        super().__init__(folder)
        pytest.importorskip("pymysql")
        server = _program("mariadbd", "mariadb-server")
        install = _program("mariadb-install-db", "mariadb-server")
        shared = [
            "--no-defaults",
            f"--datadir={folder}/data",
            "--innodb-log-file-size=8M",
            "--innodb-flush-log-at-trx-commit=2",
            "--innodb-use-native-aio=0",
            "--skip-name-resolve",
            *(["--user=root"] if os.geteuid() == 0 else []),
        ]
        subprocess.run([install, *shared, "--skip-test-db"], check=True, capture_output=True)
        Path(folder, "user.sql").write_text(
            f"GRANT ALL ON *.* TO tuner@'127.0.0.1' IDENTIFIED BY '{PASSWORD}';\n"
        )
        self._command = [
            server,
            *shared,
            "--bind-address=127.0.0.1",
            f"--port={self.port}",
            f"--socket={folder}/socket",
            f"--init-file={folder}/user.sql",
            "--character-set-server=utf8mb4",
            "--collation-server=utf8mb4_general_ci",
        ]

    def new_database(self):
        import pymysql

        name = _new_name()
        login = {"host": "127.0.0.1", "port": self.port, "user": "tuner", "password": PASSWORD}
        with pymysql.connect(**login) as connection:
            connection.cursor().execute(f"CREATE DATABASE {name}")
        return f"mysql+pymysql://tuner:{PASSWORD}@127.0.0.1:{self.port}/{name}"


class Redis(_LoopbackServer):
    _READY = "Ready to accept connections"

    def __init__(self, folder):
        super().__init__(folder)
        pytest.importorskip("redis")
        self._command = [
            _program("redis-server", "redis-server"),
            *("--bind", "127.0.0.1", "--port", str(self.port), "--requirepass", PASSWORD),
            *("--appendonly", "yes", "--save", ""),
        ]

    def new_database(self):
        """What follows the # is the journal's prefix."""
        return f"redis://:{PASSWORD}@127.0.0.1:{self.port}#{_new_name()}"


class GrpcProxy(_LoopbackServer):
    """Optuna's proxy, before an SQLite file unless another database is given."""

    _READY = "Listening..."

    def __init__(self, folder, url=None):
        super().__init__(folder)
        pytest.importorskip("grpc")
        pytest.importorskip("google.protobuf")
        self._url = url or f"sqlite:///{folder}/proxied.db"
        serve = (
            "import sys; from optuna.storages import get_storage, run_grpc_proxy_server; "
            f"run_grpc_proxy_server(get_storage(sys.argv[1]), host='127.0.0.1', port={self.port})"
        )
        self._command = [sys.executable, "-c", serve, self._url]

    def new_database(self):
        """There is only one, so its studies are renamed: deleting one upsets the proxy's cache."""
        import sqlalchemy

        engine = sqlalchemy.create_engine(self._url, poolclass=sqlalchemy.NullPool)
        with engine.begin() as connection:
            rename = f"UPDATE studies SET study_name = '{_new_name()}' || study_id"
            connection.exec_driver_sql(rename)
        return f"grpc://127.0.0.1:{self.port}"
