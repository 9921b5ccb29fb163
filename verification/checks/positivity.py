"""Verdicts on positivity."""

from dataclasses import replace

from problems.errors import NotApplicable
from schemes.discretisation.mesh import Mesh
from verification import exhibits
from verification.checks.claims import Scope
from verification.checks.diagnosis import diagnose_negativity
from verification.checks.trial import Trial
from verification.measure.positivity import attack, positivity_at
from verification.results import Check, verdict_of
from verification.runners.step_usage import ReactionUse, knows_fixed_ends


def check_positivity(trial: Trial, dt: float | None = None, both_ends: bool = False) -> list[Check]:
    """One run at `dt`, or without it an attack on the claim of positivity at every step."""
    model, claimed = trial.model, trial.claims.positive
    try:
        result = attack(trial.scheme, model) if dt is None else positivity_at(trial.scheme, model, dt)
    except NotApplicable as error:
        if not claimed:
            raise
        return [trial.check("positivity", "inconclusive", f"Not measured: {error}.", unmeasured=True)]
    ends, fixed = model.boundary, replace(model.unforced(), boundary="fixed")
    if both_ends and model.forced and result.holds and knows_fixed_ends(trial.scheme, fixed):
        ends, model, before = f"{ends} and fixed", fixed, result.runs
        result = attack(trial.scheme, fixed)
        result = replace(result, runs=before + result.runs, data=result.data and f"{result.data} with fixed ends")
    witness, plots = result.witness, []
    steps = f"dt from {result.dts[0]:.2g} to {result.dts[1]:.2g}"
    if witness is None and dt is None:
        summary = f"No negative value in {result.runs} runs on rough data, {steps}."
    elif witness is None:
        summary = f"No negative value up to t = {model.t_end:g} with dt = {dt:g} and h = {model.h:g}."
    elif result.holds is None:
        summary = f"No negative value was seen, but not every step could be taken. From {result.data}, {witness}."
    else:
        summary = f"From {result.data}, {witness}."
    if witness and result.profile is not None and model.dimensions > 1:
        title = f"First negative value: {witness.species} at t = {witness.t:.3g}, dt = {witness.dt:.3g}"
        plots.append(exhibits.plane(title, model, Mesh.of(model), result.profile))
    elif witness and result.profile is not None:
        curves = [
            exhibits.series(f"{witness.species} at t = {witness.t:.3g}", result.x, result.profile),
            exhibits.series("zero", result.x[[0, -1]], [0, 0], "guide"),
            exhibits.series(f"witness, {witness.value:.2g}", [witness.x or 0], [witness.value or 0], "points"),
        ]
        title = f"First negative value: {model.name}, dt = {witness.dt:.3g}"
        plots.append(exhibits.lines(title, exhibits.space_axis(model), f"{witness.species} (model units)", curves))
    check = trial.check(
        "positivity",
        verdict_of(claimed, result.holds),
        summary,
        witness.value if witness else None,
        positive=result.holds,
        witness=witness,
        initial_data=result.data,
        dt_range=result.dts,
        plots=plots,
    ).adding(Scope(f"{model.name} with {ends} ends, {steps}"))
    if check.verdict == "fail" and trial.reaction == ReactionUse.TAKEN:
        check = check.diagnosed(diagnose_negativity(trial.scheme, model))
    return [check]
