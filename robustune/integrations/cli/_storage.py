"""Where the command line keeps a study."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import optuna
import sqlalchemy
from optuna import Study
from optuna.exceptions import StorageInternalError
from optuna.storages import BaseStorage

from robustune import _checks
from robustune.integrations.cli._console import StorageError
from robustune.study import _optuna
from robustune.tuner.storage._redaction import redacted
from robustune.tuner.storage._storage import open_storage

_SET_ASIDE = "-failed-"
IN_MEMORY = ":memory:"


@dataclass(frozen=True, repr=False)
class Location:
    """Where a study is stored: a database's URL, an SQLite file or the memory."""

    url: str | None  # None: in memory
    file: Path | None = None  # if it is SQLite

    @classmethod
    def of(cls, text: str, folder: Path) -> Location:
        """From a database URL, the path of an SQLite file, or ":memory:"."""
        if text in (IN_MEMORY, "sqlite://", f"sqlite:///{IN_MEMORY}"):
            return cls(None)
        if "://" not in text:
            if "@" in text and ":" in text[2:]:  # or its password would become a file's name
                raise ValueError("storage looks like a URL, but lacks the :// after its scheme.")
            url = sqlalchemy.URL.create("sqlite", database=text)
        else:
            try:
                url = sqlalchemy.make_url(text)
            except (sqlalchemy.exc.ArgumentError, ValueError):
                raise ValueError(
                    "storage is not a URL like postgresql://user@host:5432/database."
                ) from None
            if url.get_backend_name() != "sqlite":
                return cls(text)
        file = folder / Path(url.database or "").expanduser()
        url = url.set(database=str(file))
        if sqlalchemy.make_url(url.render_as_string()) != url:  # SQLAlchemy 2.0 cuts a path at a ?
            url = url.set(database=file.absolute().as_uri()).update_query_dict({"uri": "true"})
        return cls(url.render_as_string(), file)

    def __str__(self) -> str:
        return str(self.file or redacted(self.url or "memory", self.url or ""))

    @contextmanager
    def opened(self, *, create: bool = True) -> Iterator[BaseStorage]:
        """The storage. Within the block, a fault of the database becomes a `StorageError`.

        Without `create`, an empty storage in memory stands for a missing file or missing tables.
        """
        is_missing = self.file is not None and not self.file.is_file()
        if create and self.file and not self.file.parent.is_dir():
            raise ValueError(f"storage: there is no folder {self.file.parent}.")
        try:
            yield open_storage(None if is_missing and not create else self.url, create=create)
        except (sqlalchemy.exc.SQLAlchemyError, StorageInternalError) as error:
            cause = redacted(str(error.__cause__ or error).partition("\n")[0], self.url or "")
            raise StorageError(f"storage {self} has failed: {cause}") from None

    @contextmanager
    def stored_study(self, name: str | None) -> Iterator[Study]:
        """An existing study; with no name, the only one."""
        if self.url is None or (self.file and not self.file.is_file()):
            raise ValueError(f"no runs are stored in {self}. Use `robustune run` first.")
        with self.opened(create=False) as storage:
            names = optuna.get_all_study_names(storage)
            if name is None:
                names = [one for one in names if _SET_ASIDE not in one] or names
            if name is None and len(names) > 1:
                raise ValueError(f"pick one of the studies {names} with --study-name.")
            study = find_study(storage, name or next(iter(names), ""))
            if study is None:
                raise ValueError(
                    f"{self} holds no study{f' {name!r}' if name else ''}."
                    + (_checks.near_miss(name, names) or " Use `robustune run` first.")
                )
            yield study


def set_aside(storage: BaseStorage, study: Study) -> str:
    """Move a study to a new name, so that its own is free. Returns the new name."""
    taken = optuna.get_all_study_names(storage)
    names = (f"{study.study_name}{_SET_ASIDE}{i}" for i in itertools.count(1))
    new_name = next(one for one in names if one not in taken)
    _optuna.copy_study(study, storage, new_name)
    optuna.delete_study(study_name=study.study_name, storage=storage)
    return new_name


def find_study(storage: BaseStorage, name: str) -> Study | None:
    """The study of that name, or None."""
    try:
        sampler = optuna.samplers.RandomSampler()
        return optuna.load_study(study_name=name, storage=storage, sampler=sampler)
    except KeyError:
        return None
