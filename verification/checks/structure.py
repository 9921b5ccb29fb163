"""Records of what a scheme keeps of a model's equilibria, and of its order at a start from zero."""

import math

from problems.errors import NotApplicable
from problems.mms.manufactured import manufacture
from verification import exhibits
from verification.checks.trial import Trial
from verification.probes.equilibria import equilibria_kept
from verification.results import Check
from verification.studies.from_zero import order_from_zero

MOVED = 1e-9  # relative, in one step: an equilibrium is found to more digits than this
_WORDS = {True: "stable", False: "unstable"}


def check_equilibria(trial: Trial) -> list[Check]:
    """Whether each equilibrium of the model stays fixed under the scheme of `trial`, and keeps its stability."""
    rows = equilibria_kept(trial.scheme, trial.model)
    moved = [row for row in rows if row.movement > MOVED]
    changed = sorted((row for row in rows if row.model_is_stable != row.scheme_is_stable), key=lambda row: row.dt)
    place = "Every equilibrium stays fixed"
    if moved:
        place = f"The {moved[0].equilibrium} state moves at dt = {moved[0].dt:.3g}"
    stability = f"each keeps its stability at the steps tried, up to {max(row.dt for row in rows):.3g}"
    if changed:
        first = changed[0]
        is_now = f"is {_WORDS[first.scheme_is_stable]} at dt = {first.dt:.3g}"
        stability = f"the {first.equilibrium} state {is_now}, unlike the model's"

    cells = [(r.equilibrium, r.dt, r.movement, _WORDS[r.model_is_stable], _WORDS[r.scheme_is_stable]) for r in rows]
    table = exhibits.table("Equilibria", ["State", "dt", "Relative movement", "Model", "Scheme"], cells)
    largest = max((row.movement for row in rows if math.isfinite(row.movement)), default=None)
    summary = f"{place}; {stability}."
    return [
        trial.check("equilibria", "info", summary, largest, fixed=not moved, stability_kept=not changed, tables=[table])
    ]


def check_start_from_zero(trial: Trial) -> list[Check]:
    """The order in time of the scheme of `trial` when all species but the first start at zero."""
    if len(trial.model.species) < 2:
        raise NotApplicable(f"{trial.model.name} has only one species")
    present, absent = order_from_zero(trial.runner, manufacture(trial.model))
    summary = f"Order {absent:.2f} when all species but the first start at zero, against {present:.2f} when none does."
    if not math.isfinite(absent):
        summary = "No order can be measured when all species but the first start at zero."
    return [trial.check("order-from-zero", "info", summary, absent, order_with_all_present=present)]
