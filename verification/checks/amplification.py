"""Records of the amplification factors, and of the modified equation that they imply."""

from typing import Any

import numpy as np

from problems.compiled import Array
from problems.errors import NotApplicable
from problems.model import Model
from schemes.faults import SchemeCrash
from schemes.system import System
from verification import exhibits
from verification.analysis.equilibria import caveat, uniform_state
from verification.checks.stability import APPROXIMATE, FROZEN
from verification.checks.trial import Trial
from verification.probes.amplification import NONLINEAR, Amplification, Probe
from verification.probes.modified_equation import has_modified_equation, modified_equation
from verification.results import Check
from verification.runners.rates import fastest_rate

DERIVATIVES = ("u", "u_x", "u_xx", "u_xxx", "u_xxxx")


def check_amplification(trial: Trial, dt: float | None = None, about: str | None = None) -> list[Check]:
    """By default just beyond forward Euler's limit, where schemes differ visibly; with a flow, just inside it."""
    model = trial.model.unforced()
    asked, share = dt is not None, 0.8 if model.velocity else 3
    dt = dt or float(f"{share / fastest_rate(model, System.of(model)):.2g}")
    name, state = uniform_state(model, about)
    result = Probe(trial.scheme, model, state).at(dt)
    radii, exact, spurious = result.radii, result.exact_radii, result.spurious
    if spurious.any():
        reading = f"numerically unstable, from wavenumber {result.wavenumbers[spurious][0]:.4g}"
    else:
        reading = "the model grows there too" if result.growing_modes.any() else "no mode grows"
    size = f"Largest spectral radius {radii.max():.6g}" if np.isfinite(radii).all() else "The step breaks down"
    summary = f"{size} about the {name} state at dt = {dt:g} (the model's own is {exact.max():.6g}): {reading}."
    return [
        trial.check(
            "amplification",
            "info",
            summary + caveat(model, name) + APPROXIMATE * (result.defect > NONLINEAR) + FROZEN * bool(model.varying),
            radii.max(),
            dt=dt,
            about=name,
            state=dict(zip(model.species, state)),
            **(_on_a_line(result, model) if model.dimensions == 1 else _on_a_plane(result, model)),
            unstable=bool(spurious.any()),
            defect=result.defect,
            worst_matrix=result.matrices[radii.argmax()],
        ),
        *(_modified(trial, model, state, dt) if has_modified_equation(model) and (asked or model.velocity) else ()),
    ]


def _on_a_line(result: Amplification, model: Model) -> dict[str, Any]:
    k, factors = result.wavenumbers, result.principal
    data: dict[str, Any] = {"wavenumbers": k, "radii": result.radii, "exact_radii": result.exact_radii}
    if model.extras:
        data["factors"] = factors
    if model.velocity:
        speeds, exact = -np.unwrap(np.angle(factors))[1:] / (k[1:] * result.dt), -result.leading_rates.imag[1:] / k[1:]
        curves = [exhibits.series("scheme", k[1:], speeds), exhibits.series("exact", k[1:], exact, "guide")]
        axes = (f"wavenumber (1/{model.length_unit})", f"phase speed ({model.length_unit}/{model.time_unit})")
        data |= {"phase_speeds": [None, *speeds], "exact_phase_speeds": [None, *exact]}
        data["plots"] = [exhibits.lines(f"Phase speed, dt = {result.dt:g}", *axes, curves)]
    return data


def _on_a_plane(result: Amplification, model: Model) -> dict[str, Any]:
    """The other half of the plane holds the complex conjugates."""
    kx, ky = (np.unique(column) for column in result.wavevectors.T)
    order = np.lexsort(result.wavevectors.T)

    def as_map(title: str, values: Array) -> exhibits.Exhibit:
        axes = (f"kx (1/{model.length_unit})", f"ky (1/{model.length_unit})")
        return exhibits.field("map", f"{title}, dt = {result.dt:g}", *axes, kx, ky, values[order].reshape(len(ky), -1))

    plots = [as_map("Spectral radius of G", result.radii), as_map("The exact one", result.exact_radii)]
    if model.velocity:
        lag = np.angle(result.principal * np.exp(-1j * result.dt * result.leading_rates.imag))
        plots.append(as_map("Phase error (radians a step)", lag))
    plane = {"wavevectors": result.wavevectors, "radii": result.radii, "exact_radii": result.exact_radii}
    return {"plane": plane | {"factors": result.principal}, "plots": plots if np.isfinite(result.radii).all() else []}


def _modified(trial: Trial, model: Model, state: Array, dt: float) -> list[Check]:
    try:
        found = modified_equation(trial.scheme, model, state, dt)
    except (NotApplicable, SchemeCrash) as error:
        return [trial.check("modified-equation", "info", f"There is no modified equation: {error}.", unmeasured=True)]
    terms = [f"{value:.5g} {name}" for value, name in zip(found.coefficients, DERIVATIVES) if value]
    equation = " + ".join([*terms, "..."]).replace("+ -", "- ")
    diffusion, dispersion = found.coefficients[2] - found.own[2], found.coefficients[3]
    summary = (
        f"At dt = {dt:g} and h = {model.h:g} the scheme solves u_t = {equation}: "
        f"numerical diffusion {diffusion:.4g}, dispersion {dispersion:.4g}."
    )
    summary += " At this step the series converges slowly, so this is approximate." * (found.misfit > 1e-8)
    coefficients = {str(order): value for order, value in enumerate(found.coefficients) if order}
    return [
        trial.check(
            "modified-equation", "info", summary, diffusion, dt=dt, c0=found.coefficients[0], coefficients=coefficients
        )
    ]
