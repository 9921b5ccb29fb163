"""Records of conservation, of equilibria, and of the order at a start from zero."""

import math
from collections.abc import Sequence

from problems.errors import NotApplicable
from problems.mms.manufactured import manufacture
from problems.model import Model
from verification import exhibits
from verification.checks.claims import Scope
from verification.checks.trial import Trial
from verification.measure.conservation import ATTACK_RANGE, conservation_drift
from verification.measure.structure import equilibria_kept, order_from_zero
from verification.results import Check, verdict_of


def check_conservation(trial: Trial, others: Sequence[Model] = ()) -> list[Check]:
    """On the trial's model and on the `others`, up to the first leak."""
    models, drifts = (trial.model, *others), []
    for model in models:
        drifts.append(drift := conservation_drift(trial.scheme, model))
        if drift.is_leak is not False:
            break
    else:
        drift = drifts[0]
    steps = f"{drift.steps} step{'s' * (drift.steps > 1)} of {drift.dt:.3g}"
    names = " and ".join(model.name for model in models)
    summary = {
        False: f"The total is conserved to round-off over {steps}, and at large steps from rough data, on {names}.",
        True: f"The total drifts by {drift.size:.2g} of itself in {steps}, from {drift.data} on {model.name}.",
        None: f"No run of {steps} or more on {model.name} was stable, so the total could not be followed.",
    }[drift.is_leak]
    conserved = None if drift.is_leak is None else not drift.is_leak
    verdict = verdict_of(trial.claims.conservative, conserved)
    scope = f"{names}, dt up to {ATTACK_RANGE[-1]:g} times the shortest time scale"
    check = trial.check("conservation", verdict, summary, drift.size, conserved=conserved, dt=drift.dt)
    return [check.adding(Scope(scope))]


def check_equilibria(trial: Trial) -> list[Check]:
    rows = equilibria_kept(trial.scheme, trial.model)
    word = {True: "stable", False: "unstable"}
    moved = [row for row in rows if row.movement > 1e-9]
    changed = sorted((row for row in rows if row.model_is_stable != row.scheme_is_stable), key=lambda row: row.dt)
    summary = (
        f"The {moved[0].equilibrium} state moves at dt = {moved[0].dt:.3g}"
        if moved
        else "Every equilibrium stays fixed"
    )
    if changed:
        first = changed[0]
        summary += (
            f"; the {first.equilibrium} state is {word[first.scheme_is_stable]} at dt "
            f"= {first.dt:.3g}, unlike the model's."
        )
    else:
        summary += f"; each keeps its stability at the steps tried, up to {max(row.dt for row in rows):.3g}."
    cells = [(r.equilibrium, r.dt, r.movement, word[r.model_is_stable], word[r.scheme_is_stable]) for r in rows]
    shown = exhibits.table("Equilibria", ["State", "dt", "Relative movement", "Model", "Scheme"], cells)
    largest = max((row.movement for row in rows if math.isfinite(row.movement)), default=None)
    return [
        trial.check("equilibria", "info", summary, largest, fixed=not moved, stability_kept=not changed, tables=[shown])
    ]


def check_start_from_zero(trial: Trial) -> list[Check]:
    if len(trial.model.species) < 2:
        raise NotApplicable(f"{trial.model.name} has only one species")
    present, absent = order_from_zero(trial.scheme, manufacture(trial.model))
    summary = f"Order {absent:.2f} when all species but the first start at zero, against {present:.2f} when none does."
    if not math.isfinite(absent):
        summary = "No order can be measured when all species but the first start at zero."
    return [trial.check("order-from-zero", "info", summary, absent, order_with_all_present=present)]
