"""Where a model changes from one formula to another: at each `where`, `min`, `max` and `abs` in it."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import combinations

import numpy as np
import sympy as sp
from sympy.logic.boolalg import Boolean

from problems.codegen import evaluate, holds_species
from problems.compiled import Array
from problems.derivatives import with_names
from problems.expressions import PLACE, t
from problems.model import Expressions, Model
from problems.smoothness import KINKS

SCANNED_TIMES = 4097  # at which a condition on the time is looked at
HALVINGS = 50  # of the interval in which it changes, which is down to round-off

Samples = tuple[Array, Array, Array]
"""Places, a time for each, and the species there: shape (species, places)."""


def branches(kink: sp.Expr) -> list[tuple[Boolean, sp.Expr]]:
    """Each formula of a `where`, `min`, `max` or `abs`, after the condition under which it is used."""
    if isinstance(kink, sp.Abs):
        return [(kink.args[0] >= 0, kink.args[0]), (kink.args[0] < 0, -kink.args[0])]
    if isinstance(kink, sp.Piecewise):
        conditions = [condition for _, condition in kink.args]
        return [(sp.And(*map(sp.Not, conditions[:n]), own), value) for n, (value, own) in enumerate(kink.args)]
    wins = sp.Le if isinstance(kink, sp.Min) else sp.Ge
    return [(sp.And(*(wins(value, other) for other in kink.args if other != value)), value) for value in kink.args]


def formulas_of(model: Model) -> Expressions:
    """Everything in the equations and boundary conditions of `model` that may depend on the time or the species."""
    data = (sp.S.Zero + side.data for own in model.side_table for side in own)
    return (*model.reactions, *(model.nonlinear_profile or ()), *sum(model.fluxes, ()), *data)


def _gaps(formula: sp.Expr) -> Iterator[sp.Expr]:
    yield from (relation.lhs - relation.rhs for relation in formula.atoms(sp.Rel))
    yield from (each.args[0] for each in formula.atoms(sp.Abs))
    yield from (a - b for each in formula.atoms(sp.Min, sp.Max) for a, b in combinations(each.args, 2))


@lru_cache(maxsize=256)
def moving_gaps(model: Model) -> Expressions:
    """The functions of the time or the species at whose zeros `model` changes to another formula."""
    gaps = {gap for formula in formulas_of(model) for gap in _gaps(formula) if gap.free_symbols - PLACE}
    return tuple(sorted(gaps, key=sp.default_sort_key))


def jumps_at_a_threshold(model: Model) -> bool:
    """Whether a `where` depends on the species. A solution can then slide along the threshold."""
    return any(holds_species(relation) for formula in formulas_of(model) for relation in formula.atoms(sp.Rel))


@lru_cache(maxsize=256)
def switch_times(model: Model) -> tuple[float, ...]:
    """The times before the final one at which `model` changes to another formula, whatever the solution is."""
    times = np.linspace(0, model.t_end, SCANNED_TIMES)
    found: set[float] = set()
    for gap in (gap for gap in moving_gaps(model) if gap.free_symbols == {t}):
        is_positive = evaluate([gap], times, times)[0] > 0
        changes = np.flatnonzero(is_positive[1:] != is_positive[:-1])
        before, after = times[changes], times[changes + 1]
        for _ in range(HALVINGS):
            middle = (before + after) / 2
            is_before = (evaluate([gap], middle, middle)[0] > 0) == is_positive[changes]
            before, after = np.where(is_before, middle, before), np.where(is_before, after, middle)
        found.update((after / model.t_end).round(12).tolist())
    return tuple(share * model.t_end for share in sorted(found) if 0 < share < 1)


def indicator(condition: Boolean) -> sp.Expr:
    """1 where `condition` holds, and 0 elsewhere."""
    return sp.S.One if condition == sp.true else sp.Piecewise((sp.S.One, condition), (sp.S.Zero, True), evaluate=False)


def holds_at(condition: Boolean, samples: Samples) -> Array:
    """Whether `condition` holds, at each of the `samples`."""
    return evaluate([indicator(condition)], *samples)[0] > 0


def formula_at(formula: sp.Expr, time: float) -> sp.Expr:
    """`formula` with each condition on the time alone as it stands at this `time`."""
    on_the_time = (relation for relation in formula.atoms(sp.Rel) if relation.free_symbols == {t})
    return formula.xreplace({relation: relation.subs(t, time) for relation in on_the_time})


def with_formulas(model: Model, changed: Callable[[sp.Expr], sp.Expr]) -> Model:
    """`model` with each of its `formulas_of` put through the function `changed`."""

    def each_of(formulas: Iterable[sp.Expr]) -> Expressions:
        return tuple(map(changed, formulas))

    sides = [[replace(side, data=changed(sp.S.Zero + side.data)) for side in own] for own in model.side_table]
    return replace(
        model.with_sides(sides) if model.sides else model,
        reactions=each_of(model.reactions),
        nonlinear_profile=model.nonlinear_profile and each_of(model.nonlinear_profile),
        fluxes=tuple(map(each_of, model.fluxes)),
    )


def on_one_branch(model: Model, samples: Samples, is_eligible: Callable[[Boolean], bool] = lambda _: True) -> Model:
    """`model` without those of its switches that stay as they are at all the `samples`.

    Args:
        model: The model.
        samples: Of a solution, or of all that it might be.
        is_eligible: Whether the samples can speak for a condition.
    """

    def only_branch(kink: sp.Expr) -> sp.Expr:
        used = [(condition, value) for condition, value in branches(kink) if condition.free_symbols - PLACE]
        always = (value for condition, value in used if is_eligible(condition) and holds_at(condition, samples).all())
        return next(always, kink)

    return with_formulas(model, lambda formula: formula.replace(lambda node: isinstance(node, KINKS), only_branch))


def as_written(formula: sp.Basic, model: Model) -> str:
    """`formula` with the names that `model` has for its species, and numbers of at most six digits."""
    if isinstance(formula, sp.And | sp.Or):
        joint = " and " if isinstance(formula, sp.And) else " or "
        return joint.join(as_written(each, model) for each in formula.args)
    if isinstance(formula, sp.Not):
        return f"not ({as_written(formula.args[0], model)})"
    numbers = {number: sp.Float(number, 6) for number in formula.atoms(sp.Float)}
    return (
        sp.sstr(with_names(formula.xreplace(numbers), model.species), full_prec=False)
        .replace("**", "^")
        .replace("Min(", "min(")
        .replace("Max(", "max(")
    )


def unsigned(term: sp.Expr, model: Model) -> str:
    """A `term` of an equation of `model` as it is written, on whichever side that needs no minus sign."""
    return as_written(-term if term.as_coeff_Mul()[0] < 0 else term, model)
