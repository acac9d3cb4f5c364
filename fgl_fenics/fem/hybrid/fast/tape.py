"""Record arithmetic as a graph, differentiate it, and print it as straight-line C.

Running FFCx's kernels on `Symbol`s unrolls their loops, folds their tables into constants and
shares every repeated term. What no output needs, such as half of a symmetric matrix, is never
printed.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

type Value = Symbol | float


class _Node(NamedTuple):
    """One operation. `_C_EXPRESSIONS` says what each does; a "leaf" is an input."""

    op: str
    args: tuple[int, ...] = ()  # the indices of its operands
    text: str = ""  # C for an input
    ratio: float = 0.0  # a constant factor on its last operand


_C_EXPRESSIONS = {
    "add": "{} + {ratio!r} * {}",
    "mul": "{} * {}",
    "variable": "{ratio!r} * {}",
    "inv": "1.0 / {}",
    "abs": "vabs({})",
    "sign": "vsign({})",
    "sqrt": "vsqrt({ratio!r} * {})",
    "cbrt": "vcbrt({ratio!r} * {})",
    "log": "vlog({ratio!r} * {})",
}


class Tape:
    """Each distinct operation, stored once, after its operands."""

    def __init__(self) -> None:
        self.nodes: list[_Node] = []
        self._index: dict[_Node, int] = {}

    def record(self, op: str, *args: int, text: str = "", ratio: float = 0.0) -> "Symbol":
        """The symbol of an operation, which is added unless the tape has it."""
        rounded = float(f"{ratio:.15g}")  # so that ratios which differ only by rounding share a node
        node = _Node(op, args, text, rounded)
        if node not in self._index:
            self._index[node] = len(self.nodes)
            self.nodes.append(node)
        return Symbol(self, self._index[node])

    def inputs(self, array: str, count: int) -> list[Value]:
        """The first `count` entries of a C array."""
        return [self.record("leaf", text=f"{array}[{i}]") for i in range(count)]

    def lift(self, value: Value) -> "Symbol":
        """A value as a symbol. A number becomes a multiple of the constant 1."""
        if isinstance(value, Symbol):
            return value
        return Symbol(self, self.record("leaf", text="splat(1)").index, float(value))

    def variable(self, value: Value) -> "Symbol":
        """The same value, as one to differentiate by: a gradient stops here."""
        symbol = self.lift(value)
        return self.record("variable", symbol.index, ratio=symbol.scale)

    def gradient(self, terms: Iterable[tuple[Value, Value]], inputs: Sequence[Value]) -> list[Value]:
        """For each input, the sum of weight * d(value)/d(input) over (value, weight) terms, in reverse mode."""
        adjoints: dict[int, Value] = {}
        for value, weight in terms:
            output = self.lift(value)
            adjoints[output.index] = adjoints.get(output.index, 0.0) + weight * output.scale
        for index in range(max(adjoints), -1, -1):
            if index in adjoints:
                for arg, partial in zip(self.nodes[index].args, self._partials(index), strict=True):
                    adjoints[arg] = adjoints.get(arg, 0.0) + adjoints[index] * partial
        return [adjoints.get(self.lift(value).index, 0.0) for value in inputs]

    def _partials(self, index: int) -> Sequence[Value]:
        """The derivatives of a node by its operands."""
        node = self.nodes[index]
        result = Symbol(self, index)
        match node.op:
            case "add":
                return 1.0, node.ratio
            case "mul":
                return [Symbol(self, arg) for arg in reversed(node.args)]
            case "inv":
                return [-result * result]
            case "abs":
                return [self.record("sign", *node.args)]
            case "sqrt":
                return [0.5 * node.ratio / result]
            case "cbrt":
                return [result / Symbol(self, node.args[0], 3.0)]
            case "log":
                return [1 / Symbol(self, node.args[0])]
        return [0.0] * len(node.args)

    def _needed(self, outputs: Iterable[Value]) -> list[int]:
        """The operations that some values depend on, in order."""
        needed = {value.index for value in outputs if isinstance(value, Symbol)}
        for index in range(len(self.nodes) - 1, -1, -1):
            if index in needed:
                needed.update(self.nodes[index].args)
        return sorted(index for index in needed if self.nodes[index].op != "leaf")

    def flops(self, outputs: Iterable[Value]) -> int:
        """The floating-point operations that some values take. A ratio other than 1 or -1 costs one more."""
        return sum(1 if abs(self.nodes[i].ratio) in (0, 1) else 2 for i in self._needed(outputs))

    def c_code(self, outputs: Mapping[str, Value]) -> str:
        """Statements that assign each value to its C target, for the vector type `real`."""

        def name(index: int) -> str:
            return self.nodes[index].text or f"t{index}"

        lines = []
        for index in self._needed(outputs.values()):
            node = self.nodes[index]
            expression = _C_EXPRESSIONS[node.op].format(*map(name, node.args), ratio=node.ratio)
            lines.append(f"const real t{index} = {expression};")
        for target, value in outputs.items():
            symbol = self.lift(value)
            lines.append(f"{target} = {symbol.scale!r} * {name(symbol.index)};")
        return "\n".join(lines)


class Symbol:
    """A multiple of a node. The factor rides outside the graph, so `a` and `-2 a` share their work."""

    __slots__ = ("index", "scale", "tape")

    def __init__(self, tape: Tape, index: int, scale: float = 1.0) -> None:
        self.tape = tape
        self.index = index
        self.scale = scale

    def _times(self, factor: float) -> "Symbol":
        return Symbol(self.tape, self.index, self.scale * float(factor))

    def __neg__(self) -> "Symbol":
        return self._times(-1)

    def __add__(self, other: Value) -> Value:
        if other == 0:
            return self
        a, b = sorted((self, self.tape.lift(other)), key=lambda symbol: symbol.index)
        if a.index == b.index:
            return a * (1 + b.scale / a.scale)
        return self.tape.record("add", a.index, b.index, ratio=b.scale / a.scale)._times(a.scale)

    def __mul__(self, other: Value) -> Value:
        if not isinstance(other, Symbol):
            return self._times(other) if other else 0.0
        product = self.tape.record("mul", *sorted((self.index, other.index)))
        return product._times(self.scale * other.scale)

    __radd__ = __add__
    __rmul__ = __mul__

    def __sub__(self, other: Value) -> Value:
        return self + -other

    def __rsub__(self, other: Value) -> Value:
        return -self + other

    def __truediv__(self, other: Value) -> Value:
        return self * (1 / other)

    def __rtruediv__(self, other: Value) -> Value:
        return self.tape.record("inv", self.index)._times(1 / self.scale) * other

    def __abs__(self) -> "Symbol":
        return self.tape.record("abs", self.index)._times(abs(self.scale))

    def __pow__(self, exponent: float) -> Value:
        """A power whose exponent is a whole number of halves or of thirds."""
        if exponent < 0:
            return 1 / self**-exponent
        whole, sixths = divmod(round(6 * exponent), 6)
        root = self.tape.record("cbrt", self.index, ratio=self.scale) if sixths in (2, 4) else self.sqrt()
        roots = {0: 0, 2: 1, 3: 1, 4: 2}[sixths]
        power: Value = 1.0
        for factor in [self] * whole + [root] * roots:
            power = factor * power
        return power

    def log(self) -> "Symbol":
        return self.tape.record("log", self.index, ratio=self.scale)

    def sqrt(self) -> "Symbol":
        return self.tape.record("sqrt", self.index, ratio=self.scale)
