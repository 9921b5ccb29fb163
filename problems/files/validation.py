"""Whether a model's parts go together: its sides with its flow, and its exact solution with all the rest."""

from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp

from problems.codegen import evaluate
from problems.compiled import Array
from problems.errors import InputError
from problems.expressions import t
from problems.files.equations import refuse_idle_terms
from problems.mms.exact import MISFIT, broken_side, solved_by
from problems.model import Model
from problems.time_scales import time_scales
from problems.transport import SIDES, BoundaryKind

_SOLVE = "solve the equations"


def validated(model: Model) -> Model:
    """`model`, with its source if it is forced. It is an error if its parts do not go together."""
    places = model.lattice(21)
    model.initial_state(places)  # checked first, since everything else is sampled around these values
    _check_boundaries(model)
    if model.equations:
        refuse_idle_terms(model)
    if model.forced and model.exact is not None:
        model = replace(solved_by(model, model.exact), initial=model.initial, initial_rate=model.initial_rate)
    start = model.initial_state(places)
    rates = [*map(model.off_axis, model.reactions), *model.initial_rate]
    if not np.isfinite(evaluate(rates, places, 0.0, start)).all():
        raise InputError("the reactions are not finite at the initial values")
    if model.exact is None:
        if model.forced:
            raise InputError("forced = true needs an `exact` solution for every species")
        return model
    # A wrong exact solution would be blamed on the scheme. It is dropped when a changed value unsettles it.
    requirement = _unmet_requirement(model, places, start)
    if requirement is None:
        return model
    if not model.forced and (model.origin.overrides or model.origin.initial or model.origin.case):
        return replace(model, exact=None)
    advice = "; add forced = true to give it the source that it needs" if requirement == _SOLVE else ""
    raise InputError(f"the exact solution does not {requirement}{advice}")


def _check_boundaries(model: Model) -> None:
    for row, name in enumerate(model.species):
        for side, condition in enumerate(model.side_table[row]):
            if condition.kind == BoundaryKind.OUTFLOW and model.flows_in(row, side):
                raise InputError(
                    f"{name} flows in at the {SIDES[side]} boundary, which is an outflow; give it a Dirichlet value"
                )
            if not np.isfinite(evaluate([sp.S.Zero + condition.data], model.on_side(side))).all():
                raise InputError(f"the values of {name} at the {SIDES[side]} boundary are not finite at t = 0")


def _unmet_requirement(model: Model, places: Array, start: Array) -> str | None:
    """The first thing that the exact solution fails to do. `start` holds the initial values at `places`."""
    times = np.linspace(0, model.t_end, len(places))
    size = np.abs(model.exact_state(times, places)).max() + model.scales.max()
    broken = broken_side(model) if model.has_space else None
    obey_boundary = f"satisfy the {broken} boundary condition"
    misfits: dict[str, Any] = {
        "start from the initial values": start - model.exact_state(0.0, places),
        obey_boundary: np.inf if broken else 0.0,
        "start with the initial rate": _misfit_of_the_rate(model, places),
        _SOLVE: 0.0 if model.forced else _misfit_of_the_equations(model, places, times),
    }
    for requirement, misfit in misfits.items():
        if not np.abs(misfit).max() <= MISFIT * size:
            return requirement
    return None


def _misfit_of_the_equations(model: Model, places: Array, times: Array) -> Array:
    return evaluate(model.residual, places, times) * time_scales(model).effect_of_a_residual()


def _misfit_of_the_rate(model: Model, places: Array) -> Array | float:
    gaps = [
        rate - u.diff(t)
        for rate, u, order in zip(model.initial_rate, model.exact or (), model.time_orders)
        if order > 1
    ]
    return evaluate(gaps, places) * model.t_end if gaps else 0.0
