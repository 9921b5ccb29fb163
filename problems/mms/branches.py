"""Generated code must not compute a branch that is not taken, since that may be the root of a negative number.

So each choice between formulas becomes a function of its own, in which every formula has its own temporaries.
"""

from collections.abc import Iterator

import sympy as sp

from problems.conditions import Choice

Pieces = list[tuple[sp.Expr, sp.Basic]]
"""Formulas, each with the condition under which it is used if no earlier one is. The last condition is true."""


class Call(sp.Function):
    """Call(n, x, ...) stands for a call of the n-th such function."""

    is_real = True


def _pieces_of(node: sp.Basic) -> Pieces:
    """None unless `node` chooses between formulas."""
    if isinstance(node, sp.Piecewise):
        *first, (otherwise, _) = node.args
        return [*map(tuple, first), (otherwise, sp.true)]
    if isinstance(node, Choice):
        condition, if_so, otherwise = node.args
        return [(if_so, condition), (otherwise, sp.true)]
    if isinstance(node, sp.sign | sp.Heaviside):
        value = node.args[0]
        below, at_zero = (-sp.S.One, sp.S.Zero) if isinstance(node, sp.sign) else (sp.S.Zero, sp.S.Half)
        return [(sp.S.One, value > 0), (below, value < 0), (at_zero, sp.true)]
    return []


def with_guards(expression: sp.Expr) -> sp.Expr:
    """`expression`, with each comparison false and not computed wherever a root or logarithm in it is not real.

    The parts of `y > 0 and sqrt(y) < 1` have no fixed order. Julia stops at such a root, and Octave turns complex.
    """
    return expression.replace(lambda node: node.is_Relational, _guarded)


def _guarded(comparison: sp.Rel) -> sp.Basic:
    guards = [argument >= 0 for argument in _restricted_arguments(comparison) if not argument.is_nonnegative]
    if not guards:
        return comparison
    holds = Choice(comparison, 1, 0)
    for guard in guards:
        holds = Choice(guard, holds, 0)
    return holds > 0


def _restricted_arguments(node: sp.Basic) -> Iterator[sp.Expr]:
    """Those of the logarithms and fractional powers, the outermost first. A choice looks after its own."""
    if isinstance(node, sp.log) or (node.is_Pow and not _is_whole(node.exp)):
        yield node.args[0]
    if not _pieces_of(node):
        for argument in node.args:
            yield from _restricted_arguments(argument)


def _is_whole(exponent: sp.Expr) -> bool:
    """A parameter such as 2.0 is no integer to SymPy."""
    return bool(exponent.is_Number) and float(exponent).is_integer()


class Calls:
    """Numbers the choices from `first_number` on. `pieces` holds what each call does, the innermost calls first."""

    def __init__(self, first_number: int) -> None:
        self._first_number = first_number
        self._calls: dict[sp.Basic, Call] = {}
        self.pieces: dict[Call, Pieces] = {}

    def within(self, expression: sp.Basic) -> sp.Basic:
        """`expression` with a `Call` in place of each choice."""
        outermost = {}
        nodes = sp.preorder_traversal(expression)
        for node in nodes:
            if _pieces_of(node):
                outermost[node] = self._call(node)
                nodes.skip()
        return expression.xreplace(outermost)

    def _call(self, node: sp.Basic) -> Call:
        if node not in self._calls:
            pieces = [(self.within(value), self.within(condition)) for value, condition in _pieces_of(node)]
            call = Call(self._first_number + len(self.pieces), *sorted(node.free_symbols, key=str))
            self._calls[node], self.pieces[call] = call, pieces
        return self._calls[node]
