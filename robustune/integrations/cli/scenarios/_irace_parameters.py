"""irace's parameter file, forbidden expressions and initial configurations."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from robustune import _checks
from robustune.integrations import expressions
from robustune.integrations.cli import _text
from robustune.integrations.cli._text import FileError
from robustune.integrations.cli.scenarios._draft import (
    Draft,
    Source,
    as_choices,
    choice_written_as,
    literal,
    own_name,
)
from robustune.integrations.cli.scenarios._r import from_r, spelling_traps
from robustune.integrations.cli.scenarios._shell import refuse_shell_syntax
from robustune.integrations.command._template import split
from robustune.integrations.expressions import Node, Operation, ValueSet
from robustune.study._ledger import check_n_parameters

_PARTS = (  # of a line, in order, each with what to say if it is not there
    (r"([\w.]++)\s*+", "a line must begin with a parameter's name."),
    (r'"([^"]*+)"\s*+', 'the name must be followed by a switch in double quotes, such as "--x ".'),
    (r"([coir](?:\s*+,\s*+log)?)\b\s*+", "the type must be c, o, i, r, i,log or r,log."),
    (r"\(([^|]*)\)\s*+(?=\||$)", "the domain must stand in brackets, and only a | may follow it."),
)
_PIECE = re.compile(r""""[^"]*+"|'[^']*+'|[^"'(),]++|.""")
_INACTIVE = ("NA", "<NA>")


class Parameters:
    """Reads irace's parameter file into the draft, and then the files that refer to it."""

    def __init__(self, draft: Draft, path: Path, digits: int, cwd: Path, *, aclib: bool) -> None:
        self._draft = draft
        self._cwd = cwd
        self._aclib = aclib
        self._domains: dict[str, ValueSet] = {}  # by irace's names
        sections = _sections(path)
        for number, line in sections["global"]:
            found = re.fullmatch(r"digits\s*(?:=|<-)\s*(\d{1,2})L?", line)
            if not found:
                raise FileError(path, number, "[global] takes only digits = N, from 1 to 15.")
            digits = int(found[1])
        if not sections[""]:
            raise FileError(path, None, "it holds no parameter.")
        with _text.at(path):
            check_n_parameters(len(sections[""]))
        rows = []
        for number, line in sections[""]:
            with _text.at(path, number):
                name, switch, kind, domain, condition = _parts(line)
                entry = self._add(name, switch, kind, domain, (path, number))
            rows.append((number, entry, kind, domain, condition))
        for number, entry, kind, domain, condition in rows:  # these may name a later parameter
            with _text.at(path, number):
                if "choices" not in entry:
                    entry |= self._range(kind, domain, digits)
                if condition is not None:
                    entry["when"] = self._condition(condition, (path, number))
        for number, line in sections["forbidden"]:
            self.forbid(line, (path, number))

    def forbid(self, text: str, source: Source) -> None:
        with _text.at(*source):
            self._draft.forbid(self._condition(text, source), source)

    def start_from(self, path: Path) -> None:
        """Read initial configurations. The first becomes the baseline, and the rest `initial`."""
        lines = list(_text.lines(path))
        names = split(lines[0][1]) if lines else []
        for name in names:
            with _text.at(path, lines[0][0]):
                _checks.one_of("each name", name, self._domains)
                if names.count(name) > 1:
                    raise ValueError(f"{name} is there twice.")
        if len(lines) < 2:
            self._draft.notes.append(f"{path.name} holds no configuration.")
        configurations = []
        for number, line in lines[1:]:
            with _text.at(path, number):
                configurations.append((self._configuration(names, split(line)), (path, number)))
        for position, (params, source) in enumerate(configurations):
            self._draft.sources[f"initial[{position - 1}]" if position else "default"] = source
            if position:
                self._draft.initial.append(params)
                continue
            for name, value in params.items():
                self._draft.space[name]["default"] = value
            self._draft.notes.append(
                f"The first configuration of {path.name} is the baseline: the answer is measured "
                "against it."
            )

    def _add(
        self, name: str, switch: str, kind: str, domain: str, source: Source
    ) -> dict[str, Any]:
        """Add a parameter and its switch. Returns its entry, still without range and condition."""
        texts = _items(domain) if kind in "co" else []
        if self._aclib:  # the switch is then a name, without its dash
            switch = f"-{switch or name} "
        for text in texts or ["0"]:
            refuse_shell_syntax(switch + text, self._cwd)
        entry: dict[str, Any] = {"choices": as_choices(texts)} if texts else {}
        entry |= {"ordered": True} if kind == "o" else {}
        self._draft.add_parameter(own_name(name), entry, source)
        self._domains[name] = ValueSet(tuple(entry.get("choices", ())), kind == "o")
        # irace joins the switch and the value, and a shell splits them into words.
        star = "*" if any(split(text) != [text] for text in texts) else ""
        words = [
            literal(word).replace("\0", f"{{{star}{own_name(name)}}}")
            for word in split(switch + "\0")
        ]
        self._draft.switches.append(words)
        return entry

    def _range(self, kind: str, domain: str, digits: int) -> dict[str, Any]:
        whole = kind.startswith("i")
        bounds = _items(domain)
        if len(bounds) != 2:
            raise ValueError(f"the domain of a number must be (low, high), got ({domain:.99}).")
        low, high = (self._bound(text, whole=whole) for text in bounds)
        entry = {"type": "int" if whole else "float", "low": low, "high": high}
        if not whole:  # irace 3 lets a bound have more places than digits
            numbers = [bound for bound in (low, high) if not isinstance(bound, str)]
            while digits < 15 and any(round(bound, digits) != bound for bound in numbers):
                digits += 1
            entry["digits"] = digits
        return entry | ({"log": True} if kind.endswith("log") else {})

    def _bound(self, text: str, *, whole: bool) -> str | int | float:
        """A bound as a number, or as an expression if it follows another parameter."""
        node = self._parsed(text, "number")
        if not expressions.names(node):
            value = _checks.finite_number("a bound", expressions.evaluate(node, {}))
            return int(value) if value.is_integer() else value
        return expressions.written(Operation("trunc", (node,)) if whole else node)

    def _condition(self, text: str, source: Source) -> str:
        node = self._parsed(text, "condition")
        for trap in spelling_traps(expressions.parse(text, self._domains), self._domains):
            self._draft.note_at(source, trap)
        return expressions.written(node)

    def _parsed(self, text: str, wanted: expressions.Kind) -> Node:
        try:
            node = from_r(expressions.parse(text, self._domains), self._domains)
            domains = {own_name(name): domain for name, domain in self._domains.items()}
            expressions.checked(node, domains, wanted)
        except ValueError as error:
            raise ValueError(f"in {text!r:.120}, {error}") from None
        return node

    def _configuration(self, names: list[str], words: list[str]) -> dict[str, Any]:
        if len(words) == len(names) + 1:  # R writes a row's number first
            words = words[1:]
        if len(words) != len(names):
            raise ValueError(f"it has {len(words)} values for {len(names)} names.")
        params = {}
        for name, word in zip(names, words, strict=True):
            if word in _INACTIVE and word not in self._domains[name].choices:
                continue
            params[own_name(name)] = self._value(name, word)
        return params

    def _value(self, name: str, word: str) -> Any:
        choices = self._domains[name].choices
        if choices:
            return choice_written_as(name, word, choices)
        try:
            number = _checks.finite_number(name, float(word))
        except ValueError:
            raise ValueError(f"{name} must be a number, got {word!r:.99}.") from None
        entry = self._draft.space[own_name(name)]
        number = round(number, entry["digits"]) if "digits" in entry else number
        low, high = (number if isinstance(b, str) else b for b in (entry["low"], entry["high"]))
        if not low <= number <= high:
            raise ValueError(f"{name} is {word}, outside ({entry['low']}, {entry['high']}).")
        return int(number) if entry["type"] == "int" and number.is_integer() else number


