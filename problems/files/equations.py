"""The `equation` and `initial_rate` entries of a model file."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp

from problems.derivatives import Derivative, carried_out, has_derivatives
from problems.errors import InputError
from problems.expressions import parse, t
from problems.files.reading import located
from problems.linearised import balances, linearised
from problems.model import Expressions, Model
from problems.names import canonical, spelled_out
from problems.structure import derivatives_by_equation
from problems.transport import BoundaryKind

SHORT_FORMS = ("reaction", "diffusivity", "velocity", "flux")
HIGHEST_IN_TIME, HIGHEST_IN_SPACE = 2, 4
HIGHEST_WITH_BOUNDARIES = 2  # one condition at each end of a direction is enough up to here
_EQUALS = re.compile(r"(?<![<>=])==?")


def derivative_names(texts: Iterable[object], species: Sequence[str], defined: Iterable[str]) -> dict[str, sp.Expr]:
    """The names such as u_xx in the `texts`, with their symbols. A name that the file has `defined` is left alone."""
    rows, taken = {spelled_out(name): row for row, name in enumerate(species)}, set(map(spelled_out, defined))
    names: dict[str, sp.Expr] = {}
    for text in texts:
        for name, stem, letters in re.findall(r"\b((\w+)_([txyz]+))\b", canonical(str(text))):
            if spelled_out(stem) in rows and spelled_out(name) not in taken:
                names[name] = Derivative(rows[spelled_out(stem)], letters).symbol
    return names


def read_equation(entry: Mapping[str, Any], names: Mapping[str, sp.Expr]) -> tuple[Expressions, sp.Expr]:
    """A species' terms with derivatives, moved to the left; and the others, moved to the right as its reaction."""
    if also := [key for key in SHORT_FORMS if key in entry]:
        raise InputError(f"it stands in place of `{also[0]}`; write that term into the equation")
    sides = _EQUALS.split(entry["equation"]) if isinstance(entry["equation"], str) else []
    if len(sides) != 2:
        raise InputError('write it in quotes and with one equals sign, as in "u_t = u_xx" or "0 = u_xx + u_yy"')
    left, right = (parse(side, names, with_derivatives=True) for side in sides)
    terms = [*sp.Add.make_args(left), *(-term for term in sp.Add.make_args(right))]
    without = [term for term in terms if not has_derivatives(term)]
    return tuple(term for term in terms if has_derivatives(term)), -carried_out(sp.Add(*without))


def with_equations(model: Model, written: Mapping[int, Expressions]) -> Model:
    """`model` with the `written` terms in some of its rows, and with the short forms of the others written out."""
    if model.curvature:
        raise InputError("geometry: it cannot go with `equation`; write the metric in, as in x*u_t = diff(x*u_x, x)")
    for row, name in enumerate(model.species):
        sides = (n for n, each in enumerate(model.side_table[row]) if each.kind == BoundaryKind.ZERO_FLUX)
        if any(model.outward_speeds(row, side).any() for side in sides):
            raise InputError(f"species.{name}: beside an `equation`, zero flux means du/dn = 0, and no flow may cross")
    equations = tuple(written.get(row, terms) for row, terms in enumerate(model.derivative_terms))
    short_forms: dict[str, Any] = {"profile": None, "velocity": (), "fluxes": (), "nonlinear_profile": None}
    model = replace(model, equations=equations, diffusivity=(0.0,) * len(equations), **short_forms)
    for name, derivatives in zip(model.species, derivatives_by_equation(model)):
        with located(f"species.{name}.equation"):
            _refuse_what_is_out_of_reach(model, derivatives)
    present = {each.row for own in derivatives_by_equation(model) for each in own}
    if absent := [name for row, name in enumerate(model.species) if row not in present]:
        raise InputError(f"{absent[0]} stands in no equation, so nothing determines it")
    return model


def _refuse_what_is_out_of_reach(model: Model, derivatives: Sequence[Derivative]) -> None:
    if not derivatives:
        raise InputError("it holds no species")
    directions = "xyz"[: model.dimensions if model.has_space else 0]
    for each in derivatives:
        name = f"{model.species[each.row]}_{each.letters}"
        if strange := set(each.letters) - {"t", *directions}:
            raise InputError(f"it has {name}, but the model's `domain` has no direction {min(strange)}")
        if each.in_time > HIGHEST_IN_TIME or each.in_space > HIGHEST_IN_SPACE:
            raise InputError(f"it has {name}, but the limit is the second order in time and the fourth in space")
        for axis, direction in enumerate(directions):
            is_periodic = model.side_table[each.row][2 * axis].kind == BoundaryKind.PERIODIC
            if each.along_axis(axis) > HIGHEST_WITH_BOUNDARIES and not is_periodic:
                raise InputError(
                    f"{name} needs more than one condition at a boundary, which a file cannot state. Make the "
                    f"{direction} direction periodic, or split the equation into two of second order"
                )


def with_initial_rate(model: Model, species: Mapping[str, Mapping[str, Any]], names: Mapping[str, sp.Expr]) -> Model:
    """`model` with u_t at the start, if it is of second order in time. The default is that of `exact`, or zero."""
    rates = []
    for row, (name, entry) in enumerate(species.items()):
        with located(f"species.{name}.initial_rate"):
            if "initial_rate" in entry and model.time_orders[row] < HIGHEST_IN_TIME:
                raise InputError(f"it is only for a species of second order in time, and no equation has {name}_tt")
            otherwise = model.exact[row].diff(t) if model.exact else sp.S.Zero
            rates.append((parse(entry["initial_rate"], names) if "initial_rate" in entry else otherwise).subs(t, 0))
    return replace(model, initial_rate=tuple(rates)) if max(model.time_orders) == HIGHEST_IN_TIME else model


def refuse_idle_terms(model: Model) -> None:
    """Raise an error if the equations of `model` cannot be differentiated, or if it is steady but has t in it."""
    if not any(np.any(slope) for slope in linearised(model).slopes.values()):
        raise InputError("the equations have no finite terms at the size of the initial values")
    data = (sp.S.Zero + side.data for own in model.side_table for side in own)
    if model.is_steady and any(each.has(t) for each in (*balances(model), *data, *(model.exact or ()))):
        raise InputError("no equation has a time derivative, so the model is steady, and t cannot stand in it")
