"""The derivatives of the species, as they stand in an equation.

Each is a symbol of its own, such as u0_xy for the first species. So an equation is a plain expression, and `along`
puts functions in the place of the species.
"""

import re
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Any, NamedTuple

import sympy as sp

from problems.conditions import replaced

VARIABLES = dict(zip("txyz", sp.symbols("t x y z", real=True)))


class Derivative(NamedTuple):
    """Of the species in this `row`, by each of the `letters` in turn. With no letters, it is the species itself."""

    row: int
    letters: str = ""

    @property
    def symbol(self) -> sp.Symbol:
        return sp.Symbol(f"u{self.row}_{''.join(sorted(self.letters))}".rstrip("_"), real=True)

    @property
    def in_time(self) -> int:
        """Its order in time."""
        return self.letters.count("t")

    @property
    def in_space(self) -> int:
        return len(self.letters) - self.in_time

    def along_axis(self, axis: int) -> int:
        return self.letters.count("xyz"[axis])


class Diff(sp.Function):
    """Diff(e, x) is the derivative of e by x. It is kept as it was written, so that a message can name it."""

    is_real = True

    def _sympystr(self, printer: Any) -> str:
        return f"diff({', '.join(map(printer.doprint, self.args))})"


@cache
def _read(symbol: sp.Symbol) -> Derivative | None:
    match = None if isinstance(symbol, sp.Dummy) else re.fullmatch(r"u(\d+)(?:_([txyz]+))?", symbol.name)
    return Derivative(int(match[1]), match[2] or "") if match else None


def derivatives_in(*expressions: sp.Basic) -> list[Derivative]:
    """The species and their derivatives that the `expressions` hold, once every `Diff` is carried out."""
    symbols = {symbol for each in expressions for symbol in carried_out(each).free_symbols}
    return sorted(filter(None, map(_read, symbols)))


def has_derivatives(expression: sp.Basic) -> bool:
    return any(each.letters for each in derivatives_in(expression))


@lru_cache(maxsize=4096)
def carried_out(expression: sp.Basic) -> sp.Basic:
    """`expression` with each `Diff` in it worked out by the chain rule."""

    def total(inner: sp.Expr, variable: sp.Symbol) -> sp.Expr:
        through_the_species = (
            inner.diff(each.symbol) * Derivative(each.row, each.letters + variable.name).symbol
            for each in derivatives_in(inner)
        )
        return sp.Add(inner.diff(variable), *through_the_species)

    return expression.replace(Diff, total) if expression.has(Diff) else expression


def along(expression: sp.Expr, functions: Sequence[sp.Expr]) -> sp.Expr:
    """`expression` with one of the `functions` of the place and the time in place of each species."""
    values = {}
    for symbol in expression.free_symbols:
        if derivative := _read(symbol):
            values[symbol] = functions[derivative.row]
            for letter in derivative.letters:
                values[symbol] = values[symbol].diff(VARIABLES[letter])
    substituted = replaced(expression, values)
    return substituted.replace(Diff, sp.diff) if expression.has(Diff) else substituted


def with_names(expression: sp.Basic, species: Sequence[str]) -> sp.Basic:
    """`expression` as its file would write it, with the names of the `species`."""
    found = filter(None, map(_read, expression.free_symbols))
    names = {each.symbol: sp.Symbol(f"{species[each.row]}_{each.letters}".rstrip("_")) for each in found}
    return expression.xreplace(names)
