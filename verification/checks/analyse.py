"""Records of what theory says of a model, and of a front measured beside it."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from problems.errors import NotApplicable
from problems.model import Model
from schemes.grid import Grid
from verification import exhibits
from verification.analysis.bifurcation import REACH, Family
from verification.analysis.equilibria import Equilibrium, equilibria, jacobian_at
from verification.analysis.spectrum import growth_rates, hurwitz_margins, routh_hurwitz
from verification.analysis.threshold import reproduction_number, spreading
from verification.checks.trial import Trial
from verification.measure.front import LostFront, front_speed
from verification.results import Check

Finding = tuple[str, float | None, dict[str, Any]]  # summary, measured, data


def require_plain(model: Model, what: str) -> None:
    if model.extras:
        raise NotApplicable(f"{what} does not cover {' or '.join(model.extras)}")


def analyse(model: Model, vary: Sequence[str] = ()) -> list[Check]:
    """Whatever cannot be had for this model is listed with what it lacks."""
    model = model.unforced()

    def record(kind: str, find: Callable[[], Finding], variant: str = "") -> Check:
        try:
            if kind in ("dispersion", "bifurcation", "spreading-speed"):
                require_plain(model, "this analysis")
            summary, measured, data = find()
        except NotApplicable as error:
            summary, measured, data = f"Not available: {error}.", None, {"unmeasured": True}
        return Check(kind, None, model.name, "info", summary, measured, data=data, variant=variant)

    checks = [record("steady-states", partial(_steady_states, model)), record("r0", partial(_r0, model))]
    found = equilibria(model) if model.is_autonomous else ()
    for state in found:
        checks.append(record("routh-hurwitz", partial(_hurwitz, model, state), state.name))
        checks.append(record("dispersion", partial(_dispersion, model, state), state.name))
    for name in vary or [""]:
        checks.append(record("bifurcation", partial(_bifurcations, model, name), name))
    return [*checks, record("spreading-speed", partial(_spreading, model))]


def _steady_states(model: Model) -> Finding:
    found = equilibria(model)
    words = [("stable" if e.is_stable else "unstable") + ", one of a family" * (not e.is_isolated) for e in found]
    rows = [[e.name, *e.state, word] for e, word in zip(found, words)]
    data = {
        "states": {e.name: dict(zip(model.species, e.state)) for e in found},
        "stable": {e.name: e.is_stable for e in found},
        "tables": [exhibits.table("Uniform equilibria", ["State", *model.species, "Without diffusion"], rows)],
    }
    listed = "; ".join(f"{e.name} ({word})" for e, word in zip(found, words))
    return f"Non-negative equilibria found: {listed or 'none'}.", len(found), data


def _r0(model: Model) -> Finding:
    r0 = reproduction_number(model)
    return (
        f"R0 = {r0:.6g} by the next-generation matrix: a first case {'spreads' if r0 > 1 else 'does not spread'}.",
        r0,
        {},
    )


def _hurwitz(model: Model, equilibrium: Equilibrium) -> Finding:
    jacobian = jacobian_at(model, equilibrium.state)
    result, eigenvalues = routh_hurwitz(jacobian), np.linalg.eigvals(jacobian)
    # On the boundary, as under a conservation law, the sign of a minor is only round-off.
    neutral = equilibrium.is_stable and eigenvalues.real.max() >= -1e-12 * np.abs(eigenvalues).max()
    reading = "are marginal: an eigenvalue lies on the axis" if neutral else "hold" if result.holds else "fail"
    degrees = range(1, len(result.coefficients))
    rows = zip(degrees, result.coefficients[1:], [*result.minors, *[None] * len(degrees)])
    title = f"L^n + p1 L^(n-1) + ... + pn at the {equilibrium.name} state"
    data = {"coefficients": result.coefficients, "minors": result.minors, "holds": result.holds and not neutral}
    data |= {
        "eigenvalues": eigenvalues.astype(complex),
        "tables": [exhibits.table(title, ["k", "pk", "Hurwitz minor k"], rows)],
    }
    return f"At the {equilibrium.name} state the Routh-Hurwitz conditions {reading}.", None, data


def _dispersion(model: Model, equilibrium: Equilibrium) -> Finding:
    if not any(model.diffusivity):
        raise NotApplicable("nothing diffuses; give a species a diffusivity")
    modes = np.arange(min(max(Grid.with_spacing(model.domain, model.h).cells, 50), 2000) + 1)
    wavenumbers = modes * np.pi / model.length
    jacobian = jacobian_at(model, equilibrium.state)
    rates = growth_rates(jacobian, np.array(model.diffusivity), wavenumbers)
    growing = modes[1:][rates[1:] > 1e-12 * np.abs(np.linalg.eigvals(jacobian)).max()]
    margins = -rates if len(growing) else hurwitz_margins(jacobian, np.array(model.diffusivity), wavenumbers)
    first = 1 + int(margins[1:].argmin())
    if len(growing):
        cause = " (a Turing instability)" * equilibrium.is_stable
        reading = f"modes n = {growing[0]} to {growing[-1]} grow{cause}; the first excited, and fastest,"
    else:
        reading = "no mode with n >= 1 grows; the first to be excited, the nearest to failing Routh-Hurwitz,"
    summary = (
        f"At the {equilibrium.name} state {reading} is n = {first} (k = "
        f"{wavenumbers[first]:.4g}, rate {rates[first]:.4g})."
    )
    shown = slice(0, max(12, 2 * int(growing[-1]) if len(growing) else 0))
    curves = [
        exhibits.series("modes k = n pi/L", wavenumbers[shown], rates[shown], "marked"),
        exhibits.series("neutral", [0, wavenumbers[shown][-1]], [0, 0], "guide"),
    ]
    axes = f"wavenumber k (1/{model.length_unit})", f"growth rate (1/{model.time_unit})"
    plot = exhibits.lines(f"Dispersion at the {equilibrium.name} state", *axes, curves)
    return summary, rates[first], {"first_excited_mode": first, "growing_modes": growing, "plots": [plot]}


def _bifurcations(model: Model, parameter: str) -> Finding:
    if not parameter:
        raise NotApplicable("name a parameter with --vary NAME" if model.parameters else "add a [parameters] table")
    family, rows = Family(model, parameter), []
    for equilibrium in (state for state in equilibria(model) if state.is_isolated):
        crossings = family.crossings(equilibrium.state, wavenumber=0)
        crossings += [crossing for crossing in family.crossings(equilibrium.state) if crossing.kind == "Turing"]
        rows += [[equilibrium.name, c.value, c.kind, c.wavenumber] for c in crossings]
    rows.sort(key=lambda row: abs(np.log(row[1] / family.value)))  # type: ignore[operator]
    listed = "; ".join(f"{value:.7g} ({kind}, {name})" for name, value, kind, _ in rows)
    summary = (
        f"Stability changes at {family.name} = {listed}."
        if rows
        else (
            f"No equilibrium changes stability for {family.name} from "
            f"{family.value / REACH:g} to {family.value * REACH:g}."
        )
    )
    table = exhibits.table(f"Bifurcations in {family.name}", ["State", family.name, "Kind", "Wavenumber"], rows)
    return summary, rows[0][1] if rows else None, {"tables": [table] * bool(rows)}  # type: ignore[return-value]


def _spreading(model: Model) -> Finding:
    result = spreading(model)
    summary = (
        f"The linear spreading speed is {result.speed:.6g}, for a front that "
        f"decays like exp(-{result.steepness:.4g} x)."
    )
    return summary, result.speed, {"steepness": result.steepness}


def check_front(trial: Trial, dt: float, h: float | None, t_end: float | None) -> list[Check]:
    require_plain(trial.model, "`front`")
    try:
        front = front_speed(trial.scheme, trial.model.unforced(), dt, h, t_end)
    except LostFront as error:
        return [trial.check("front-speed", "info", f"No speed with dt = {dt:g}: {error}.")]
    theory = front.theory.speed
    summary = (
        f"Front speed {front.speed:.4g} against {theory:.4g} in linear theory (plain slope {front.plain_slope:.4g}; "
        f"dt = {dt:g}, h = {front.x[1]:.3g}, t from {front.times[0]:.3g} to {front.times[-1]:.3g})."
    )
    curves = [
        exhibits.series("front", front.times, front.positions),
        exhibits.series(
            "linear theory", front.times, front.positions[0] + theory * (front.times - front.times[0]), "guide"
        ),
    ]
    plot = exhibits.lines("Front position", exhibits.time_axis(trial.model), exhibits.space_axis(trial.model), curves)
    data = {"plain_slope": front.plain_slope, "delay": front.delay, "plots": [plot]}
    return [trial.check("front-speed", "info", summary, front.speed, theory, **data)]  # type: ignore[arg-type]
