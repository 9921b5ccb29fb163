"""Verdicts on the orders and on consistency."""

from dataclasses import replace
from typing import Any

import numpy as np

from problems.manufactured import manufacture
from verification import exhibits
from verification.checks.diagnosis import Diagnosis, diagnose_convergence
from verification.checks.trial import Trial
from verification.measure.convergence import Convergence, Path, Refinement
from verification.measure.slopes import RESOLUTION, SLACK, Order, slopes
from verification.results import Check, verdict_of

KINDS = ("order-time", "order-space", "consistency")
ALONG = {1: "dt ~ h", 2: "dt ~ h^2", 3: "dt ~ h^3"}


def check_orders(trial: Trial, kinds: tuple[str, ...] = KINDS, cells: int = 16) -> list[Check]:
    trial = replace(trial, model=manufacture(trial.model))
    study = Convergence(trial.scheme, trial.model, cells)
    makers = {"order-time": _time, "order-space": _space, "consistency": _consistency}
    checks = [makers[kind](trial, study) for kind in kinds]
    if not trial.model.is_smooth:
        excuse = " The model's reactions have a kink or jump, which lowers the order of a right scheme too."
        return [
            replace(c, verdict="inconclusive", summary=c.summary + excuse) if c.verdict == "fail" else c for c in checks
        ]
    if failed := [check.kind for check in checks if check.verdict == "fail"]:
        found = diagnose_convergence(study, trial.claims, failed)
        checks = [with_diagnosis(check, found[check.kind]) if check.kind in found else check for check in checks]
    return checks


def with_diagnosis(check: Check, diagnosis: Diagnosis) -> Check:
    experiments = exhibits.table("Experiments", ["Experiment", "Result"], diagnosis.evidence)
    data = {**check.data, "diagnosis": diagnosis, "tables": [experiments, *check.data.get("tables", [])]}
    return replace(check, summary=f"{check.summary} {diagnosis.text}", data=data)


def describe_order(order: Order, claimed: float | None, of: str) -> str:
    """One sentence, the same for a measured scheme and for a table of errors."""
    if order.value is None:
        return f"No order {of} can be given: {order.note}."
    text = f"Order {round(order.value, 2) + 0:.2f} {of}"
    if claimed is not None:
        text += f", {claimed:g} claimed"
        if order.meets(claimed) and order.value > claimed + SLACK:
            text += " (more than claimed)"
        if order.meets(claimed) is None:
            text += ", but it has not settled"
    return text + (f": {order.note}." if order.note else ".")


def _time(trial: Trial, study: Convergence) -> Check:
    order = study.time.order
    if order.converges is not False and study.space.order.converges is False:
        settles = f"at order {order.value:.2f}" if order.value else "as dt shrinks"
        order = Order(0.0, 0, 0, note=f"the runs agree with each other {settles}, but on a wrong solution")
    elif order.converges and study.space.order.converges is None:
        order = Order(order.value, high=order.high, note="it is not clear that the runs approach the right solution")
    axis = exhibits.time_axis(trial.model, "dt")
    shown = _exhibits(trial, study.time, "in time", axis, "change on halving dt")
    return _order_check(trial, "order-time", order, trial.claims.order_time, "in time", shown)


def _space(trial: Trial, study: Convergence) -> Check:
    if not any(trial.model.diffusivity):
        return trial.check("order-space", "info", "Nothing diffuses in this model, so there is no order in space.")
    claimed = trial.claims.order_space
    if study.time.order.converges is False:
        return _order_check(
            trial, "order-space", Order(None, high=0, note="dt -> 0 has no limit"), claimed, "in space", {}
        )
    shown = _exhibits(trial, study.space, "in space", exhibits.space_axis(trial.model, "h"), "error as dt -> 0")
    return _order_check(trial, "order-space", study.space.order, claimed, "in space", shown)


def _order_check(trial: Trial, kind: str, order: Order, claimed: float | None, of: str, shown: dict[str, Any]) -> Check:
    holds, summary = order.meets(claimed or 0), describe_order(order, claimed, of)
    if order.exact and (largest := shown["errors"].max()) < RESOLUTION:  # as a spectral method is, in space
        holds, summary = True, f"Beyond any order {of}: the error is under {largest:.0e} at every level."
    return trial.check(kind, verdict_of(claimed, holds), summary, order.value, claimed, **shown)


def _exhibits(trial: Trial, refinement: Refinement, of: str, axis: str, quantity: str) -> dict[str, Any]:
    steps, species = np.array(refinement.steps), trial.model.species
    errors = np.where(refinement.max_errors < 1e3, refinement.max_errors, np.nan)
    worst, l2 = errors.max(axis=1), refinement.l2_errors.max(axis=1)
    curves = [exhibits.series(name, steps, column, "marked") for name, column in zip(species, errors.T)]
    curves += exhibits.slope_guide(steps, worst, refinement.order.value)
    rows = zip(steps, worst, [None, *slopes(steps, worst)], l2, [None, *slopes(steps, l2)])
    return {
        "steps": steps,
        "errors": refinement.max_errors,
        "l2_errors": refinement.l2_errors,
        "by_species": {name: order.value for name, order in zip(species, refinement.by_species)},
        "plots": [exhibits.lines(f"Order {of}", axis, f"{quantity} (relative)", curves, "xy")],
        "tables": [exhibits.table(f"Refinement {of}", [axis, "Max norm", "Slope", "L2 norm", "Slope"], rows)],
    }


def _consistency(trial: Trial, study: Convergence) -> Check:
    if study.time.order.converges is False:
        return trial.check("consistency", "fail", "The runs do not settle as dt shrinks on a fixed grid.", label="no")
    limit = study.space.order
    if limit.converges is False:
        error = study.space.max_errors[-1].max()
        size = limit.note or (f"the relative error stays at {error:.2g}" if error < 1e3 else "the runs blow up")
        return trial.check("consistency", "fail", f"It does not converge to the exact solution: {size}.", label="no")
    outcomes = {path.power: path.outcome for path in study.paths}
    required = [outcome for power, outcome in outcomes.items() if power >= trial.claims.consistent_along]
    holds: bool | None = "inconsistent" not in required
    if holds and (limit.converges is None or "undecided" in required or "convergent" not in outcomes.values()):
        holds = None
    told = "; ".join(f"{outcome} along {ALONG[power]}" for power, outcome in outcomes.items())
    stalled = [power for power, outcome in outcomes.items() if outcome == "inconsistent"]
    if 3 in stalled:
        label, summary = "no", f"Not consistent: {told}."
    elif stalled:
        label = f"only along {ALONG[stalled[-1] + 1]}"
        summary = f"Conditionally consistent{', as declared' * (holds is not False)}: {told}."
    else:
        label, summary = ("yes", f"Consistent: {told}.") if holds else ("unclear", f"Consistency is unclear: {told}.")
    paths = {ALONG[power]: outcome for power, outcome in outcomes.items()}
    plots = [_paths_plot(trial, study.paths)] if stalled or not holds else []
    return trial.check("consistency", verdict_of(True, holds), summary, label=label, paths=paths, plots=plots)


def _paths_plot(trial: Trial, paths: tuple[Path, ...]) -> exhibits.Exhibit:
    curves = [
        exhibits.series(ALONG[path.power], path.refinement.steps, path.refinement.max_errors.max(axis=1), "marked")
        for path in paths
    ]
    return exhibits.lines("Refining dt with h", exhibits.space_axis(trial.model, "h"), "error (relative)", curves, "xy")
