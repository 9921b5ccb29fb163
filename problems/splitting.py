"""A model's reactions as non-negative gains and losses, and as flows between species."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp

from problems.codegen import MAX_TERMS, evaluate, summands, unknowns
from problems.compiled import Array

HIGHEST_EXPANDED = 4  # a higher power of a sum gives large terms that cancel


@dataclass(frozen=True)
class Process:
    """A non-negative rate, such as S*I, and how much of it each species gains and loses."""

    rate: sp.Expr
    gains: tuple[sp.Expr, ...]
    losses: tuple[sp.Expr, ...]


@dataclass(frozen=True, eq=False)
class Split:
    """The split of `reactions`. Signs are read off sample places, times and non-negative states."""

    reactions: tuple[sp.Expr, ...]
    places: Array
    times: Array
    states: Array

    @cached_property
    def processes(self) -> list[Process]:
        species = unknowns(len(self.reactions))
        weights: dict[sp.Expr, list[sp.Expr]] = {}
        for row, reaction in enumerate(self.reactions):
            for term in summands(_without_powers_of_sums(reaction)):
                weight, rate = term.as_independent(*species, as_Add=False)
                weights.setdefault(rate, [sp.S.Zero] * len(species))[row] += weight
        return [process for rate, column in weights.items() for process in self._signed(rate, column)]

    def _values(self, expressions: list[sp.Expr]) -> Array:
        return np.nan_to_num(evaluate(expressions, self.places, self.times, self.states))

    def _signed(self, rate: sp.Expr, weights: list[sp.Expr]) -> list[Process]:
        terms = self._values([rate, *weights])
        gains, losses = terms.min(axis=1) >= 0, terms.max(axis=1) <= 0
        if (gains | losses).all():
            sign = 1 if gains[0] else -1
            rising = [bool(gain) == (sign == 1) for gain in gains[1:]]
            return [
                Process(
                    sign * rate,
                    tuple(sign * weight if up else sp.S.Zero for weight, up in zip(weights, rising)),
                    tuple(sp.S.Zero if up else -sign * weight for weight, up in zip(weights, rising)),
                )
            ]
        # Something changes sign. Species that share the term up to a constant are split together.
        shared: dict[sp.Expr, list[sp.Expr]] = {}
        for row, weight in enumerate(weights):
            if weight != 0:
                size, shape = sp.factor_terms(weight).as_coeff_Mul()
                if shape.could_extract_minus_sign():
                    size, shape = -size, -shape
                shared.setdefault(shape * rate, [sp.S.Zero] * len(weights))[row] = size
        return [process for term, sizes in shared.items() for process in self._smoothly(term, sizes)]

    def _smoothly(self, term: sp.Expr, sizes: list[sp.Expr]) -> list[Process]:
        """g = (r + g)/2 - (r - g)/2 with r = sqrt(g^2 + c^2). A kink, as in max(g, 0), would cost order."""
        factors = sp.Mul.make_args(term)
        wavering = sp.Mul(*(part for part, row in zip(factors, self._values(list(factors))) if row.min() < 0))
        typical = float(np.median(np.abs(self._values([wavering])))) or 1.0
        radius = sp.sqrt(wavering**2 + typical**2, evaluate=False)
        up = tuple(sp.Max(size, 0) for size in sizes)
        down = tuple(sp.Max(-size, 0) for size in sizes)
        steady = term / wavering
        # Abs changes no value. It stops the sum from being multiplied out into terms of either sign.
        return [
            Process(steady * sp.Abs(radius + wavering, evaluate=False) / 2, up, down),
            Process(steady * sp.Abs(radius - wavering, evaluate=False) / 2, down, up),
        ]

    def production(self) -> tuple[sp.Expr, ...]:
        result = []
        for row, own in enumerate(unknowns(len(self.reactions))):
            gain = sp.Add(*(process.gains[row] * process.rate for process in self.processes))
            # No loss rate can remove anything from zero, so there such losses come off the production.
            stranded = sp.Add(*(p.losses[row] * p.rate for p in self.processes if not p.rate.has(own)))
            if stranded != 0:
                gain = sp.Piecewise((sp.Max(gain - stranded, 0, evaluate=False), sp.Eq(own, 0)), (gain, True))
            result.append(gain)
        return tuple(result)

    def loss_rate(self) -> tuple[sp.Expr, ...]:
        return tuple(
            sp.Add(*(process.losses[row] * process.rate / own for process in self.processes))
            for row, own in enumerate(unknowns(len(self.reactions)))
        )

    def flows(self) -> tuple[sp.Expr, ...]:
        """Row by row, the flow from species j into i; then each species' source; then its sink."""
        count = len(self.reactions)
        between = [[sp.S.Zero] * count for _ in range(count)]
        sources, sinks = [sp.S.Zero] * count, [sp.S.Zero] * count
        for process in self.processes:
            gained, lost = sum(process.gains), sum(process.losses)
            turnover = sp.Max(gained, lost)
            if turnover.is_zero:
                continue
            # What the losers give up is shared among the gainers in proportion.
            for i in range(count):
                for j in range(count):
                    between[i][j] += process.gains[i] * process.losses[j] / turnover * process.rate
                sources[i] += process.gains[i] * (1 - lost / turnover) * process.rate
                sinks[i] += process.losses[i] * (1 - gained / turnover) * process.rate
        return (*(flow for row in between for flow in row), *sources, *sinks)


def _without_powers_of_sums(expression: sp.Expr) -> sp.Expr:
    """Multiply out small powers like (1 - u)^3, whose terms then each have one sign."""

    def is_small_power(node: sp.Expr) -> bool:
        small = node.is_Pow and node.base.is_Add and node.exp.is_Integer and 1 < node.exp <= HIGHEST_EXPANDED
        return bool(small and len(node.base.args) ** node.exp <= MAX_TERMS and node.is_polynomial())

    terms = []
    for term in summands(expression):
        factors = sp.Mul.make_args(term)
        terms.append(sp.Mul(*(sp.expand_multinomial(f, deep=False) if is_small_power(f) else f for f in factors)))
    return sp.Add(*terms)
