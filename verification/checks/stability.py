"""Records of amplification, step limits and the linear stability region."""

import math
from collections.abc import Sequence

import numpy as np

from schemes.system import System
from verification import exhibits
from verification.analysis.equilibria import uniform_state
from verification.checks.trial import Trial
from verification.measure.amplification import Probe
from verification.measure.limits import THOROUGH, Effort, Limit, largest_step
from verification.measure.rates import fastest_rate
from verification.measure.region import FARTHEST, stability_region
from verification.results import Check, verdict_of

NONLINEAR = 1e-5  # a probe defect above this is worth a remark
APPROXIMATE = " The step is not linear about this state, or its ends are felt far inside, so this is approximate."


def check_amplification(trial: Trial, dt: float | None = None, about: str | None = None) -> list[Check]:
    """By default at a step just beyond forward Euler's limit, where schemes differ visibly."""
    model = trial.model.unforced()
    dt = dt or float(f"{3 / fastest_rate(model, System.of(model)):.2g}")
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
            summary + APPROXIMATE * (result.defect > NONLINEAR),
            radii.max(),
            dt=dt,
            about=name,
            state=dict(zip(model.species, state)),
            wavenumbers=result.wavenumbers,
            radii=radii,
            exact_radii=exact,
            unstable=bool(spurious.any()),
            defect=result.defect,
            worst_matrix=result.matrices[radii.argmax()],
        )
    ]


def describe_limit(limit: Limit, digits: int = 5) -> str:
    setting = f"about the {limit.about} state" if limit.horizon is None else f"to t = {limit.horizon:.6g}"
    setting += f", h = {limit.h:.6g}"
    if limit.bad is None:
        text = f"No failure of '{limit.criterion}' up to dt = {limit.good:.6g} ({setting})."
    elif limit.good == 0:
        text = f"No step down to {limit.bad:.3g} is '{limit.criterion}' ({setting}); {limit.witness}."
    else:
        text = f"Largest '{limit.criterion}' step {limit.good:.{digits}g} ({setting}); beyond it, {limit.witness}."
    return text + APPROXIMATE * (limit.defect > NONLINEAR)


def check_limit(
    trial: Trial,
    criterion: str,
    watch: Sequence[str] = (),
    about: str | None = None,
    effort: Effort = THOROUGH,
    setting: str = "",
) -> list[Check]:
    """`setting` names the swept value, if there is one."""
    limit = largest_step(trial.scheme, trial.model, criterion, watch=watch, about=about, effort=effort)
    claimed = criterion == "positive" and trial.claims.positive
    digits = math.ceil(-math.log10(effort.precision))
    return [
        trial.check(
            "max-dt",
            verdict_of(claimed, limit.bad is None),
            describe_limit(limit, digits),
            None if limit.bad is None else limit.good,
            variant="/".join(filter(None, [criterion, setting])),
            criterion=criterion,
            setting=setting,
            bracket=[limit.good, limit.bad],
            smallest_tried=limit.smallest_tried,
            horizon=limit.horizon,
            h=limit.h,
            about=limit.about,
            watched=list(watch or trial.model.species),
            witness=limit.witness,
            digits=digits,
            approximate=limit.defect > NONLINEAR or (limit.horizon or math.inf) < trial.model.t_end,
        )
    ]


def check_region(trial: Trial) -> list[Check]:
    region, claims = stability_region(trial.scheme), trial.claims
    kind = "L-stable" if region.l_stable else "A-stable" if region.a_stable else "not A-stable"
    reach = (
        f"No growth on the real axis out to -{FARTHEST:g}"
        if region.interval == math.inf
        else (f"Real stability interval {region.interval:.7g}")
    )
    summary = f"{reach}; {kind}." if region.is_linear else f"{reach}; the step is not linear, so it has no region."
    broken = {
        f"an interval of {claims.interval}": region.interval < (claims.interval or 0) * (1 - 1e-6),
        "A-stability": claims.a_stable and not region.a_stable,
        "L-stability": claims.l_stable and not region.l_stable,
    }
    if any(broken.values()):
        summary += f" Claimed but not found: {', '.join(claim for claim, fails in broken.items() if fails)}."
        summary += f" A mode grows at z = {region.worst_z:.3g}." if region.worst_z and claims.a_stable else ""
    axes = ("Stability region", "Re z (z = rate × dt)", "Im z")
    return [
        trial.check(
            "stability",
            verdict_of(claims.interval or claims.a_stable or claims.l_stable, not any(broken.values())),
            summary,
            region.interval,
            claims.interval,
            searched_to=FARTHEST,
            linear=region.is_linear,
            a_stable=region.a_stable,
            l_stable=region.l_stable,
            plots=[exhibits.field("region", *axes, region.real, region.imaginary, np.minimum(region.growth, 9))]
            * region.is_linear,
        )
    ]
