"""Records of what theory says of a model, and of a front measured beside it."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from problems.errors import NotApplicable
from problems.model import Model
from schemes.discretisation.grid import Grid
from verification import exhibits
from verification.analysis.bifurcation import crossings
from verification.analysis.branches import Family
from verification.analysis.equilibria import Equilibrium, equilibria, in_words, jacobian_at
from verification.analysis.spectrum import growth_rates, hurwitz_margins, routh_hurwitz
from verification.analysis.threshold import reproduction_number, spreading
from verification.checks.trial import Trial
from verification.results import Check
from verification.studies.front import LostFront, front_speed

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

    checks = [record("steady-states", partial(_steady_states, model))]
    # A chemical model is not asked who is infected. One with an S and an I is told how to say it.
    if model.infected or {"S", "I"} <= {name[0].upper() for name in model.species}:
        checks.append(record("r0", partial(_r0, model)))
    checks += [record("bifurcation", partial(_bifurcations, model, name), name) for name in vary or [""]]
    checks.append(record("spreading-speed", partial(_spreading, model)))
    found = equilibria(model) if model.is_autonomous else ()
    details = {"dispersion": _dispersion, "routh-hurwitz": _hurwitz}
    return checks + [record(kind, partial(find, model, e), e.name) for kind, find in details.items() for e in found]


def _stability(equilibrium: Equilibrium) -> str:
    word = (
        "marginal"
        if equilibrium.is_marginal and equilibrium.is_isolated
        else "stable"
        if equilibrium.is_stable
        else "unstable"
    )
    by_running = ", by a run from beside it, since the reactions have no derivative there"
    return word + ", one of a family" * (not equilibrium.is_isolated) + by_running * (not equilibrium.has_derivative)


def _steady_states(model: Model) -> Finding:
    found = equilibria(model)
    rows = [[e.name, *e.state, _stability(e)] for e in found]
    data = {
        "states": {e.name: dict(zip(model.species, e.state)) for e in found},
        "stable": {e.name: e.is_stable for e in found},
        "tables": [exhibits.table("Uniform equilibria", ["State", *model.species, "Without diffusion"], rows)],
    }
    listed = "; ".join(
        f"{e.name} ({_stability(e)})" + f" at {in_words(model, e.state)}" * (len(e.state) < 4) for e in found
    )
    return f"Equilibria found: {listed or 'none'}.", len(found), data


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
    reading += ", as one does for each conserved total" * bool(neutral and not equilibrium.is_marginal)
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
    family = Family(model, parameter)
    every = crossings(family, [each for each in equilibria(model) if each.is_isolated and each.has_derivative])
    found, doubtful = ([each for each in every if each.is_confirmed == wanted] for wanted in (True, False))
    listed = "; ".join(f"{each.value:.7g} ({each.kind}, {each.branch})" for each in found)
    low, high = family.range
    summary = f"Bifurcations at {family.name} = {listed}." * bool(found)
    for each in (each for each in found if each.kind == "Turing"):
        summary += (
            f" The Turing value {each.value:.4g} is that of an unbounded domain; on this one its wave would be mode "
            f"n = {each.wavenumber * model.length / np.pi:.3g}, and only whole modes exist."
        )
    if doubtful:
        near = ", ".join(f"{each.value:.4g}" for each in doubtful)
        summary = f"{summary} Something changes near {near}, but a second test does not confirm it.".strip()
    if not every:
        summary = f"None of these equilibria folds or changes stability for {family.name} from {low:g} to {high:g}."
    rows = [[each.branch, each.value, each.kind, each.wavenumber] for each in found]
    table = exhibits.table(f"Bifurcations in {family.name}", ["State", family.name, "Kind", "Wavenumber"], rows)
    return summary, found[0].value if found else None, {"tables": [table] * bool(rows)}


def _spreading(model: Model) -> Finding:
    result = spreading(model)
    invaders = [model.species[row] for row in result.invaders]
    who = " and ".join(filter(None, [", ".join(invaders[:-1]), invaders[-1]]))
    summary = (
        f"The linear spreading speed is {result.speed:.6g}: {who} invading the state "
        f"{in_words(model, result.state)}, with a front that decays like exp(-{result.steepness:.4g} x)."
    )
    return summary, result.speed, {"steepness": result.steepness, "invaders": invaders, "state": result.state}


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
    summary += f" That is the model's own grid; {front.lost}." * bool(front.lost)
    curves = [
        exhibits.series("front", front.times, front.positions),
        exhibits.series(
            "linear theory", front.times, front.positions[0] + theory * (front.times - front.times[0]), "guide"
        ),
    ]
    plot = exhibits.lines("Front position", exhibits.time_axis(trial.model), exhibits.space_axis(trial.model), curves)
    data = {"plain_slope": front.plain_slope, "delay": front.delay, "plots": [plot]}
    return [trial.check("front-speed", "info", summary, front.speed, theory, **data)]  # type: ignore[arg-type]
