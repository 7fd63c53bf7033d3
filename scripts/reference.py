"""Build docs/reference.md from the docstrings: `python scripts/reference.py`."""

from __future__ import annotations

import functools
import importlib
import inspect
import re
import textwrap
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

PAGE = Path(__file__).parent.parent / "docs" / "reference.md"
PUBLIC_MODULES = [
    "robustune",
    "robustune.samplers",
    "robustune.integrations.sklearn",
    "robustune.integrations.command",
    "robustune.plot",
    "robustune.diagnostics",
    "robustune.problems",
]
_NOT_MADE_BY_USERS = {"Criterion", "Result", "StoredStudyError"}
_WIDTH = 96
_HEAD = """\
# API reference

Every public name. The [command line](command-line.md) has a page of its own. This one is built from
the docstrings by `python scripts/reference.py`, and the tests run its examples."""


def exports(module_name: str) -> dict[str, Any]:
    module = importlib.import_module(module_name)
    things = {name: getattr(module, name) for name in sorted(module.__all__, key=str.lower)}
    return {name: thing for name, thing in things.items() if not inspect.ismodule(thing)}


def members(cls: type) -> dict[str, Any]:
    """Its own public methods and properties, less those that only fill in a base's."""
    found = {}
    for name, member in vars(cls).items():
        is_new = not any(hasattr(base, name) for base in cls.__bases__)
        is_code = inspect.isfunction(member) or _is_property(member)
        if is_code and not name.startswith("_") and (is_new or member.__doc__):
            found[name] = member
    return found


def documented() -> Iterator[tuple[str, Any]]:
    """Everything that has an entry, by its full name."""
    for module_name in PUBLIC_MODULES:
        yield module_name, importlib.import_module(module_name)
        for name, thing in exports(module_name).items():
            yield f"{module_name}.{name}", thing
            if inspect.isclass(thing):
                yield from ((f"{module_name}.{name}.{k}", v) for k, v in members(thing).items())


def docstring(thing: Any) -> str:
    """Its own: not a base's, its type's, or the signature that a dataclass is given for one."""
    if isinstance(thing, Mapping):
        return f"A dict with the keys {', '.join(f'`{key!r}`' for key in thing)}."
    text = thing.__doc__ or ""
    is_generated = inspect.isclass(thing) and text.startswith(f"{thing.__name__}(")
    return "" if is_generated else inspect.cleandoc(text)


def page() -> str:
    index = ["| Module | Names |", "|---|---|"]
    for module_name in PUBLIC_MODULES:
        links = (f"[{name}](#{_anchor(module_name, name)})" for name in exports(module_name))
        index.append(f"| `{module_name}` | {', '.join(links)} |")
    entries = (part for name, thing in documented() for part in _entry(name, thing))
    return "\n\n".join(filter(None, [_HEAD, "\n".join(index), *entries])) + "\n"


def _anchor(module_name: str, name: str) -> str:
    return f"{module_name}{name}".replace(".", "").lower()


def _entry(path: str, thing: Any) -> Iterator[str]:
    owner, _, name = path.rpartition(".")
    if inspect.ismodule(thing):
        yield f"## `{path}`"
    elif owner in PUBLIC_MODULES:
        yield f"### `{path}`"
    else:
        yield f"#### `{owner.rpartition('.')[2]}.{name}`"
    if callable(thing) and name not in _NOT_MADE_BY_USERS:
        yield f"```text\n{_signature(name, thing)}\n```"
    yield from _markdown(re.sub(r"\bdocs/([\w-]+\.md)", r"[\g<0>](\1)", docstring(thing)))


def _is_property(member: Any) -> bool:
    return isinstance(member, property | functools.cached_property)


def _signature(name: str, thing: Any) -> str:
    """Without annotations: most name private aliases, and the text says what is taken."""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(thing).parameters.values()
        if parameter.name != "self" and not parameter.name.startswith("_")
    ]
    text = f"{name}{inspect.Signature(parameters)}"
    indent = " " * (len(name) + 1)
    return textwrap.fill(text, _WIDTH, subsequent_indent=indent, break_on_hyphens=False)


def _markdown(text: str) -> Iterator[str]:
    """Google's sections become lists, and examples become code."""
    for block in re.split(r"\n\n(?=\S)", text):
        title, _, body = block.partition("\n")
        if block.startswith(">>>"):
            yield f"```pycon\n{block}\n```"
        elif not re.fullmatch(r"[A-Z][a-z]+:", title):
            yield block
        elif title in ("Args:", "Attributes:", "Raises:"):
            items = re.sub(r"(?m)^(\S[^:\n]*):", _item, textwrap.dedent(body))
            yield from (title.replace("Args", "Arguments"), items.replace("\n    ", "\n  "))
        else:
            yield from (title, *_markdown(textwrap.dedent(body)))


def _item(match: re.Match[str]) -> str:
    return f"- {', '.join(f'`{name}`' for name in match[1].split(', '))}:"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
