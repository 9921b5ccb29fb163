"""The values of a parameter at which an equilibrium changes stability."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import sympy as sp

from problems.codegen import compile_expressions, unknowns
from problems.errors import NotApplicable
from problems.model import Model, jacobian_of
from problems.names import resolve
from problems.program import Array
from verification.analysis.spectrum import fastest_wave, growth_rates

REACH = 100  # the search runs from value/REACH to value*REACH


@dataclass(frozen=True)
class Crossing:
    """A bifurcation value: "steady" or "Hopf" for uniform modes, "Turing" for a wave, or the branch's "fold"."""

    value: float
    kind: str
    wavenumber: float


class Family:
    """A model's Jacobian and diffusivities as functions of one parameter."""

    def __init__(self, model: Model, parameter: str) -> None:
        self.name = resolve("parameter", parameter, model.parameters)
        self.value, self.count = model.parameters[self.name], len(model.species)
        if self.value == 0:
            raise NotApplicable(f"the search scales {self.name}, which is 0; start it elsewhere with --set")
        # The parameter rides along as one more species.
        reactions, diffusivity = model.origin.in_terms_of(self.name, unknowns(self.count + 1)[-1])
        diffusivity = diffusivity if any(model.diffusivity) else (sp.S.Zero,) * self.count
        self._field = compile_expressions((*reactions, *diffusivity, *jacobian_of(reactions))).on(np.zeros(1))

    def _at(self, value: float, state: Array) -> tuple[Array, Array, Array]:
        rows = self._field(0.0, np.r_[state, value][:, None]).reshape(self.count + 2, self.count)
        return rows[0], rows[1], rows[2:]

    def _follow(self, value: float, state: Array) -> Array | None:
        """Newton's method from a nearby equilibrium; absent species stay absent."""
        scale, start = np.abs(state), state
        for _ in range(30):
            rates, _, jacobian = self._at(value, state)
            if not np.isfinite(jacobian).all():
                break
            turnover = np.abs(jacobian) @ np.maximum(np.abs(state), scale) + 1e-300
            if (np.abs(rates) <= 1e-14 * turnover).all():
                return state
            state = state - scale * np.linalg.lstsq(jacobian * scale / turnover[:, None], rates / turnover, 1e-13)[0]
        return None if start.any() or rates.any() else start

    def crossings(self, state: Array, *, follow: bool = True, wavenumber: float | None = None) -> list[Crossing]:
        """The nearest change on each side of the present value, for one wavenumber or (None) for any.

        With `follow` the equilibrium moves with the parameter; without, only the Jacobian's formula does.
        """

        def fastest(value: float, state: Array) -> tuple[float, bool]:
            _, diffusivity, jacobian = self._at(value, state)
            if wavenumber is None:
                k, rate = fastest_wave(jacobian, diffusivity)
            else:
                k, rate = wavenumber, growth_rates(jacobian, diffusivity, np.array([wavenumber]))[0]
            return k, bool(rate > 1e-13 * np.abs(np.linalg.eigvals(jacobian)).max())

        with np.errstate(all="ignore"):
            found = [self._search(state, ratio, follow, fastest) for ratio in (1 / 1.03, 1.03)]
        return [crossing for crossing in found if crossing]

    def _search(
        self, state: Array, ratio: float, follow: bool, fastest: Callable[[float, Array], tuple[float, bool]]
    ) -> Crossing | None:
        near, at_start = self.value, fastest(self.value, state)[1]
        far: float | None = None
        while 1 / REACH < near / self.value < REACH:
            value = near * ratio if far is None else (near + far) / 2
            moved = self._follow(value, state) if follow else state
            if moved is not None and fastest(value, moved)[1] == at_start:
                near, state = value, moved
            else:
                far = value
            if far is not None and abs(far - near) < 1e-11 * abs(near):
                moved = self._follow(near * ratio**0.01, state) if follow else state
                if moved is None:
                    return Crossing(near, "fold", 0.0)
                k = fastest(near, state)[0] if at_start else fastest(far, state)[0]
                rates = np.linalg.eigvals(self._at(near, state)[2])
                turning = abs(rates[rates.real.argmax()].imag) > 1e-6 * np.abs(rates).max()
                uniform = abs(rates.real.max()) < 1e-7 * np.abs(rates).max()
                return (
                    Crossing(near, "Hopf" if turning else "steady", 0.0)
                    if uniform or not k
                    else Crossing(near, "Turing", k)
                )
        return None
