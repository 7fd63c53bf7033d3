"""A tuning file's instances: a list, a pattern, a folder or a file that lists them."""

from __future__ import annotations

import glob
import os
import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from robustune.integrations.cli import _instance_list, _text, _toml
from robustune.integrations.command._template import Instance

MAX_INSTANCES = 100_000
KEYS = tuple(f"{use}instances{way}" for use in ("", "test_") for way in ("", "_file", "_folder"))

_LIST_SUFFIXES = (".txt", ".list", ".lst", "")
_LINES_LOOKED_AT = 20


@dataclass(frozen=True)
class Places:
    """The folders that instances are looked for in, and the files that are none."""

    folder: Path  # the tuning file's
    cwd: Path  # the program's
    ours: Collection[Path]  # the tuning file, its database and its report


def read_instances(
    table: Mapping[str, Any], key: str, places: Places, first_number: int = 1, *, as_smac: bool
) -> list[Any] | None:
    """The instances that `key`, `key_file` and `key_folder` give. SMAC's lists may be CSV."""
    given = table.get(key)
    file = _path(table, f"{key}_file", places)
    folder = _path(table, f"{key}_folder", places)
    if key in table and (file or folder):
        raise ValueError(
            f"{key} and {key}_{'file' if file else 'folder'} are both given. Drop one."
        )
    if file:
        found = _listed(f"{key}_file", file, folder, places, as_smac=as_smac)
    elif folder:
        found = _files_below(f"{key}_folder", folder, places)
    elif isinstance(given, str):
        found = _matching(key, given, places)
    elif given is None:
        return None
    elif isinstance(given, list) and all(isinstance(one, str | int | float) for one in given):
        return [
            Instance.of(one, [one], number) if isinstance(one, str) else one
            for number, one in enumerate(given, first_number)
        ]
    else:
        raise TypeError(
            f'{key} must be a list of texts or numbers, or a pattern like "data/*.cnf"; '
            f"got {given!r:.200}."
        )
    return [Instance.of(*one, number) for number, one in enumerate(found, first_number)]


def _path(table: Mapping[str, Any], key: str, places: Places) -> Path | None:
    if key not in table:
        return None
    return places.folder / Path(_toml.text(key, table[key])).expanduser()


def _listed(
    key: str, file: Path, folder: Path | None, places: Places, *, as_smac: bool
) -> list[tuple[str, list[str]]]:
    """The instances in a list file: each line's text, with the arguments that it gives."""
    if not file.is_file():
        raise ValueError(f"{key}: there is no file {file}.")
    lines = list(_instance_list.read_lines(file, folder or places.cwd, as_smac=as_smac))
    if not lines:
        raise ValueError(f"{key}: {file} lists no instance.")
    if len(lines) > MAX_INSTANCES:
        raise ValueError(f"{key} lists {len(lines):,} instances; the limit is {MAX_INSTANCES:,}.")
    if as_smac:
        _instance_list.refuse_seeds(file, lines)
    cut = next((line for line in lines if line.is_cut_name), None)
    if cut:
        warnings.warn(
            f"{key}: the # in line {cut.number} begins a comment, since no file has the whole "
            f"name. The instance is {cut.text!r:.200}.",
            stacklevel=1,
        )
    found = [(line.text, [_in_folder(line.words[0], folder), *line.words[1:]]) for line in lines]
    first = found[0][1][0]
    if not os.path.exists(places.cwd / first) and os.path.exists(file.parent / first):
        warnings.warn(
            f"{key} names {first}, which lies beside the list but not where the program runs. Set "
            f"{key.removesuffix('_file')}_folder to put a folder before each line.",
            stacklevel=1,
        )
    return found


def _in_folder(name: str, folder: Path | None) -> str:
    """A listed name with the folder before it. As in irace, even `/a` may lie in the folder."""
    if folder is None:
        return name
    inside = os.path.join(folder, name.lstrip("/"))
    return inside if os.path.exists(inside) else os.path.join(folder, name)


def _files_below(key: str, folder: Path, places: Places) -> list[tuple[str, list[str]]]:
    """Every file below a folder: its relative name, and its path as the argument."""
    ours = {path.resolve() for path in places.ours}
    names = [
        name
        for name in sorted(glob.glob("**", root_dir=folder, recursive=True))
        if (folder / name).is_file() and (folder / name).resolve() not in ours
    ]
    if not names:
        raise ValueError(f"{key}: there is no file in {folder}.")
    return [(name, [str(folder / name)]) for name in names]


def _matching(key: str, pattern: str, places: Places) -> list[tuple[str, list[str]]]:
    """The files that match a pattern: each one's name, and its path as the argument."""
    names = sorted(glob.glob(pattern, root_dir=places.folder, recursive=True))
    if not names:
        raise ValueError(f"{key}: no file in {places.folder} matches {pattern!r}.")
    only = places.folder / names[0] if len(names) == 1 else None
    if only and (only.is_dir() or _looks_like_a_list(only, places)):
        what, way = ("files", "folder") if only.is_dir() else ("lines", "file")
        warnings.warn(
            f"{key} matches only {names[0]}, so that is the one instance. To run on its {what}, "
            f'write {key}_{way} = "{names[0]}".',
            stacklevel=1,
        )
    start = "" if places.cwd == places.folder else places.folder
    return [(name, [os.path.join(start, name)]) for name in names]


def _looks_like_a_list(path: Path, places: Places) -> bool:
    """Whether a file that was given as the one instance seems to list instances instead."""
    try:
        lines = [line for _, line in _text.lines(path)][:_LINES_LOOKED_AT] if path.is_file() else []
    except (OSError, ValueError):
        return False
    names = [line.split()[0] for line in lines]
    if any(os.path.isfile(base / name) for name in names for base in (path.parent, places.cwd)):
        return True
    worded = all(any(map(str.isalpha, name)) and len(name) > 1 for name in names)
    return bool(names) and worded and path.suffix.lower() in _LIST_SUFFIXES
