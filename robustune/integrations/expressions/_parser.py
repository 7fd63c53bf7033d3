"""From text to a tree. The operators of Python and of R are both understood."""

from __future__ import annotations

import math
import re
from collections.abc import Collection
from dataclasses import dataclass

from robustune import _checks
from robustune.integrations.expressions._tree import (
    COMPARISONS,
    PLAIN_NAME,
    PRECEDENCE,
    Constant,
    Name,
    Node,
    Operation,
    RInteger,
)

MAX_LENGTH = 10_000  # characters
MAX_DEPTH = 50
_LONGEST_RANGE = 1000  # of whole numbers, written as 1:5

_TOKEN = re.compile(
    rf"""\s*(?:
      (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?L?)
    | (?P<text>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')
    | `(?P<quoted_name>[^`]+)`
    | (?P<word>\.?{PLAIN_NAME})
    | (?P<symbol>%in%|%/%|%%|\*\*|//|&&|\|\||[=!<>]=|\S)
    )""",
    re.VERBOSE | re.DOTALL,
)
_HYPHENATED = re.compile(r"[\w.]{1,200}(?:-[\w.]{1,200}){1,20}")
_SPELLINGS = {"&&": "and", "&": "and", "||": "or", "|": "or", "!": "not", "^": "**"}
_R_OPERATORS = {"%%": "%", "%/%": "//", "%in%": "in"}  # these bind tighter than * does
_R_PRECEDENCE = 7
_R_FUNCTIONS = {"ceiling": "ceil", "as.numeric": "number", "as.double": "number"}
_TRUTHS = {"true": True, "false": False}
_CLOSING = {"(": ")", "[": "]", "{": "}"}
_ADVICE = {
    "=": " Write == to compare.",
    '"': " Its closing quote is missing.",
    "'": " Its closing quote is missing.",
    **dict.fromkeys("\u201c\u201d\u2018\u2019", " Replace the curly quotes with straight ones."),
}


@dataclass(frozen=True)
class _Token:
    kind: str
    text: str
    column: int


def parse(text: str, known: Collection[str]) -> Node:
    """Parse an expression over the parameters named in `known`.

    A mistake raises a ValueError that says what is wrong, and where.
    """
    if len(text) > MAX_LENGTH:
        raise ValueError(f"it has {len(text):,} characters; the limit is {MAX_LENGTH:,}.")
    parser = _Parser(_tokens(text, known), known)
    node = parser.expression(0)
    parser.expect("")
    return node


def _tokens(text: str, known: Collection[str]) -> list[_Token]:
    tokens = []
    position = 0
    while found := _TOKEN.match(text, position):
        kind = str(found.lastgroup)
        word = found[kind]
        start = found.start(kind)
        position = found.end()
        longer = _HYPHENATED.match(text, start) if kind == "word" else None
        if longer:
            name = longer[0]  # "max-depth" is that parameter if there is one, else a difference
            while name not in known and "-" in name:
                name = name.rpartition("-")[0]
            if name in known:
                word = name
                position = start + len(name)
        tokens.append(_Token(kind, word, start + 1))
    return [*tokens, _Token("end", "", len(text) + 1)]


