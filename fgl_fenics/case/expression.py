"""Arithmetic on named values, with its derivatives. The text is parsed to a tree, and is never run as Python."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from fgl_fenics.errors import suggest

type _Rule = Callable[..., tuple[float, Sequence[float]]]  # a value, and its derivative by each argument

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?![\w.])"
_PASTED = str.maketrans("\u2212\u2013\u00d7\u00b7\u00f7", "--**/")
_HINTS = {
    "^": "Write a power as **.",
    ",": "Write decimals with a point.",
    "": "Complete it, and close every bracket.",
}
_DEEPEST = 40


def _power(a: float, b: float) -> tuple[float, Sequence[float]]:
    value = math.pow(a, b)
    return value, (b * value / a if a else float(b == 1), value * math.log(a) if a > 0 else 0.0)


def _extreme(pick: Callable[[Sequence[float]], float]) -> _Rule:
    return lambda *values: (pick(values), [(each == pick(values)) / values.count(each) for each in values])


_OPERATORS: dict[str, _Rule] = {
    "+": lambda a, b: (a + b, (1, 1)),
    "-": lambda a, b: (a - b, (1, -1)),
    "*": lambda a, b: (a * b, (b, a)),
    "/": lambda a, b: (a / b, (1 / b, -a / b / b)),
    "**": _power,
}
_FUNCTIONS: dict[str, _Rule] = {
    "abs": lambda a: (abs(a), ((a > 0) - (a < 0),)),
    "sqrt": lambda a: (math.sqrt(a), (0.5 / math.sqrt(a) if a else 0.0,)),
    "min": _extreme(min),
    "max": _extreme(max),
}


class ExpressionError(ValueError):
    def __init__(self, text: str, column: int, problem: str) -> None:
        start = max(column - 40, 0)
        line = re.sub(r"\s", " ", text[start : column + 40])
        super().__init__(f"at character {column + 1}, {problem}\n    {line}\n    {' ' * (column - start)}^")


class Token(NamedTuple):
    kind: str
    text: str
    column: int


class _Step(NamedTuple):
    """It takes the last `count` values, and leaves one."""

    token: Token
    count_taken: int = 0


class Expression:
    """Raises an ExpressionError. A name with a hyphen is read whole only if it is among the `known`."""

    def __init__(self, text: str, known: Iterable[str] = ()) -> None:
        whole = sorted((re.escape(name) for name in known if "-" in name), key=len, reverse=True)
        kinds = {
            "number": _NUMBER,
            "name": "|".join([*(rf"(?i:{name})(?![\w.])" for name in whole), r"\w[\w.]*"]),
            "sign": r"\*\*|\S|$",
        }
        found = re.finditer("|".join(f"(?P<{kind}>{form})" for kind, form in kinds.items()), text.translate(_PASTED))
        self.text, self._depth = text, 0
        self._ahead = [Token(match.lastgroup or "", match[0], match.start()) for match in found][::-1]
        self._steps: list[_Step] = []
        self._sum()
        self._expect("")
        self.names = [step.token for step in self._steps if step.token.kind == "name"]

    def fault(self, token: Token, problem: str) -> ExpressionError:
        return ExpressionError(self.text, token.column, problem)

    def _take(self, *signs: str) -> Token | None:
        return self._ahead.pop() if self._ahead[-1].text in signs else None

    def _unexpected(self) -> ExpressionError:
        token = self._ahead[-1]
        hint = _HINTS.get(token.text, "Join numbers and responses by + - * / **, abs, sqrt, min and max.")
        return self.fault(token, (f'"{token.text}" has no place. ' if token.text else "it ends too soon. ") + hint)

    def _expect(self, sign: str) -> None:
        if not self._take(sign):
            raise self._unexpected()

    def _chain(self, operand: Callable[[], None], *signs: str) -> None:
        operand()
        while token := self._take(*signs):
            operand()
            self._steps.append(_Step(token, 2))

    def _sum(self) -> None:
        self._chain(lambda: self._chain(self._signed, "*", "/"), "+", "-")

    def _signed(self) -> None:
        self._depth += 1
        if self._depth > _DEEPEST:
            raise self.fault(self._ahead[-1], "it is nested too deeply. Give a part of it a [[response]] of its own.")
        if token := self._take("+", "-"):
            self._steps.append(_Step(Token("number", "0", token.column)))
            self._signed()
        else:
            self._atom()
            if token := self._take("**"):
                self._signed()
        self._steps += [_Step(token, 2)] if token else []
        self._depth -= 1

    def _atom(self) -> None:
        if self._take("("):
            self._sum()
            self._expect(")")
        elif self._ahead[-1].kind == "sign":
            raise self._unexpected()
        elif (token := self._ahead.pop()).kind == "name" and self._take("("):
            self._call(Token("function", token.text.lower(), token.column))
        else:
            self._steps.append(_Step(token))

    def _call(self, token: Token) -> None:
        if token.text not in _FUNCTIONS:
            raise self.fault(token, f'"{token.text}" is not a known function. {suggest(token.text, _FUNCTIONS)}')
        count = 0
        while not count or self._take(","):
            self._sum()
            count += 1
        self._expect(")")
        if (several := token.text in ("min", "max")) != (count > 1):
            raise self.fault(token, f"{token.text} takes {'two or more values' if several else 'one value'}.")
        self._steps.append(_Step(token, count))

    def at(self, values: Sequence[float]) -> tuple[float, list[float]]:
        """Its value for those of its `names`, and its derivative by each."""
        stack: list[tuple[float, dict[int, float]]] = []
        given = enumerate(values)
        for token, count in self._steps:
            if token.kind == "name":
                index, value = next(given)
                stack.append((value, {index: 1.0}))
                continue
            taken = [stack.pop() for _ in range(count)][::-1]
            try:
                rule = _OPERATORS.get(token.text) or _FUNCTIONS.get(token.text)
                value, factors = rule(*(each for each, _ in taken)) if rule else (float(token.text), ())
            except (ArithmeticError, ValueError):
                value, factors = math.nan, ()
            if not math.isfinite(value):
                arguments = " and ".join(f"{each:.4g}" for each, _ in taken)
                raise self.fault(token, f'"{token.text}" has no finite value{f" for {arguments}" * bool(count)}.')
            pairs = zip(factors, taken, strict=True)
            stack.append((value, {k: factor * gradient for factor, (_, own) in pairs for k, gradient in own.items()}))
        return stack[0][0], [stack[0][1][index] for index in range(len(values))]
