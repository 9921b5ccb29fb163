"""A problem as it looks to code that takes one thing a little too late."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from enum import Enum, auto

import sympy as sp

from problems.codegen import substituted
from problems.derivatives import Derivative, along
from problems.expressions import t, x
from problems.mms.faults import with_more_source
from problems.model import Expressions, Model
from problems.terms import Mechanism
from problems.transport import SIDES
from verification.diagnosis.groups import by_row, mechanisms, terms_with_source


class Late(Enum):
    END = auto()
    SOURCE = auto()
    TERMS = auto()
    COEFFICIENT = auto()
    BOUNDARY_DATA = auto()


@dataclass(frozen=True)
class Lagging:
    """Something that may be late, with its name in a sentence."""

    kind: Late
    name: str


Gain = Callable[[sp.Expr], sp.Expr]
"""Gives what a function of time gains by being taken late."""

Delayed = Iterator[tuple[Lagging, Model]]


def delayed_models(model: Model, delay: float) -> Delayed:
    """For each thing that may be late, `model` with that one late by this `delay`."""

    def gain(value: sp.Expr) -> sp.Expr:
        return value.xreplace({t: t + delay / 2}) - value.xreplace({t: t - delay / 2})

    yield from _terms(model, gain)
    if model.exact:
        yield from _diffusivity(model, model.exact, gain)
        yield from _capacity(model, model.exact, gain)
        yield from _other_species(model, model.exact, gain)
    yield from _boundary_data(model, gain)


def _terms(model: Model, gain: Gain) -> Delayed:
    terms = terms_with_source(model)
    for group in reversed(mechanisms(terms)):
        kind = Late.SOURCE if group.mechanism == Mechanism.SOURCE else Late.TERMS
        more = {row: gain(rate) for row, rate in by_row(terms, group).items()}
        yield Lagging(kind, group.name), with_more_source(model, more)


def _diffusivity(model: Model, exact: Expressions, gain: Gain) -> Delayed:
    def more_diffusion(row: int) -> sp.Expr:
        change = gain(model.diffusivity_for(row, exact))
        fluxes = {place: change * exact[row].diff(place) for place in model.coordinates}
        return sp.Add(*(flux.diff(place) for place, flux in fluxes.items()), model.curvature_term(fluxes[x]))

    if model.nonlinear_profile:
        more = {row: more_diffusion(row) for row in model.rows}
        yield Lagging(Late.COEFFICIENT, "the diffusivity"), with_more_source(model, more)


def _capacity(model: Model, exact: Expressions, gain: Gain) -> Delayed:
    more = {}
    for row, terms in enumerate(model.derivative_terms):
        capacity = along(sp.Add(*terms).diff(Derivative(row, "t").symbol), exact)
        if capacity.has(t):
            more[row] = -gain(capacity) * exact[row].diff(t)
    if more:
        yield Lagging(Late.COEFFICIENT, "the coefficient of the time derivative"), with_more_source(model, more)


def _other_species(model: Model, exact: Expressions, gain: Gain) -> Delayed:
    for column, name in enumerate(model.species):
        late = [u + gain(u) if row == column else u for row, u in enumerate(exact)]
        others = {row: f for row, f in enumerate(model.reactions) if row != column}
        more = {row: substituted(f, late) - substituted(f, exact) for row, f in others.items()}
        if any(change != 0 for change in more.values()):
            what = Lagging(Late.COEFFICIENT, f"{name}, in the reactions of the other species,")
            yield what, with_more_source(model, more)


def _boundary_data(model: Model, gain: Gain) -> Delayed:
    for side, conditions in enumerate(zip(*model.side_table)):
        if any(sp.sympify(each.data).has(t) for each in conditions):
            table = [list(own) for own in model.side_table]
            for own in table:
                own[side] = replace(own[side], data=own[side].data + gain(sp.sympify(own[side].data)))
            yield Lagging(Late.BOUNDARY_DATA, f"the values at the {SIDES[side]} boundary"), model.with_sides(table)
