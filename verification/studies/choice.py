"""The choice of a test problem. It is the hardest one that the code can be given."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
import sympy as sp

from problems.codegen import evaluate
from problems.errors import NotApplicable
from problems.expressions import x
from problems.mms.manufactured import BuiltIn, manufacture, with_new_solution
from problems.mms.scales import shortened
from problems.model import Model
from problems.transport import BoundaryKind
from verification.rules.tolerances import TINY
from verification.runners.rates import reaction_rate
from verification.runners.runner import Capability, Runner
from verification.runners.step import StepRunner
from verification.runners.step_usage import knows_fixed_ends, takes_source, takes_spacing
from verification.studies.problem import StudyProblem, time_before_a_shock

NO_SOURCE = "the step takes no source"
LIFETIMES = 10  # of the fastest reaction, within a run. Over more, a manufactured solution may be unstable.
# The resolution of a second study with other boundaries. The first has vouched for the coefficients, and a fault at a
# boundary grows as the grid is refined.
SECOND_RESOLUTION = 1e-5
BALANCED = 1e-10  # how nearly the reactions must cancel, and the initial total be level, for that total to stay


def choose_problem(runner: Runner, model: Model, keeps_boundary_data: bool = False) -> StudyProblem:
    """With a manufactured solution if the code can take one, and otherwise without a source.

    Args:
        runner: The code under test.
        model: The user's model.
        keeps_boundary_data: Whether the code has the file's boundary data built in, although it is offered others.
    """
    try:
        problem = with_source(runner, model, keeps_boundary_data)
    except NotApplicable as reason:
        return without_source(runner, model, str(reason))
    if isinstance(runner, StepRunner) and not takes_source(runner.scheme, problem.model):
        return without_source(runner, model, NO_SOURCE)
    return problem


def with_both_boundaries(runner: StepRunner, model: Model) -> list[StudyProblem]:
    """The built-in test problem `model` as it is; and with fixed ends too, if the step provides for them."""
    problems, fixed = [with_source(runner, model)], _with_fixed_ends(model)
    if knows_fixed_ends(runner.scheme, fixed):
        problems.append(StudyProblem(fixed, model, resolution=SECOND_RESOLUTION))
    return problems


@lru_cache(maxsize=8)
def _with_fixed_ends(model: Model) -> Model:
    return manufacture(replace(model.unforced(), boundary="fixed"))


def with_source(runner: Runner, model: Model, keeps_boundary_data: bool = False) -> StudyProblem:
    """`model` with a manufactured solution. The arguments are those of `choose_problem`."""
    if Capability.SOURCE not in runner.can:
        raise NotApplicable("the solver takes no source")
    if Capability.INITIAL_VALUES not in runner.can:
        raise NotApplicable("the solver takes no initial values")
    if Capability.OUR_SYSTEM in runner.can:
        return StudyProblem(manufacture(model), model)

    has_data = any(side.kind.has_data for own in model.side_table for side in own)
    keeps_data = has_data and (keeps_boundary_data or Capability.BOUNDARY_DATA not in runner.can)
    built_in = BuiltIn.BOUNDARY_DATA if keeps_data else BuiltIn.FIXED_VALUES
    if Capability.FINAL_TIME in runner.can:
        solved = shortened(model) if model.forced else with_new_solution(model, built_in)
    elif model.forced:
        solved = model
    elif model.t_end * reaction_rate(model) <= LIFETIMES:
        solved = with_new_solution(model, built_in, model.t_end)
    else:
        raise NotApplicable("the solver takes no t_end, and the model's is too long for a manufactured solution")
    return StudyProblem(solved, model, built_in)


def without_source(runner: Runner, model: Model, reason: str, may_shrink: bool = True) -> StudyProblem:
    """`model` as it stands, or from smooth initial values where those can be given.

    Args:
        runner: The code under test.
        model: The model.
        reason: Why there is no source, as a clause.
        may_shrink: Whether the domain may be made smaller, so that the transport is felt.
    """
    posed = model.unforced()
    if isinstance(runner, StepRunner) and posed.exact is None and _takes_other_initial_values(posed):
        # A step with the model written in may have the domain written in too.
        may_shrink = may_shrink and not posed.reaction_varies and takes_spacing(runner.scheme, posed)
        posed = _from_smooth_values(posed, BuiltIn.NOTHING if may_shrink else BuiltIn.DOMAIN)
    elif Capability.FINAL_TIME in runner.can:
        fair_times = (shortened(posed).t_end, LIFETIMES / (reaction_rate(posed) or TINY), time_before_a_shock(posed))
        posed = replace(posed, t_end=min(fair_times))
    return StudyProblem(posed, model, BuiltIn.DOMAIN, has_source=False, why_no_source=reason)


def _takes_other_initial_values(model: Model) -> bool:
    """They must go with the values on the boundary, which only two fixed ends make easy."""
    if model.boundary == BoundaryKind.FIXED:
        return model.dimensions == 1
    return not any(side.kind.has_data or side.kind.holds for own in model.side_table for side in own)


def _from_smooth_values(model: Model, built_in: BuiltIn) -> Model:
    """Smooth and varied initial values, which keep what a scheme for this model may take for granted."""
    smooth = with_new_solution(model, built_in).unforced()
    own = model.initial_state(model.lattice(21))
    if model.boundary == BoundaryKind.FIXED:
        left, right = smooth.domain
        place = (x - left) / (right - left)
        hump = sp.sin(np.pi * place) / 2  # keeps the values positive
        gaps = (own[:, [0, -1]] - smooth.initial_state(np.array([left, right]))).tolist()
        initial = (u + a * (1 - place) + b * place - min(a, b, 0) * hump for u, (a, b) in zip(smooth.initial, gaps))
        return replace(smooth, initial=tuple(initial))
    if _keeps_its_total(model):
        total = float(own[:, 0].sum())
        return replace(smooth, initial=tuple(total * u / sum(smooth.initial) for u in smooth.initial))
    return smooth


def _keeps_its_total(model: Model) -> bool:
    """Whether the species add up to one number everywhere and for ever, so that one follows from the others."""
    places = model.lattice(21)
    start = model.initial_state(places)
    total, rates = start.sum(axis=0), evaluate(model.reactions, places, 0.0, start)
    is_balanced = np.abs(rates.sum(axis=0)).max() <= BALANCED * np.abs(rates).max()
    diffuse_alike = len(start) > 1 and len(set(model.diffusivity)) == 1
    return bool(diffuse_alike and is_balanced and total[0] > 0 and np.ptp(total) <= BALANCED * total[0])
