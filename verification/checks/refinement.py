"""A refinement study as a check: its verdict, its sentence, its table and its plot."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from problems.model import Model
from schemes.scheme import NORMS
from verification import exhibits
from verification.checks.trial import Claimant
from verification.measure.ladder import Refinement
from verification.results import Check, verdict_of
from verification.rules.slopes import SLACK, Order, slopes

ALONG = {1: "dt ~ h", 2: "dt ~ h^2", 3: "dt ~ h^3"}
TRUE_ROUND_OFF = 1e-11  # what is left of it after the extrapolation to dt = 0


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


def order_check(
    trial: Claimant, kind: str, order: Order, claimed: float | None, of: str, exhibited: dict[str, Any]
) -> Check:
    of += f", in the {trial.claims.norm} norm" * (trial.claims.norm != "max")
    holds, summary = order.meets(claimed or 0), describe_order(order, claimed, of)
    if order.exact and order.high == math.inf and (largest := exhibited["errors"].max()) < TRUE_ROUND_OFF:
        holds = True  # as a spectral method is, in space
        summary = f"Beyond any order {of}: the error is round-off, at most {largest:.0e}, at the largest steps too."
    return trial.check(kind, verdict_of(claimed, holds), summary, order.value, claimed, **exhibited)


def judge_paths(
    outcomes: Mapping[int, str], required_from: int, converges: bool | None
) -> tuple[bool | None, str, str]:
    """Whether runs along dt ~ h^p are consistent from some p on, with a label and a sentence.

    `converges` is about their limit as dt -> 0.
    """
    required = [outcome for power, outcome in outcomes.items() if power >= required_from]
    holds: bool | None = "inconsistent" not in required
    if holds and (converges is None or "undecided" in required or "convergent" not in outcomes.values()):
        holds = None
    told = "; ".join(f"{outcome} along {ALONG[power]}" for power, outcome in outcomes.items())
    stalled = [power for power, outcome in outcomes.items() if outcome == "inconsistent"]
    if 3 in stalled:
        return holds, "no", f"Not consistent: {told}."
    if stalled:
        declared = ", as declared" * (holds is not False)
        return holds, f"only along {ALONG[stalled[-1] + 1]}", f"Conditionally consistent{declared}: {told}."
    return (holds, "yes", f"Consistent: {told}.") if holds else (holds, "unclear", f"Consistency is unclear: {told}.")


def exhibits_of(model: Model, refinement: Refinement, of: str, axis: str, quantity: str, norm: str) -> dict[str, Any]:
    by_norm = {name: refinement.in_norm(name).order.value for name in NORMS}
    refinement = refinement.in_norm(norm)
    steps = np.array(refinement.steps)
    errors = np.where(refinement.max_errors < 1e3, refinement.max_errors, np.nan)
    worst, l2 = errors.max(axis=1), refinement.l2_errors.max(axis=1)
    curves = [exhibits.series(name, steps, column, "marked") for name, column in zip(model.species, errors.T)]
    curves += exhibits.slope_guide(steps, worst, refinement.order.value)
    rows = zip(steps, worst, [None, *slopes(steps, worst)], l2, [None, *slopes(steps, l2)])
    title = f"{of}, {model.boundary} ends"
    return {
        "steps": steps,
        "errors": refinement.max_errors,
        "l2_errors": refinement.l2_errors,
        "by_norm": by_norm,
        "by_species": {name: order.value for name, order in zip(model.species, refinement.by_species)},
        "plots": [exhibits.lines(f"Order {title}", axis, f"{quantity} (relative)", curves, "xy")] * bool(len(steps)),
        "tables": [
            exhibits.table(
                f"Refinement {title}", [axis, f"{norm.capitalize()} norm", "Slope", "L2 norm", "Slope"], rows
            )
        ],
    }
