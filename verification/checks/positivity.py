"""The verdict on positivity."""

from dataclasses import replace

import numpy as np

from problems.errors import NotApplicable
from problems.model import Model
from schemes.discretisation.mesh import Mesh
from verification import exhibits
from verification.checks.claims import Scope
from verification.checks.trial import Trial, sentences
from verification.diagnosis.negativity import diagnose_negativity
from verification.results import Check, verdict_of
from verification.runners.runner import Capability
from verification.runners.step_usage import ReactionUse, knows_fixed_ends
from verification.studies.positivity import Positivity, positivity_at, stress_test

UNSEEN_STATES = "most of the states between a run's start and its end"
TOO_EASY = "Only a solver that takes initial values and t_end can be tried harder."


def check_positivity(trial: Trial, dt: float | None = None, is_stand_in: bool = False) -> list[Check]:
    """The claim that no value goes negative at any step.

    Args:
        trial: The code, its claims and the model.
        dt: If given, one run at this step is watched, in place of the stress test.
        is_stand_in: Whether the model is our own. The test problem is then tried with fixed ends too.
    """
    runner, model, claimed = trial.runner, trial.model, trial.claims.positive
    try:
        result = stress_test(runner, model, trial.effort(claimed)) if dt is None else positivity_at(runner, model, dt)
    except NotApplicable as reason:
        if not claimed:
            raise
        return [trial.check("positivity", "inconclusive", f"Not measured: {reason}.", unmeasured=True)]

    ends, fixed = model.boundary, replace(model.unforced(), boundary="fixed")
    if is_stand_in and model.forced and result.holds and knows_fixed_ends(trial.scheme, fixed):
        ends, model, second = f"{ends} and fixed", fixed, stress_test(runner, fixed)
        data = f"{second.data} with fixed ends" if second.data else ""
        result = replace(second, runs=result.runs + second.runs, data=data)

    failure, steps = result.counter_example, _steps_in_words(trial, result)
    check = trial.check(
        "positivity",
        verdict_of(claimed, result.holds),
        _summary(model, result, dt, steps),
        failure.value if failure else None,
        positive=result.holds,
        witness=failure,
        initial_data=result.data,
        dt_range=result.dts,
        plots=_plots(trial, model, result),
    )
    left_out = (UNSEEN_STATES,) if Capability.OWN_GRID in runner.can else ()
    check = check.adding(Scope(f"{model.name} with {ends} ends, {steps}", left_out))
    takes_reaction = Capability.OUR_SYSTEM in runner.can and trial.step_runner.reaction == ReactionUse.TAKEN
    return [
        check.diagnosed(diagnose_negativity(runner, model)) if check.verdict == "fail" and takes_reaction else check
    ]


def _steps_in_words(trial: Trial, result: Positivity) -> str:
    if Capability.STEP not in trial.runner.can:
        return "with its own steps"
    return f"dt from {result.dts[0]:.2g} to {result.dts[1]:.2g}"


def _summary(model: Model, result: Positivity, dt: float | None, steps: str) -> str:
    failure = result.counter_example
    if failure and failure.gave_no_value:
        return f"No negative value was seen, but not every step could be taken. From {result.data}, {failure}."
    if failure:
        return f"From {result.data}, {failure}."
    if dt is not None:
        return f"No negative value up to t = {model.t_end:g} with dt = {dt:g} and h = {model.h:g}."
    if not result.from_stress_data:
        return sentences(f"No negative value from the model's own initial values, {steps}.", TOO_EASY)
    return f"No negative value in {result.runs} runs on rough data, {steps}."


def _plots(trial: Trial, model: Model, result: Positivity) -> list[exhibits.Exhibit]:
    """The profile with the first negative value."""
    failure = result.counter_example
    if failure is None or result.profile is None:
        return []
    if model.dimensions == 1:
        order = np.argsort(result.points[:, 0], kind="stable")
        x = result.points[order, 0]
        curves = [
            exhibits.series(f"{failure.species} at t = {failure.t:.3g}", x, result.profile[order]),
            exhibits.series("zero", x[[0, -1]], [0, 0], "guide"),
            exhibits.series(f"witness, {failure.value:.2g}", [failure.x or 0], [failure.value or 0], "points"),
        ]
        title = f"First negative value: {model.name}, dt = {failure.dt:.3g}"
        return [exhibits.lines(title, exhibits.space_axis(model), f"{failure.species} (model units)", curves)]
    if Capability.OWN_GRID in trial.runner.can:
        return []
    title = f"First negative value: {failure.species} at t = {failure.t:.3g}, dt = {failure.dt:.3g}"
    return [exhibits.plane(title, model, Mesh.of(model), result.profile)]