def _sections(path: Path) -> dict[str, list[tuple[int, str]]]:
    """The numbered lines of each section. The parameters are under ""."""
    sections: dict[str, list[tuple[int, str]]] = {"": [], "forbidden": [], "global": []}
    current = ""
    for number, line in _text.lines(path):
        if line.startswith("["):
            current = line.strip("[] \t").lower()
            if not current or current not in sections:
                raise FileError(path, number, "the only sections are [forbidden] and [global].")
        else:
            sections[current].append((number, line))
    return sections


def _parts(line: str) -> tuple[str, str, str, str, str | None]:
    """Split a parameter's line into its name, switch, type, domain and condition."""
    parts = []
    position = 0
    for pattern, fault in _PARTS:
        found = re.compile(pattern).match(line, position)
        if not found:
            curly = " Replace the curly quotes." if re.search("[\u201c\u201d]", line) else ""
            raise ValueError(fault + curly)
        parts.append(found[1])
        position = found.end()
    name, switch, kind, domain = parts
    condition = line[position + 1 :].strip() if line[position:] else None
    return name, switch, kind, domain, condition


def _items(domain: str) -> list[str]:
    """A domain's entries, unquoted. Commas within quotes or brackets separate none."""
    pieces: list[list[str]] = [[]]
    depth = 0
    for piece in _PIECE.findall(domain):
        depth += (piece == "(") - (piece == ")")
        if piece in "\"'":
            raise ValueError("a quote in the domain is not closed.")
        if piece == "," and not depth:
            pieces.append([])
        else:
            pieces[-1].append(piece)
    items = ["".join(one).strip() for one in pieces]
    if not all(items):
        raise ValueError('the domain has an empty entry. For an empty value, write "".')
    return [item[1:-1] if item[0] in "\"'" and item[-1] == item[0] else item for item in items]
