"""The speed of an invasion front, with its logarithmic delay fitted."""

import math
from dataclasses import dataclass, replace

import numpy as np

from problems.compiled import Array
from problems.errors import NotApplicable
from problems.model import Model
from schemes.loop import run, steps_to
from schemes.stepping import BlackBox
from schemes.system import System
from verification.analysis.threshold import Spreading, spreading

FRAMES = 120


class LostFront(NotApplicable):
    """The run gave no front to follow."""


@dataclass(frozen=True)
class Front:
    theory: Spreading
    speed: float  # c in the fit c t + a ln t + b/sqrt(t) + constant, over the last three quarters of the run
    delay: float  # a; theory gives -3/(2 steepness)
    plain_slope: float
    times: Array
    positions: Array
    x: Array
    final: Array
    lost: str = ""  # what became of the run on a finer grid


def front_speed(scheme: BlackBox, model: Model, dt: float, h: float | None = None, t_end: float | None = None) -> Front:
    """Seed the left end of a long domain and follow the front. By default it runs for 80 of its own widths.

    Without `h`, the grid has ten cells in a width; or, if the step is too long for that, it is the model's own.
    """
    theory = spreading(model)
    fine = 0.1 / theory.steepness
    try:
        return _on_a_grid(scheme, model, theory, dt, h or fine, t_end)
    except LostFront as error:
        if h or model.h <= fine:
            raise
        return replace(_on_a_grid(scheme, model, theory, dt, model.h, t_end), lost=str(error))


def _on_a_grid(scheme: BlackBox, model: Model, theory: Spreading, dt: float, h: float, t_end: float | None) -> Front:
    crossing_time = 1 / (theory.steepness * theory.speed)
    try:
        return _follow(scheme, model, theory, dt, h, t_end or 80 * crossing_time)
    except LostFront:
        if t_end:
            raise
    # A transform leaves round-off ahead of the front, which grows. A shorter run ends before that shows.
    return _follow(scheme, model, theory, dt, h, 48 * crossing_time)


def _follow(scheme: BlackBox, model: Model, theory: Spreading, dt: float, h: float, t_end: float) -> Front:
    width = 1 / theory.steepness
    steps = steps_to(t_end, dt)
    if steps < FRAMES:
        raise NotApplicable(f"a front needs at least {FRAMES} steps; take dt below {t_end / FRAMES:.3g}")
    cells = math.ceil((1.3 * theory.speed * t_end + 30 * width) / h)
    system = System.of(replace(model, domain=(0, cells * h), h=h, boundary="zero-flux"))
    seed = 0.05 * (theory.state.max() or model.scales[theory.invaders].max())
    start = np.repeat(theory.state[:, None], cells + 1, axis=1)
    start[theory.invaders, : math.ceil(2 * width / h)] = seed / len(theory.invaders)

    kept = np.linspace(steps / 4, steps, FRAMES * 3 // 4).round().astype(int)
    result = run(scheme, system, start, dt, kept.tolist())
    if result.breakdown:
        raise LostFront(f"with h = {h:.3g}, at t = {result.breakdown.step * dt:.4g}, {result.breakdown.reason}")
    invaders = result.states[:, theory.invaders].sum(axis=1)
    positions = np.array([_last_crossing(system.x, profile, invaders[-1].max() / 2) for profile in invaders])
    if not (positions < system.x[-1] - 5 * width).all():
        raise LostFront(f"with h = {h:.3g}, the front died out, or noise grew ahead of it, or it ran off the domain")
    times = kept * dt
    basis = np.column_stack([times, np.log(times), times**-0.5, np.ones_like(times)])
    speed, delay, *_ = np.linalg.lstsq(basis, positions)[0]
    return Front(
        theory, speed, delay, np.polyfit(times, positions, 1)[0], times, positions, system.x, result.states[-1]
    )


def _last_crossing(x: Array, profile: Array, level: float) -> float:
    above = np.flatnonzero(profile > level)
    if not len(above) or not 1 <= above[-1] < len(x) - 2:
        return math.nan
    around = slice(above[-1] - 1, above[-1] + 3)
    # A cubic, because the fit magnifies the wobble that linear interpolation leaves.
    roots = np.roots(np.polyfit([-1, 0, 1, 2], profile[around] - level, 3))
    return float(x[above[-1]] + (x[1] - x[0]) * roots[np.abs(roots - 0.5).argmin()].real)
