"""Importing each public name on first use, so that a shell command loads only what it needs.

Pickles must not depend on what has been used. So an import hook, which sees robustune's own modules
alone, gives a public class its public address as soon as its module is loaded, and lets `pickle`
find the modules and names of earlier releases.
"""

from __future__ import annotations

import importlib
import importlib.util
import inspect
import sys
from collections.abc import Callable, Mapping, Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from robustune import _pickles

_PACKAGE = "robustune"


def export(
    submodules: Sequence[str], homes: Mapping[str, str]
) -> tuple[list[str], Callable[[str], Any], Callable[[], list[str]]]:
    """The package's `__all__`, `__getattr__` and `__dir__`. `homes` names each name's module."""
    package = sys.modules[_PACKAGE]
    public_names = sorted([*submodules, *homes])

    def get_attribute(name: str) -> Any:
        if name in homes:
            module = importlib.import_module(f"{_PACKAGE}.{homes[name]}")
            return vars(package).setdefault(name, getattr(module, name))
        is_plain_name = name.isidentifier() and not name.startswith("__")
        if is_plain_name and importlib.util.find_spec(f"{_PACKAGE}.{name}"):
            return importlib.import_module(f"{_PACKAGE}.{name}")
        raise AttributeError(f"module {_PACKAGE!r} has no attribute {name!r}")

    sys.meta_path.insert(0, _Finder(homes))
    return public_names, get_attribute, lambda: sorted({*vars(package), *public_names})


class _Finder:
    """Has `_prepare` called on each module that pickles depend on, once it is loaded."""

    def __init__(self, homes: Mapping[str, str]) -> None:
        self._exports: dict[str, list[str]] = {}
        for name, home in homes.items():
            self._exports.setdefault(f"{_PACKAGE}.{home}", []).append(name)
        self._release_names = {
            f"{_PACKAGE}.{path}": names.split() for path, names in _pickles._RELEASE_NAMES.items()
        }

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        if name not in self._exports and name not in self._release_names:
            return None
        later_finders = sys.meta_path[sys.meta_path.index(self) + 1 :]
        for finder in later_finders:
            spec = finder.find_spec(name, path, target) if hasattr(finder, "find_spec") else None
            if spec is not None:
                spec.loader = _Loader(spec.loader, self._prepare)  # type: ignore[assignment]
                return spec
        if name in self._release_names:  # it is gone, and an empty module stands in
            return ModuleSpec(name, _Loader(None, self._prepare))  # type: ignore[arg-type]
        return None

    def _prepare(self, module: ModuleType) -> None:
        for name in self._exports.get(module.__name__, ()):
            _give_public_address(getattr(module, name))

        def get_release_name(name: str) -> Any:
            if name not in self._release_names[module.__name__]:
                raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
            _pickles.provide_release_names()
            return vars(module)[name]

        if module.__name__ in self._release_names:
            vars(module)["__getattr__"] = get_release_name


class _Loader:
    """Loads a module with its own loader, if it has one, and then calls `after` on it."""

    def __init__(self, loader: Any, after: Callable[[ModuleType], None]) -> None:
        self._loader = loader
        self._after = after

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if self._loader is not None and module.__spec__ is not None:
            # Tracebacks and `importlib.resources` read files through the module's loader.
            module.__loader__ = module.__spec__.loader = self._loader
            self._loader.exec_module(module)
        self._after(module)


def _give_public_address(thing: Any) -> None:
    if thing.__module__ == _PACKAGE:
        return
    if isinstance(thing, type):  # annotations in text would be looked up at the new address
        thing.__annotations__ = inspect.get_annotations(thing, eval_str=True)
    thing.__module__ = _PACKAGE
