"""Linear stability of a uniform state: Routh-Hurwitz conditions and the dispersion relation."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import sympy as sp

from problems.compiled import Array
from verification.rules.tolerances import TINY


@dataclass(frozen=True)
class Hurwitz:
    """L^n + p1 L^(n-1) + ... + pn, and the leading minors of its Hurwitz matrix, up to the first that is zero."""

    coefficients: tuple[float, ...]
    minors: tuple[float, ...]
    holds: bool  # every minor is positive, so every root has a negative real part


def routh_hurwitz(matrix: Array) -> Hurwitz:
    """The Routh-Hurwitz conditions of `matrix`.

    They are found in exact arithmetic, since the minors of an epidemic model cancel through a dozen digits.
    """
    exact = sp.Matrix([[sp.Rational(entry) for entry in row] for row in matrix.tolist()])
    coefficients: list[Any] = [Fraction(int(c.p), int(c.q)) for c in exact.charpoly().all_coeffs()]
    upper: list[Any]
    lower: list[Any]
    upper, lower = coefficients[::2], coefficients[1::2]
    minors: list[Any] = [Fraction(1)]
    while len(minors) < len(coefficients) and minors[-1]:
        minors.append(minors[-1] * lower[0])  # Routh's first column holds the ratios of successive minors
        if lower[0]:
            ratio = upper[0] / lower[0]
            next_row = [a - ratio * b for a, b in zip([*upper[1:], 0], [*lower[1:], 0, 0])]
            upper, lower = lower, next_row
    as_floats = [tuple(float(sp.Rational(value)) for value in values) for values in (coefficients, minors[1:])]
    return Hurwitz(as_floats[0], as_floats[1], all(minor > 0 for minor in minors))


def mode_rates(jacobian: Array, diffusivity: Array, wavenumbers: Array, drifts: Array | None = None) -> Array:
    """The eigenvalues of J - k^2 D - i k a, a row a wavenumber.

    Args:
        jacobian: J, of the reactions at a uniform state.
        diffusivity: The diagonal of D.
        wavenumbers: The values of k.
        drifts: k a, shape (wavenumbers, species), if there is a velocity.
    """
    matrices = jacobian - wavenumbers[:, None, None] ** 2 * np.diag(diffusivity)
    if drifts is not None and drifts.any():
        matrices = matrices - 1j * drifts[:, None] * np.eye(len(jacobian))
    return np.linalg.eigvals(matrices)


def growth_rates(jacobian: Array, diffusivity: Array, wavenumbers: Array) -> Array:
    """The largest real part among the eigenvalues of J - k^2 D. The arguments are as in `mode_rates`."""
    return mode_rates(jacobian, diffusivity, wavenumbers).real.max(axis=1)


def hurwitz_margins(jacobian: Array, diffusivity: Array, wavenumbers: Array) -> Array:
    """The logarithm of the last Hurwitz minor of J - k^2 D, which vanishes wherever stability is lost.

    By Orlando's formula it is, up to a constant, the product of all sums of two eigenvalues.
    """
    rates = mode_rates(jacobian, diffusivity, wavenumbers)
    first, second = np.triu_indices(len(jacobian))
    return np.log(np.abs(rates[:, first] + rates[:, second]) + TINY).sum(axis=1)


def fastest_wave(jacobian: Array, diffusivity: Array) -> tuple[float, float]:
    """The wavenumber k >= 0 that grows fastest on an unbounded line, and its growth rate."""
    size, moving = np.abs(np.linalg.eigvals(jacobian)).max(), diffusivity[diffusivity > 0]
    wavenumbers = np.zeros(1)
    if len(moving) and size:
        wavenumbers = np.r_[0, np.sqrt(size * np.geomspace(1e-4 / moving.max(), 1e2 / moving.min(), 60))]
    for _ in range(6):
        rates = growth_rates(jacobian, diffusivity, wavenumbers)
        best = int(rates.argmax())
        peak = float(wavenumbers[best]), float(rates[best])
        if not peak[0]:
            break
        wavenumbers = np.linspace(wavenumbers[max(best - 1, 0)], wavenumbers[min(best + 1, len(rates) - 1)], 15)
    return peak
