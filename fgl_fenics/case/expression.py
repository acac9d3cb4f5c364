"""Arithmetic on named values, with its derivatives. The text is parsed here, and is never run as Python.

The grammar has Python's precedence, so -a ** b is -(a ** b), and a ** b ** c is a ** (b ** c):

    sum      = product {("+" | "-") product}
    product  = factor {("*" | "/") factor}
    factor   = ("+" | "-") factor | atom ["**" factor]
    atom     = number | name | function "(" sum {"," sum} ")" | "(" sum ")"

Recursive descent turns it into steps in postfix order, which are evaluated on a stack. Each value on that stack
carries its derivatives with respect to the names (forward-mode differentiation).
"""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import NamedTuple

from fgl_fenics.errors import suggest

type _Result = tuple[float, Sequence[float]]  # an operation's value, and its derivative by each argument

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?![\w.])"  # but not the start of a name such as 2.tip.uy
_END = ""  # the text of the token that ends an expression
# Typeset signs that come with pasted text: minus, en dash, times, middle dot and division.
_TYPESET_SIGNS = str.maketrans("\u2212\u2013\u00d7\u00b7\u00f7", "--**/")
_HINTS = {  # for a token that is out of place
    "^": "Write a power as **.",
    ",": "Write decimals with a point.",
    _END: "Complete it, and close every bracket.",
}
_DEEPEST = 40  # levels of brackets, signs and powers, which keeps the parser within Python's limit on recursion
_QUOTED_CHARACTERS = 40  # an error shows so much of the text to each side of its place


def _power(base: float, exponent: float) -> _Result:
    """A power. A derivative that is infinite or not real is taken as zero."""
    value = math.pow(base, exponent)
    by_exponent = value * math.log(base) if base > 0 else 0.0
    if base == 0:
        return value, (1.0 if exponent == 1 else 0.0, by_exponent)
    return value, (exponent * value / base, by_exponent)


def _absolute(value: float) -> _Result:
    """The absolute value. Its derivative at zero is taken as zero."""
    sign = math.copysign(1.0, value) if value else 0.0
    return abs(value), (sign,)


def _square_root(value: float) -> _Result:
    """The square root. Its infinite derivative at zero is taken as zero."""
    root = math.sqrt(value)
    return root, (0.5 / root if value else 0.0,)


def _extreme(pick: Callable[[Sequence[float]], float], *values: float) -> _Result:
    """The least or the greatest value. Arguments that tie for it share its derivative equally."""
    extreme = pick(values)
    share = 1 / values.count(extreme)
    return extreme, [share if value == extreme else 0.0 for value in values]


_OPERATORS: dict[str, Callable[..., _Result]] = {
    "+": lambda a, b: (a + b, (1, 1)),
    "-": lambda a, b: (a - b, (1, -1)),
    "*": lambda a, b: (a * b, (b, a)),
    "/": lambda a, b: (a / b, (1 / b, -a / b / b)),
    "**": _power,
}
_FUNCTIONS: dict[str, Callable[..., _Result]] = {
    "abs": _absolute,
    "sqrt": _square_root,
    "min": partial(_extreme, min),
    "max": partial(_extreme, max),
}
_OPERATIONS = _OPERATORS | _FUNCTIONS


class ExpressionError(ValueError):
    """An expression that cannot be parsed, or that has no value. The message points at the place in its text."""

    def __init__(self, text: str, column: int, problem: str) -> None:
        start = max(column - _QUOTED_CHARACTERS, 0)
        excerpt = re.sub(r"\s", " ", text[start : column + _QUOTED_CHARACTERS])
        pointer = "^".rjust(column - start + 1)
        super().__init__(f"at character {column + 1}, {problem}\n    {excerpt}\n    {pointer}")


class Token(NamedTuple):
    """One word or sign of an expression."""

    kind: str  # "number", "name", "function", or "symbol" for anything else
    text: str
    column: int  # where it starts, counted from 0


class _Step(NamedTuple):
    """One step of an evaluation. It takes its operands from the stack, and leaves one value there."""

    token: Token
    operand_count: int = 0


class _Dual(NamedTuple):
    """A value, with its derivative by each name that it depends on. The keys are indices in `Expression.names`."""

    value: float
    derivatives: dict[int, float]


