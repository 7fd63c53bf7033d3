"""Checking and opening the `storage` argument of `tune`."""

from __future__ import annotations

import os
import random
import re
import time
from urllib.parse import urlsplit
from urllib.request import url2pathname

import optuna
from optuna.storages import BaseStorage, RDBStorage
from sqlalchemy import make_url

from robustune.study import _optuna
from robustune.tuner.storage._outages import patient
from robustune.tuner.storage._redaction import redacted

MAX_FILE_BYTES = 4 * 2**30
_SQLITE = "sqlite:///"
_SQLITE_BUSY_SECONDS = 60
_ATTEMPTS = 5
_RACE_WORDS = ("already exists", "duplicate", "unique", "locked")
_NO_TABLES = re.compile(r"no such table: version_info|version_info\W+does(?: not|n't) exist")
_EXAMPLES = "'sqlite:///tuning.db' or 'postgresql+psycopg://user@host/database'"


def open_storage(storage: str | BaseStorage | None, *, create: bool = True) -> BaseStorage:
    """The storage, wrapped to outlast outages. No error from here holds the URL's password.

    Without `create`, a database that lacks Optuna's tables is left so, and reads as empty.
    """
    if isinstance(storage, str):
        _check_size(_sqlite_path(storage))
        storage = _connect(storage, create)
    elif isinstance(storage, RDBStorage):
        _check_size(_sqlite_path(storage.url))
    elif isinstance(storage, BaseStorage):
        _check_size(_optuna.journal_path(storage))
    elif storage is not None:
        raise TypeError(
            f"storage must be an Optuna storage or a URL such as {_EXAMPLES}, "
            f"got a {type(storage).__name__}."
        )
    return patient(optuna.storages.get_storage(storage))


def _connect(url: str, create: bool) -> RDBStorage | None:
    """Open a database, and try again while another process is creating its tables."""
    # A server drops connections that sit idle through a long run.
    options: dict[str, object] = {"pool_pre_ping": True}
    if url.startswith("sqlite"):
        options = {"connect_args": {"timeout": _SQLITE_BUSY_SECONDS}}
    for _ in range(_ATTEMPTS):
        try:
            return RDBStorage(
                _as_template(url), engine_kwargs=options, skip_table_creation=not create
            )
        except Exception as error:
            kind = ImportError if isinstance(error, ImportError) else ValueError
            fault = str(error.__cause__ or error).strip().partition("\n")[0].rstrip(".")
        if not create and _NO_TABLES.search(fault):
            return None
        if not any(word in fault.lower() for word in _RACE_WORDS):
            break
        time.sleep(random.SystemRandom().random())  # another process is creating the tables
    remedy = "Install its driver" if kind is ImportError else f"Give a working URL like {_EXAMPLES}"
    raise kind(redacted(f"storage {url!r} cannot be opened: {fault}", url) + f". {remedy}.")


def _as_template(url: str) -> str:
    """Escape a URL's braces, as in a password: Optuna passes it through `str.format`."""
    try:
        url.format(SCHEMA_VERSION=0)
    except (LookupError, ValueError, AttributeError, TypeError):
        return re.sub(r"\{SCHEMA_VERSION\}|([{}])", r"\g<0>\1", url)
    return url


def _sqlite_path(url: str) -> str | None:
    if not url.startswith(_SQLITE):
        return None
    path = make_url(url).database or ""
    return url2pathname(urlsplit(path).path) if path.startswith("file:") else path


def _check_size(path: str | None) -> None:
    if path and os.path.isfile(path) and os.path.getsize(path) > MAX_FILE_BYTES:
        raise ValueError(
            f"storage {path!r} holds {os.path.getsize(path) / 2**30:.1f} GiB; robustune opens "
            f"files of at most {MAX_FILE_BYTES // 2**30} GiB. Give the study a file of its own "
            "(optuna.copy_study), or move it to a database server."
        )
