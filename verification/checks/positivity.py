"""Verdicts on positivity."""

from problems.errors import NotApplicable
from verification import exhibits
from verification.checks.diagnosis import diagnose_negativity
from verification.checks.order import with_diagnosis
from verification.checks.trial import Trial
from verification.measure.positivity import attack, positivity_at
from verification.results import Check, verdict_of


def check_positivity(trial: Trial, dt: float | None = None) -> list[Check]:
    """One run at `dt`, or without it an attack on the claim of positivity at every step."""
    model, claimed = trial.model, trial.claims.positive
    try:
        result = attack(trial.scheme, model) if dt is None else positivity_at(trial.scheme, model, dt)
    except NotApplicable as error:
        if not claimed:
            raise
        return [trial.check("positivity", "inconclusive", f"Not measured: {error}.", unmeasured=True)]
    witness, plots = result.witness, []
    if witness is None and dt is None:
        summary = (
            f"No negative value in {result.runs} runs on rough data, dt from "
            f"{result.dts[0]:.2g} to {result.dts[1]:.2g}."
        )
    elif witness is None:
        summary = f"No negative value up to t = {model.t_end:g} with dt = {dt:g} and h = {model.h:g}."
    else:
        summary = f"From {result.data}, {witness}."
    if witness and result.profile is not None:
        curves = [
            exhibits.series(f"{witness.species} at t = {witness.t:.3g}", result.x, result.profile),
            exhibits.series("zero", result.x[[0, -1]], [0, 0], "guide"),
            exhibits.series(f"witness, {witness.value:.2g}", [witness.x or 0], [witness.value or 0], "points"),
        ]
        title = f"First negative value: {model.name}, dt = {witness.dt:.3g}"
        plots.append(exhibits.lines(title, exhibits.space_axis(model), f"{witness.species} (model units)", curves))
    check = trial.check(
        "positivity",
        verdict_of(claimed, witness is None),
        summary,
        witness.value if witness else None,
        positive=witness is None,
        witness=witness,
        initial_data=result.data,
        dt_range=result.dts,
        plots=plots,
    )
    return [with_diagnosis(check, diagnose_negativity(trial.scheme, model)) if check.verdict == "fail" else check]
