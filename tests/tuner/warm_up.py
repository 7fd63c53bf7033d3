"""Imported once by the process that the tests fork from, to spare each fork this work."""

import contextlib

import robustune
from tests.tuner.support import LINE, bowl

robustune.tune(bowl(), LINE, n_runs=8, storage="sqlite://")
with contextlib.suppress(ImportError):
    import psycopg  # noqa: F401
    import sqlalchemy.dialects.postgresql  # noqa: F401
