"""A model's equations, linearised and with their coefficients frozen. That gives their time scales on any grid.

A wave exp(i k.x + λ t) solves them if M(k, λ) = M0(k) + λ M1(k) + λ² M2(k) is singular.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np
import sympy as sp

from problems.codegen import evaluate, unknowns
from problems.compiled import Array
from problems.derivatives import Derivative, carried_out, derivatives_in
from problems.model import Model

SAMPLES = 8  # places and states at which the coefficients are frozen
SHARES = (0.2, 1.0)  # of a species' size, between which a manufactured solution lies
INFINITE = 1e6  # a constraint has a rate that is infinite but for round-off, and so this many times any true one
ALIKE = 1e-9  # relative, for two values that are equal but for round-off


def evaluate_at(expressions: Sequence[sp.Expr], places: Array, values: dict[Derivative, Array]) -> Array:
    """The `expressions` at t = 0, with these `values` of the species and their derivatives at the `places`."""
    stand_ins = dict(zip((each.symbol for each in values), unknowns(len(values))))
    plain = [carried_out(sp.S.Zero + each).xreplace(stand_ins) for each in expressions]
    return evaluate(plain, places, 0.0, np.array(list(values.values())))


def balances(model: Model) -> list[sp.Expr]:
    """For each equation, the left-hand side less the right."""
    return [carried_out(sp.Add(*terms)) - f for terms, f in zip(model.derivative_terms, model.reactions)]


@dataclass(frozen=True, eq=False)
class Linearised:
    """`slopes` has, for each derivative, what every equation gains from it at each sample: shape (samples, rows)."""

    slopes: dict[Derivative, Array]
    sizes: Array

    def matrices(self, wavenumbers: Array) -> Array:
        """M0, M1 and M2 for species that are divided by their sizes. Shape (3, samples, rows, rows)."""
        count = len(self.sizes)
        matrices = np.zeros((3, SAMPLES, count, count), complex)
        for each, slope in self.slopes.items():
            factor = math.prod((1j * k) ** each.along_axis(axis) for axis, k in enumerate(wavenumbers))
            matrices[each.in_time, :, :, each.row] += factor * self.sizes[each.row] * slope
        return matrices

    def strengths(self, wavenumbers: Array, rate: float) -> Array:
        """How large the terms of each species are in each equation, on a wave that changes at this `rate`."""
        strengths = np.zeros((len(self.sizes),) * 2)
        for each, slope in self.slopes.items():
            factor = math.prod(k ** each.along_axis(axis) for axis, k in enumerate(wavenumbers)) * rate**each.in_time
            strengths[:, each.row] += factor * self.sizes[each.row] * np.abs(slope).max(axis=0)
        return strengths

    def rates(self, wavenumbers: Array) -> Array:
        """Every finite λ at every sample. There is at least one, which may be zero."""
        rates = [_roots(*at_a_sample) for at_a_sample in self.matrices(wavenumbers).swapaxes(0, 1)]
        return np.concatenate([np.zeros(1), *rates])

    def fastest(self, wavenumbers: Array) -> float:
        return float(np.abs(self.rates(wavenumbers)).max())


def _roots(*matrices: Array) -> Array:
    """The finite λ for which M0 + λ M1 + λ² M2 is singular."""
    from scipy.linalg import eigvals

    plain, first, second = (np.abs(each).max(axis=1) for each in matrices)
    with np.errstate(all="ignore"):
        by_row = np.where(second > 0, np.maximum(np.sqrt(plain / second), first / second), plain / first)
    unit = by_row[np.isfinite(by_row)].max(initial=0)  # a rough rate, by which the problem is scaled
    if unit == 0:
        return np.empty(0)
    scaled = np.array([unit**power * each for power, each in enumerate(matrices)])
    m0, m1, m2 = scaled / np.maximum(np.abs(scaled).max(axis=(0, 2), keepdims=True), np.finfo(float).tiny)
    one, zero = np.eye(len(m0)), np.zeros_like(m0)
    with np.errstate(all="ignore"):
        roots = eigvals(np.block([[zero, one], [-m0, -m1]]), np.block([[one, zero], [zero, m2]]))
    return unit * roots[np.abs(roots) < INFINITE]


def _samples(model: Model, sizes: Array) -> tuple[Array, dict[Derivative, Array]]:
    """Places, and the values there of a solution with these `sizes` that makes about one wave across the domain."""
    random, values = np.random.default_rng(4), {}
    for each in derivatives_in(*balances(model)):
        steepness = math.prod(length ** -each.along_axis(axis) for axis, length in enumerate(model.lengths))
        values[each] = sizes[each.row] * steepness * random.uniform(*SHARES, SAMPLES) / model.t_end**each.in_time
    return model.samples(SAMPLES)[0], values


@lru_cache(maxsize=256)
def linearised(model: Model, sizes: tuple[float, ...] | None = None) -> Linearised:
    """`model` about a solution with these `sizes`; by default those of its initial values."""
    own_sizes = model.scales if sizes is None else np.array(sizes)
    equations, (places, values) = balances(model), _samples(model, own_sizes)
    formulas = [equation.diff(each.symbol) for each in values for equation in equations]
    slopes = np.nan_to_num(evaluate_at(formulas, places, values), posinf=0, neginf=0)
    by_derivative = slopes.reshape(len(values), len(equations), SAMPLES).swapaxes(1, 2)
    return Linearised(dict(zip(values, by_derivative)), own_sizes)


def peclet_number(model: Model) -> float:
    """The largest one of the whole domain, over the species that have both a flow and diffusion; or else 0."""
    slopes, numbers = linearised(model).slopes, [0.0]
    for row, (place, length) in product(model.rows, zip(model.coordinates, model.lengths)):
        first, second = Derivative(row, str(place)), Derivative(row, 2 * str(place))
        if first in slopes and second in slopes and (diffusivity := np.abs(slopes[second][:, row]).max()):
            numbers.append(float(np.abs(slopes[first][:, row]).max() * length / diffusivity))
    return max(numbers)


def is_symmetric(model: Model, side: int) -> bool:
    """Whether the mirror image of a solution in this boundary solves the equations too.

    A species with a Dirichlet condition there is mirrored as an odd function, and any other as an even one.
    """
    axis = side // 2
    places, values = _samples(model, model.scales)
    end, offset = model.extents[axis][side % 2], model.lengths[axis] / 50
    signs = {each: (-1) ** (each.along_axis(axis) + model.side_table[each.row][side].kind.holds) for each in values}
    mirrored = {each: signs[each] * value for each, value in values.items()}
    here = evaluate_at(balances(model), model.moved_to(places, axis, end + offset), values)
    there = evaluate_at(balances(model), model.moved_to(places, axis, end - offset), mirrored)
    return all(np.allclose(a, b, ALIKE, 0) or np.allclose(a, -b, ALIKE, 0) for a, b in zip(here, there))