class _Parser:
    """A parser by precedence climbing. It holds the tokens in reverse, so the next one is last."""

    def __init__(self, tokens: list[_Token], known: Collection[str]) -> None:
        self._tokens = tokens[::-1]
        self._known = known
        self._nesting = 0
        # Each operation's depth, by its id. The node is kept too, so that no id is used again.
        self._depths: dict[int, tuple[Node, int]] = {}

    def expression(self, tighter_than: int) -> Node:
        """Parse operands, and the operators that bind more tightly than the given precedence."""
        self._nesting += 1
        _check_depth(self._nesting)
        node = self._operand()
        while (level := self._next_precedence()) > tighter_than:
            operator = self._take_operator()
            if operator in ("and", "or"):
                operands = [node, self.expression(level)]
                while self._next_precedence() == level:
                    self._take_operator()
                    operands.append(self.expression(level))
                node = self._operation(operator, *operands)
            elif operator in ("in", "not"):
                if operator == "not":
                    self.expect("in")
                node = self._operation("in", node, *self._list())
                node = self._operation("not", node) if operator == "not" else node
            elif operator in COMPARISONS:
                node = self._comparisons(node, operator)
            else:
                groups_from_right = operator == "**"
                right = self.expression(level - 1 if groups_from_right else level)
                node = self._operation(operator, node, right)
        self._nesting -= 1
        return node

    def expect(self, text: str) -> None:
        if not self._take(text):
            raise self._unexpected(self._tokens[-1], repr(text) if text else "an operator")

    def _comparisons(self, left: Node, operator: str) -> Node:
        """Parse a chain of comparisons: `a < b < c` means `a < b and b < c`."""
        links = []
        while True:
            right = self.expression(PRECEDENCE[operator])
            links.append(self._operation(operator, left, right))
            if self._next_symbol() not in COMPARISONS:
                return links[0] if len(links) == 1 else self._operation("and", *links)
            if isinstance(right, Operation):  # nested, it would double the tree at every level
                raise ValueError("join its comparisons with `and`.")
            left = right
            operator = self._take_operator()

    def _operand(self) -> Node:
        token = self._tokens[-1]
        if token.kind == "end":
            raise self._unexpected(token, "a parameter or a value")
        self._tokens.pop()
        text = token.text
        if token.kind == "number":
            return _number(token)
        if token.kind == "text":
            return Constant(re.sub(r"""\\([\\"'])""", r"\1", text[1:-1]))
        is_word = token.kind == "word"
        if is_word and text != "not" and self._take("("):
            return self._call(text)
        if token.kind == "quoted_name" or (is_word and text in self._known):
            return self._name(text)
        if text in ("not", "!"):
            return self._operation("not", self.expression(PRECEDENCE["not"]))
        if is_word:
            return Constant(_TRUTHS[text.lower()]) if text.lower() in _TRUTHS else self._name(text)
        if text in ("-", "+"):
            return self._signed(text, self.expression(PRECEDENCE["negative"]))
        if text != "(":
            raise self._unexpected(token, "a parameter or a value")
        node = self.expression(0)
        self.expect(")")
        return node

    def _signed(self, sign: str, node: Node) -> Node:
        if sign == "+":
            return node
        if isinstance(node, Constant) and not isinstance(node.value, str | bool):
            return Constant(-node.value)
        return self._operation("negative", node)

    def _name(self, name: str) -> Node:
        if name not in self._known:
            hint = _checks.near_miss(name, self._known) or " If it is a text, put it in quotes."
            raise ValueError(f"{name!r:.99} is not a parameter.{hint}")
        return Name(name)

    def _call(self, function: str) -> Node:
        """Parse a function's arguments, and translate R's functions into ours."""
        arguments = self._items(")")
        if function == "is.na":
            return self._operation("not", self._operation("active", *arguments))
        if function == "as.integer":
            return self._operation("trunc", self._operation("number", *arguments))
        if function == "c" and len(arguments) == 1:
            return arguments[0]
        if function in PRECEDENCE:
            raise ValueError(f"{function!r} is not a function.")
        return self._operation(_R_FUNCTIONS.get(function, function), *arguments)

    def _list(self) -> list[Node]:
        """Parse what follows `in`: `[1, 2]`, `c(1, 2)`, `1:5` or one value."""
        self._take("c")
        opening = self._next_symbol()
        if opening not in _CLOSING:
            return self._item(_R_PRECEDENCE)  # as in R, one value is a list
        self._tokens.pop()
        return self._items(_CLOSING[opening], ranges=True)

    def _item(self, tighter_than: int) -> list[Node]:
        """One expression, or the whole numbers of a range such as 1:5."""
        first = self.expression(tighter_than)
        if not self._take(":"):
            return [first]
        last = self.expression(_R_PRECEDENCE)
        ends = [end.value for end in (first, last) if isinstance(end, Constant)]
        whole = sorted(end for end in ends if isinstance(end, int))
        if len(whole) < 2 or whole[1] - whole[0] >= _LONGEST_RANGE:
            raise ValueError(f"a range such as 1:5 holds up to {_LONGEST_RANGE:,} whole numbers.")
        return [Constant(RInteger(n)) for n in range(whole[0], whole[1] + 1)]

    def _items(self, closing: str, *, ranges: bool = False) -> list[Node]:
        items = []
        while not self._take(closing):
            items += self._item(0) if ranges else [self.expression(0)]
            if not self._take(","):
                self.expect(closing)
                break
        return items

    def _next_symbol(self) -> str | None:
        token = self._tokens[-1]
        return token.text if token.kind in ("symbol", "word", "end") else None

    def _next_precedence(self) -> int:
        symbol = self._next_symbol() or ""
        if symbol in _R_OPERATORS:
            return _R_PRECEDENCE
        if symbol in ("!", "negative"):
            return 0
        return PRECEDENCE.get("in" if symbol == "not" else _SPELLINGS.get(symbol, symbol), 0)

    def _take_operator(self) -> str:
        symbol = self._tokens.pop().text
        return _R_OPERATORS.get(symbol) or _SPELLINGS.get(symbol, symbol)

    def _take(self, text: str) -> bool:
        """Consume the next token if it is this symbol or word, and say whether it was."""
        if self._next_symbol() != text:
            return False
        self._tokens.pop()
        return True

    def _operation(self, operator: str, *operands: Node) -> Node:
        """A new node. Its depth is checked, since a long sum is deep without any bracket."""
        node = Operation(operator, operands)
        below = [self._depths[id(one)][1] for one in operands if isinstance(one, Operation)]
        self._depths[id(node)] = node, 1 + max(below, default=0)
        _check_depth(self._depths[id(node)][1])
        return node

    def _unexpected(self, token: _Token, wanted: str) -> ValueError:
        if token.kind == "end":
            return ValueError(f"it ends where {wanted} belongs.")
        return ValueError(
            f"{token.text!r:.99} at character {token.column} stands where {wanted} belongs."
            + _ADVICE.get(token.text, "")
        )


def _number(token: _Token) -> Constant:
    text = token.text.removesuffix("L")
    if not math.isfinite(float(text)):
        raise ValueError(f"the number at character {token.column} is too large.")
    if not text.isdigit():
        return Constant(float(text))
    whole = int(text.lstrip("0") or 0)
    return Constant(whole if text == token.text else RInteger(whole))


def _check_depth(depth: int) -> None:
    if depth > MAX_DEPTH:
        raise ValueError(f"it is nested more than {MAX_DEPTH} levels deep.")
