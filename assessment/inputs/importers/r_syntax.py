"""R's source text as trees. Nothing is run."""

import re
from pathlib import Path
from typing import Any, NamedTuple

from assessment.errors import InputError, refusal

_TOKEN = re.compile(
    r"""(?P<space>[ \t\f\xa0]+|\#[^\n]*)
    |(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?L?)
    |(?P<text>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')
    |(?P<name>(?:[^\W\d_]|\.)[\w.]*|`[^`\n]*`)
    |(?P<sign><<-|->>|<-|->|:::?|%[^%\n]*%|[<>=!]=|&&|\|[|>]|\[\[
        |<(?:environment|pointer|bytecode|S4)[^<>\n]*>|.|\n)""",
    re.VERBOSE | re.DOTALL,
)
_BINDING = {
    "=": 1,
    **dict.fromkeys(("<-", "<<-"), 2),
    **dict.fromkeys(("->", "->>"), 3),
    "~": 4,
    **dict.fromkeys(("|", "||", "&", "&&"), 5),
    **dict.fromkeys(("<", ">", "<=", ">=", "==", "!="), 7),
    **dict.fromkeys("+-", 8),
    **dict.fromkeys("*/", 9),
    "|>": 10,  # and each %operator%
    ":": 11,
    "^": 13,
}
_PREFIXES = {"-": 12, "+": 12, "!": 6, "~": 4}
_CLOSING = {"(": ")", "[": "]", "[[": "]"}


class Node(NamedTuple):
    """`kind` is number, text, name, call or other. A call's `value` names its function or operator.

    What is other, such as a loop, has its inner expressions as `parts`.
    """

    kind: str
    value: Any
    line: int
    parts: tuple["Node", ...] = ()
    names: tuple[str | None, ...] = ()


def parse(text: str, path: Path) -> list[Node]:
    """The statements."""
    try:
        return _Parser(text, path).statements("")
    except RecursionError:
        raise refusal(path, "this R code is nested too deeply", "Save the list by dput()") from None


class _Parser:
    def __init__(self, text: str, path: Path) -> None:
        self.path, self.position, line = path, 0, 1
        self.tokens: list[Node] = []
        for match in _TOKEN.finditer(text):
            if match.lastgroup != "space":
                self.tokens.append(Node(str(match.lastgroup), match[0], line))
            line += match[0].count("\n")
        self.tokens.append(Node("sign", "", line))
        self.is_bracketed = False  # in brackets, a line's end does not end an expression

    def _peek(self, *, past_lines: bool = False) -> Node:
        while (past_lines or self.is_bracketed) and self.tokens[self.position].value == "\n":
            self.position += 1
        return self.tokens[self.position]

    def _take(self, wanted: str | None = None) -> Node:
        token = self._peek(past_lines=True)
        if not token.value or wanted not in (None, token.value):
            raise self._unexpected(token)
        self.position += 1
        return token

    def _unexpected(self, token: Node) -> InputError:
        what = f"'{token.value[:20]}' is out of place" if token.value else "the file ends too soon"
        fix = "Check that R reads this file, or save the list by dput(inp, 'inp.R')"
        return refusal(f"{self.path}, line {token.line}", f"as R code, {what}", fix)

    def statements(self, closing: str) -> list[Node]:
        outer, self.is_bracketed, nodes = self.is_bracketed, False, []
        while (token := self._peek(past_lines=True)).value != closing:
            if token.value == ";":
                self._take()
                continue
            nodes.append(self._expression(0))
            if self._peek().value not in ("\n", ";", closing):
                raise self._unexpected(self._peek())
        self.is_bracketed = outer
        return nodes

    def _expression(self, least: int) -> Node:
        left = self._operand()
        while (token := self._peek()).kind == "sign":
            sign = token.value
            binding = _BINDING.get("|>" if sign.startswith("%") else sign, -1)
            if sign in _CLOSING:
                left = self._call(left)
            elif sign in ("$", "@", "::", ":::"):
                self._take()
                name = self._operand()._replace(kind="text")
                is_package = sign.startswith(":")
                left = name._replace(kind="name") if is_package else _call("[[", left, name)
            elif binding > least:
                self._take()
                right = self._expression(binding - (sign in ("=", "<-", "<<-", "^")))
                if sign.startswith("->"):
                    left = _call("<-", right, left)
                else:
                    left = _call("<-" if sign in ("=", "<<-") else sign, left, right)
            else:
                break
        return left

    def _operand(self) -> Node:
        token = self._take()
        if token.kind == "number":
            return token._replace(value=float(token.value.removesuffix("L")))
        if token.kind == "text":
            return token._replace(value=re.sub(r"\\(.)", r"\1", token.value[1:-1]))
        if token.value in ("function", "\\", "if", "for", "while", "repeat"):
            return self._control(token)
        if token.kind == "name":
            return token._replace(value=token.value.strip("`"))
        if token.value in _PREFIXES:
            return _call(token.value, self._expression(_PREFIXES[token.value]))
        if token.value == "(":
            return Node("call", "(", token.line, *self._arguments(")"))
        if token.value == "{":
            block = token._replace(kind="other", parts=tuple(self.statements("}")))
            self._take("}")
            return block
        if re.fullmatch(r"<\w.*>", token.value):  # dput's <environment> and <pointer: 0x1>
            return token._replace(kind="other")
        raise self._unexpected(token)

    def _control(self, keyword: Node) -> Node:
        if keyword.value != "repeat":
            self._take("(")
            depth = 1
            while depth:
                depth += {"(": 1, ")": -1}.get(self._take().value, 0)
        bodies, end = [self._expression(0)], self.position
        if keyword.value == "if" and self._peek(past_lines=True).value == "else":
            self._take()
            bodies.append(self._expression(0))
        else:
            self.position = end
        is_function = keyword.value in ("function", "\\")
        return keyword._replace(kind="other", parts=() if is_function else tuple(bodies))

    def _call(self, left: Node) -> Node:
        opening = self._take().value
        parts, names = self._arguments(_CLOSING[opening])
        if opening == "[[":
            self._take("]")
        if opening != "(":
            return Node("call", opening, left.line, (left, *parts), (None, *names))
        return Node("call", left.value if left.kind == "name" else "", left.line, parts, names)

    def _arguments(self, closing: str) -> tuple[tuple[Node, ...], tuple[str | None, ...]]:
        outer, self.is_bracketed = self.is_bracketed, True
        parts: list[Node] = []
        names: list[str | None] = []
        while (token := self._peek()).value != closing or parts:
            name = None
            value = self._argument(closing)
            if self._peek().value == "=":
                self._take()
                name, value = str(value.value), self._argument(closing)
            parts.append(value)
            names.append(name)
            if (token := self._peek()).value == closing:
                break
            self._take(",")
        self.is_bracketed = outer
        self._take(token.value)
        return tuple(parts), tuple(names)

    def _argument(self, closing: str) -> Node:
        token = self._peek()
        if token.value in (",", closing):  # left empty, as in x[, 1]
            return token._replace(kind="other")
        return self._expression(_BINDING["="])


def _call(operator: str, *parts: Node) -> Node:
    return Node("call", operator, parts[0].line, parts, (None,) * len(parts))
