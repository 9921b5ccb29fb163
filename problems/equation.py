"""A model as a whole solver may have it: u_t + div(F(u) - D(u) grad u) = f, in a box or along a radius."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import sympy as sp

from problems.codegen import holds_species, summands, unknowns
from problems.expressions import t, x
from problems.model import Expressions, Model

CURVATURE = {"cartesian": 0, "cylindrical": 1, "spherical": 2}  # the m in div q = q_x + m q/x
TYPICAL = (0.3, 0.65, 1.0)  # shares of the species' sizes, at which nonlinear terms are frozen
KINKS = (sp.Abs, sp.Min, sp.Max, sp.Piecewise)


@dataclass(frozen=True)
class Term:
    """One part of a species' rate of change. Its `names` run from the widest to its own."""

    row: int
    names: tuple[str, ...]
    rate: sp.Expr


@dataclass(frozen=True)
class Equation(Model):
    """The inherited `diffusivity`, `profile` and `velocity` are frozen at typical values, and only set the scales."""

    domain_z: tuple[float, float] | None = None
    geometry: str = "cartesian"
    nonlinear_profile: Expressions | None = None  # D over `diffusivity`, where it depends on the species
    fluxes: tuple[Expressions, ...] = ()  # F by [direction][species], where the file gives any

    @classmethod
    def of(cls, model: Model) -> "Equation":
        return model if isinstance(model, Equation) else cls(**{f.name: getattr(model, f.name) for f in fields(model)})

    def as_model(self) -> Model | None:
        """The same, if our own discretisation can take it."""
        if self.domain_z or self.curvature or self.nonlinear_profile or self.fluxes:
            return None
        return Model(**{each.name: getattr(self, each.name) for each in fields(Model)})

    @property
    def extents(self) -> tuple[tuple[float, float], ...]:
        return (*super().extents, *filter(None, [self.domain_z]))

    def on(self, extents: Sequence[tuple[float, float]]) -> Self:
        return replace(super().on(extents), domain_z=extents[2] if len(extents) > 2 else None)

    @property
    def rows(self) -> range:
        return range(len(self.species))

    @property
    def curvature(self) -> int:
        return CURVATURE[self.geometry]

    @property
    def has_axis(self) -> bool:
        return bool(self.curvature) and self.domain[0] == 0

    def with_terms(
        self, diffusivities: Sequence[sp.Expr], velocities: Sequence[Expressions], fluxes: Sequence[Expressions]
    ) -> Self:
        """Each is listed by species."""
        species, sizes = unknowns(len(self.species)), self.scales.tolist()

        def frozen(value: sp.Expr) -> sp.Expr:
            states = ({u: sp.Float(share * size) for u, size in zip(species, sizes)} for share in TYPICAL)
            return sum(map(value.xreplace, states)) / len(TYPICAL) if holds_species(value) else value

        def speed(row: int, flux: sp.Expr) -> sp.Expr:
            return frozen(sp.Add(*(flux.diff(u) * size / sizes[row] for u, size in zip(species, sizes))))

        speeds = [tuple(a + speed(row, f) for a, f in zip(velocities[row], fluxes[row])) for row in self.rows]
        model = self.with_coefficients([frozen(each) for each in diffusivities], speeds)
        if any(map(holds_species, diffusivities)):
            model = replace(
                model, nonlinear_profile=tuple(d / (n or 1) for d, n in zip(diffusivities, model.diffusivity))
            )
        if any(flux != 0 for own in fluxes for flux in own):
            whole = [[a * species[row] + f for a, f in zip(velocities[row], fluxes[row])] for row in self.rows]
            model = replace(model, fluxes=tuple(zip(*whole)), velocity=tuple(zip(*speeds)))
        return model

    def flows_in(self, row: int, side: int) -> bool:
        return not self.fluxes and super().flows_in(row, side)  # a nonlinear flow's direction depends on the solution

    @property
    def is_smooth(self) -> bool:
        nonlinear = (*(self.nonlinear_profile or ()), *sum(self.fluxes, ()))
        return super().is_smooth and not any(part.has(*KINKS) for part in nonlinear)

    # The terms, for given functions u of place and time

    def _at(self, value: sp.Expr, u: Expressions) -> sp.Expr:
        return value.xreplace(dict(zip(unknowns(len(u)), u)))

    def diffusivity_for(self, row: int, u: Expressions) -> sp.Expr:
        if self.nonlinear_profile is None:
            return self.diffusivities[row]
        return self.diffusivity[row] * self._at(self.nonlinear_profile[row], u)

    def carried(self, row: int, axis: int, u: Expressions) -> sp.Expr:
        if self.fluxes:
            return self._at(self.fluxes[axis][row], u)
        return self.velocity[axis][row] * u[row] if self.velocity else sp.S.Zero

    def flux(self, row: int, axis: int) -> sp.Expr:
        assert self.exact is not None
        slope = self.exact[row].diff(self.coordinates[axis])
        return self.carried(row, axis, self.exact) - self.diffusivity_for(row, self.exact) * slope

    def _over_radius(self, flux: sp.Expr) -> sp.Expr:
        """m q/x. On the axis that is 0/0, so there it is taken a hair's breadth away."""
        radius = sp.Max(sp.Abs(x), 1e-9 * self.length) if self.has_axis else x
        return (self.curvature * flux / x).xreplace({x: radius})

    def terms(self, u: Expressions) -> list[Term]:
        """They add up to the u_t that the equation asks for."""
        return [Term(row, names, rate) for row in self.rows for names, rate in self._terms(row, u) if rate != 0]

    def _terms(self, row: int, u: Expressions) -> list[tuple[tuple[str, ...], sp.Expr]]:
        diffusivity, terms = self.diffusivity_for(row, u), []
        for axis, s in enumerate(self.coordinates):
            diffusion, advection = (
                (f"the {name} term", *[f"the {name} term in {s}"] * (self.dimensions > 1))
                for name in ("diffusion", "advection")
            )
            slope, carried = u[row].diff(s), self.carried(row, axis, u)
            squeezed = self.velocity[axis][row].diff(s) * u[row] if self.velocity and not self.fluxes else 0
            terms += [
                ((*diffusion, "the part D lap u of the diffusion term"), diffusivity * slope.diff(s)),
                ((*diffusion, "the part grad D . grad u of the diffusion term"), diffusivity.diff(s) * slope),
                ((*advection, "the part a . grad u of the advection term"), squeezed - carried.diff(s)),
                ((*advection, "the part u div a of the advection term"), -squeezed),
            ]
            if s == x and self.curvature:
                own = f"the {self.geometry} term, which has the factor {self.curvature}/x,"
                terms += [((*diffusion, own), self._over_radius(diffusivity * slope))]
                terms += [((*advection, own), -self._over_radius(carried))]
        named = dict(zip(unknowns(len(u)), map(sp.Symbol, self.species)))
        for part in (part for term in sp.Add.make_args(self.reactions[row]) for part in summands(term)):
            factor = part.as_coeff_Mul()[1].xreplace(named)
            own = "the reaction's constant term" if factor == 1 else f"the reaction's term in {factor}"
            terms.append((("the reaction", own.replace("**", "^")), self._at(part, u)))
        return terms

    @cached_property
    def residual(self) -> Expressions:
        assert self.exact is not None
        terms = self.terms(self.exact)
        return tuple(
            u.diff(t) - sum(each.rate for each in terms if each.row == row) for row, u in enumerate(self.exact)
        )
