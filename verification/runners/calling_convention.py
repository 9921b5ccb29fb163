"""What a step function depends on besides its arguments: earlier calls, and how much of the past."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import sympy as sp

from problems.compiled import Array
from problems.errors import NotApplicable
from problems.model import Model
from schemes.faults import SchemeCrash, Stalled
from schemes.loop import run
from schemes.stepping import PAST_DEPTH, BlackBox, CallingConvention, history_depth
from schemes.system import System, points_of, space_of
from verification.runners.rates import fastest_rate

LONGEST_PAST = 16
STEPS = 14  # enough for a stepper to leave its starter behind


def learn_convention(scheme: BlackBox, model: Model) -> CallingConvention:
    """Find out how the scheme has to be called, and call it that way from now on."""
    scheme.convention = CallingConvention()
    if not scheme.batched:  # only our own schemes take batches, and they keep nothing
        model = model.unforced()
        scheme.convention = CallingConvention(_past_needed(scheme, model), afresh=True)
        if model.sides:
            system, start, dt = _setting(model)
            asked = run(scheme, system, start, dt, [history_depth(scheme)]).work["gradients"]
            scheme.convention = replace(scheme.convention, puts_in_gradients=bool(asked))
        fresh = scheme.convention
        own_history = _has_own_history(scheme, model)
        afresh = own_history or _goes_stale(scheme, model)
        scheme.convention = replace(fresh, afresh=afresh, own_history=own_history)
    return scheme.convention


def states_used(scheme: BlackBox, system: System, state: Array, dt: float) -> int:
    """How far back a step looks: 1 if it uses the present state only."""
    slots = history_depth(scheme)
    ripples = 1 + 0.1 * np.eye(slots + 1, slots)[:, :, None, None] * np.cos(np.arange(state.shape[1]))
    *rippled, plain = (_outcome(scheme, system, state * ripple, slots - 1, dt, 1) for ripple in ripples)
    return max((slot for slot, end in enumerate(rippled) if _differ(end, plain, 1e-14)), default=0) + 1


def _outcome(scheme: BlackBox, system: System, history: Array, first: int, dt: float, count: int) -> Array:
    """The states, one step a call. A crash only cuts them short, since these calls may well provoke one."""
    recent, states = list(history), []
    for number in range(first, first + count):
        try:
            states += list(scheme.advance(system, np.array(recent[: history_depth(scheme)]), number, dt, 1).states)
        except Stalled:
            raise
        except (SchemeCrash, NotApplicable):
            break
        if len(states) <= number - first:
            break
        recent.insert(0, states[-1])
    return np.array(states)


def _differ(one: Array, other: Array, tolerance: float) -> bool:
    if one.shape != other.shape or not one.size:
        return one.shape != other.shape
    return bool((np.abs(one - other) > tolerance * np.abs(other).max(axis=-1, keepdims=True)).any())


def _setting(model: Model, cells: int = 8) -> tuple[System, Array, float]:
    """A system, rough positive data, and a step at which different formulas give visibly different results."""
    system = System.of(model, cells)
    start = model.scales[:, None] * np.random.default_rng(5).uniform(0.4, 1, space_of(system).moves.shape)
    return system, start, 0.3 / max(fastest_rate(model, system), model.reaction_rate(points_of(system), start))


def _past_needed(scheme: BlackBox, model: Model) -> int:
    """A scheme that ignores the usual past may be waiting for a longer one, and would never leave its starter."""
    if scheme.multistep:
        for past in (PAST_DEPTH, LONGEST_PAST):
            scheme.convention = CallingConvention(past, afresh=True)
            if states_used(scheme, *_setting(model)) > 1:
                return past
    return PAST_DEPTH


def _has_own_history(scheme: BlackBox, model: Model) -> bool:
    """Whether some step of a run differs from the same step taken by code that has just been loaded."""
    system, start, dt = _setting(model)
    states = np.array([start, *_outcome(scheme, system, start[None], 0, dt, STEPS)])
    return any(
        _differ(_outcome(scheme, system, states[number::-1], number, dt, 1), states[number + 1 : number + 2], 1e-10)
        for number in reversed(range(1, len(states) - 1))  # backwards, so that they do not pass for a run
    )


def _goes_stale(scheme: BlackBox, model: Model) -> bool:
    """Whether one run changes the results of the next, if anything about the problem differs between them."""
    system, start, dt = _setting(model)
    fresh = scheme.convention
    for other, data, step in _other_runs(model):
        scheme.convention = fresh
        expected = _outcome(scheme, other, data[None], 0, step, 3)
        _outcome(scheme, system, start[None], 0, dt, 3)
        scheme.convention = replace(fresh, afresh=False)
        if _differ(_outcome(scheme, other, data[None], 0, step, 3), expected, 1e-13):
            return True
    return False


def _other_runs(model: Model) -> Iterator[tuple[System, Array, float]]:
    system, start, dt = _setting(model)
    yield system, start[:, ::-1], dt
    yield system, start, dt / 2
    yield *_setting(model, 10)[:2], dt
    yield *_setting(model.on([(left, 2 * right - left) for left, right in model.extents]), 16)[:2], dt
    changes = {
        "diffusivity": tuple(0.5 * d + 0.1 * system.h**2 / dt * (d == 0) for d in model.diffusivity),
        "domain": (model.domain[0], model.domain[1] + model.length / 4),
        "boundary": {"zero-flux": "fixed", "fixed": "zero-flux"}.get(model.boundary, model.boundary),
        "velocity": tuple(tuple(-part / 2 for part in along) for along in model.velocity),
        "reactions": (sp.S.Zero,) * len(model.species),
    }
    for name, value in changes.items():
        yield *_setting(replace(model, **{name: value}))[:2], dt  # type: ignore[arg-type]