class Expression:
    """A parsed expression. `names` holds a token for each use of a name, in the order of the text."""

    def __init__(self, text: str, known: Iterable[str] = ()) -> None:
        """Parse a text, or raise an ExpressionError. A hyphen is a minus, unless it is within a `known` name."""
        self.text = text
        self._steps = _Parser(text, known).parse()
        self.names = [step.token for step in self._steps if step.token.kind == "name"]

    def fault(self, token: Token, problem: str) -> ExpressionError:
        """The error to raise for a problem at one of its tokens."""
        return ExpressionError(self.text, token.column, problem)

    def at(self, values: Sequence[float]) -> tuple[float, list[float]]:
        """Evaluate it, given a value for each of its `names`. Return its value, and its derivative by each of those.

        Raise an ExpressionError if a step has no finite value.
        """
        stack: list[_Dual] = []
        name_values = enumerate(values)
        for token, operand_count in self._steps:
            if token.kind == "name":
                index, value = next(name_values)
                stack.append(_Dual(value, {index: 1.0}))
            else:
                operands = [stack.pop() for _ in range(operand_count)][::-1]
                stack.append(self._apply(token, operands))
        result = stack.pop()
        return result.value, [result.derivatives[index] for index in range(len(values))]

    def _apply(self, token: Token, operands: list[_Dual]) -> _Dual:
        """Evaluate a number, an operator or a function, with the chain rule for its derivatives."""
        arguments = [operand.value for operand in operands]
        partials: Sequence[float] = ()
        try:
            if token.kind == "number":
                value = float(token.text)
            else:
                value, partials = _OPERATIONS[token.text](*arguments)
        except (ArithmeticError, ValueError):
            value = math.nan
        if not math.isfinite(value):
            problem = f'"{token.text}" has no finite value'
            if arguments:
                problem += " for " + " and ".join(f"{argument:.4g}" for argument in arguments)
            raise self.fault(token, f"{problem}.")

        # Each use of a name has an index of its own, so no two operands share one and nothing need be summed.
        derivatives = {}
        for by_operand, operand in zip(partials, operands, strict=True):
            for index, derivative in operand.derivatives.items():
                derivatives[index] = by_operand * derivative
        return _Dual(value, derivatives)


def _tokens(text: str, known: Iterable[str]) -> list[Token]:
    """Split a text into tokens, with one for its end. A known name with hyphens is one token, in any letter case."""
    hyphenated = sorted((re.escape(name) for name in known if "-" in name), key=len, reverse=True)
    name_patterns = [rf"(?i:{name})(?![\w.])" for name in hyphenated] + [r"\w[\w.]*"]
    patterns = {"number": _NUMBER, "name": "|".join(name_patterns), "symbol": r"\*\*|\S|$"}
    any_token = "|".join(f"(?P<{kind}>{pattern})" for kind, pattern in patterns.items())
    matches = re.finditer(any_token, text.translate(_TYPESET_SIGNS))
    return [Token(match.lastgroup or "", match[0], match.start()) for match in matches]


class _Parser:
    """A recursive-descent parser. Each rule of the grammar is a method, which takes tokens and appends steps."""

    def __init__(self, text: str, known: Iterable[str]) -> None:
        self._text = text
        self._unread = _tokens(text, known)[::-1]  # the next token is the last
        self._steps: list[_Step] = []
        self._depth = 0

    def parse(self) -> list[_Step]:
        """Parse the whole text into steps, in postfix order."""
        self._sum()
        self._expect(_END)
        return self._steps

    def _sum(self) -> None:
        self._product()
        while operator := self._accept("+", "-"):
            self._product()
            self._steps.append(_Step(operator, 2))

    def _product(self) -> None:
        self._factor()
        while operator := self._accept("*", "/"):
            self._factor()
            self._steps.append(_Step(operator, 2))

    def _factor(self) -> None:
        self._depth += 1
        if self._depth > _DEEPEST:
            raise self._error(self._next, "it is nested too deeply. Give a part of it a [[response]] of its own.")
        if sign := self._accept("+", "-"):
            self._steps.append(_Step(Token("number", "0", sign.column)))  # -a is evaluated as 0 - a
            self._factor()
            self._steps.append(_Step(sign, 2))
        else:
            self._atom()
            if operator := self._accept("**"):
                self._factor()
                self._steps.append(_Step(operator, 2))
        self._depth -= 1

    def _atom(self) -> None:
        if self._accept("("):
            self._sum()
            self._expect(")")
            return
        if self._next.kind == "symbol":
            raise self._unexpected()
        token = self._unread.pop()
        if token.kind == "name" and self._accept("("):
            self._call(Token("function", token.text.lower(), token.column))
        else:
            self._steps.append(_Step(token))

    def _call(self, function: Token) -> None:
        """Parse a function's arguments, from just after its opening bracket."""
        name = function.text
        if name not in _FUNCTIONS:
            raise self._error(function, f'"{name}" is not a known function. {suggest(name, _FUNCTIONS)}')
        self._sum()
        argument_count = 1
        while self._accept(","):
            self._sum()
            argument_count += 1
        self._expect(")")
        takes_several = name in ("min", "max")
        if takes_several and argument_count == 1:
            raise self._error(function, f"{name} takes two or more values.")
        if not takes_several and argument_count > 1:
            raise self._error(function, f"{name} takes one value.")
        self._steps.append(_Step(function, argument_count))

    @property
    def _next(self) -> Token:
        return self._unread[-1]

    def _accept(self, *symbols: str) -> Token | None:
        """Take the next token, if it is one of these symbols."""
        return self._unread.pop() if self._next.text in symbols else None

    def _expect(self, symbol: str) -> None:
        """Take the next token, which must be this symbol."""
        if not self._accept(symbol):
            raise self._unexpected()

    def _unexpected(self) -> ExpressionError:
        """The error for a next token that the grammar does not allow."""
        token = self._next
        problem = "it ends too soon." if token.text == _END else f'"{token.text}" has no place.'
        hint = _HINTS.get(token.text, "Join numbers and responses by + - * / **, abs, sqrt, min and max.")
        return self._error(token, f"{problem} {hint}")

    def _error(self, token: Token, problem: str) -> ExpressionError:
        return ExpressionError(self._text, token.column, problem)
