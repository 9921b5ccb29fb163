"""The verdict on a claimed step limit, and the record of a measured one."""

import math
from collections.abc import Sequence

import sympy as sp

from problems.errors import require_positive
from problems.expressions import number
from problems.files.reading import located
from problems.model import Model
from schemes.scheme import Claims
from verification.analysis.equilibria import caveat
from verification.checks.claims import Scope
from verification.checks.positivity import UNSEEN_STATES
from verification.checks.trial import RanOutOfTime, Trial, sentences
from verification.probes.factors import NONLINEAR
from verification.results import Check, verdict_of
from verification.rules.decide import LimitOutcome, decide_limit
from verification.runners.runner import Capability
from verification.studies.effort import Effort
from verification.studies.growth import LONG_RUN, SUSPECT
from verification.studies.limit import Limit
from verification.studies.step_limits import largest_step

FROZEN = " Coefficients that vary are frozen at their largest."
APPROXIMATE = " The step is not linear about this state, or its ends are felt far inside, so this is approximate."
SAME_SPACING = 0.01  # how nearly a solver's grid must have the model's spacing for a claimed number to be about it


def claimed_limit(claim: float | str, model: Model) -> float:
    """The step that a `claim` means. It may be written in terms of the spacing and the parameters of `model`."""
    if str(claim).strip().lower() in ("inf", "infinity"):
        return math.inf
    values = {**model.parameters, **dict(zip(("h", "hy"), model.spacings))}
    with located("the claimed step limit"):
        return require_positive("it", number(claim, {name: sp.Float(value) for name, value in values.items()}))


def check_limit(
    trial: Trial,
    criterion: str,
    watch: Sequence[str] = (),
    about: str | None = None,
    effort: Effort | None = None,
    setting: str = "",
) -> list[Check]:
    """The largest step under a `criterion`, against any claim about it.

    Args:
        trial: The code, its claims and the model.
        watch: The species in which a fault counts; by default all.
        about: The state about which von Neumann's analysis linearises.
        effort: By default that of a survey.
        setting: The swept value, if there is one.
    """
    model, claim = trial.runner.on_own_grid(trial.model), _claim_about(criterion, trial.claims)
    claimed = claimed_limit(claim, model) if claim else None
    effort = effort or trial.effort(claimed is not None)
    limit = largest_step(trial.runner, model, criterion, watch=watch, about=about, effort=effort, claimed=claimed)

    holds, remark = _against(limit, claimed) if claimed else (None, "")
    is_on_another_grid = abs(model.h / trial.model.h - 1) > SAME_SPACING
    if claim and is_on_another_grid and claimed == claimed_limit(claim, trial.model) < math.inf:
        holds, remark = None, "The claim is about the model's grid, and that could not be used."
    digits = max(3, math.ceil(-math.log10(effort.precision)))
    summary = describe_limit(limit, digits) + caveat(model, limit.about)
    if limit.about and model.varying:
        summary += FROZEN
    check = trial.check(
        "max-dt",
        verdict_of(claimed, holds),
        sentences(summary, remark),
        None if limit.bad is None else limit.good,
        claimed,
        variant=f"{criterion}/{setting}" if setting else criterion,
        criterion=criterion,
        setting=setting,
        bracket=[limit.good, limit.bad],
        smallest_tried=limit.bracket.smallest_tried,
        horizon=limit.final_time,
        h=limit.h,
        about=limit.about,
        watched=list(watch or model.species),
        witness=limit.counter_example,
        digits=digits,
        approximate=limit.defect > NONLINEAR or (limit.final_time or math.inf) < model.t_end,
    )
    if limit.counter_example and limit.counter_example.ran_out_of_time:
        check = check.adding(RanOutOfTime())
    return [check.adding(_scope(trial, limit, claimed))]


def _claim_about(criterion: str, claims: Claims) -> float | str | None:
    by_criterion = {
        "stable": claims.stable_up_to,
        "tvd": claims.tvd_up_to,
        "positive-rough": claims.positive_up_to,
        "positive": math.inf if claims.positive else claims.positive_up_to,
    }
    return by_criterion.get(criterion)


def describe_limit(limit: Limit, digits: int = 5) -> str:
    """One sentence, which gives the `limit` to so many `digits`."""
    setting = f"{_setting(limit)}, h = {limit.h:.6g}"
    name, failure = f"'{limit.criterion}'", limit.counter_example
    if failure is None:
        text = f"No failure of {name} up to dt = {limit.good:.6g} ({setting})."
    elif limit.good == 0:
        text = f"No step down to {failure.dt:.3g} is {name} ({setting}); {failure}."
    else:
        text = f"Largest {name} step {limit.good:.{digits}g} ({setting}); beyond it, {failure}."
    return text + APPROXIMATE if limit.defect > NONLINEAR else text


def _setting(limit: Limit) -> str:
    if limit.on_own_grid:
        return "on the model's own grid"
    if limit.final_time:
        return f"to t = {limit.final_time:.6g}"
    if limit.about:
        return f"about the {limit.about} state"
    return "from rough data" if limit.from_stress_data else "from the model's own initial values"


def _against(limit: Limit, claimed: float) -> tuple[bool | None, str]:
    """Whether a claimed limit holds, and a sentence on it."""
    outcome = decide_limit(claimed, limit.bracket)
    if outcome == LimitOutcome.HOLDS:
        if not limit.from_stress_data and limit.criterion != "stable":
            return None, "Smooth data are too easy a test; let the solver take its initial values."
        share = min(claimed / limit.good, 1)
        return True, f"The claimed {claimed:.4g} is {100 * share:.0f} % of that." if limit.bad else ""
    if outcome == LimitOutcome.REFUTED:
        steps = "every step" if claimed == math.inf else f"every step up to {claimed:.6g}"
        return False, f"The claim was that {steps} is good."
    remarks = {
        LimitOutcome.NO_VALUE: "That step gave no value at all, so it does not refute the claim.",
        LimitOutcome.BEYOND_THE_SEARCH: f"The claimed {claimed:.4g} lies beyond the search.",
        LimitOutcome.BELOW_THE_SEARCH: f"At the claimed {claimed:.4g} the same fault would be too small to be seen.",
    }
    return outcome.holds, remarks[outcome]


def _scope(trial: Trial, limit: Limit, claimed: float | None) -> Scope:
    left_out: tuple[str, ...] = ()
    if limit.by_growth_alone:
        weakest = SUSPECT ** (1 / LONG_RUN) - 1
        left_out = (
            f"growth of about {weakest:.1%} a step or less, since this code's amplification factors cannot be had",
        )
    if limit.criterion != "stable" and Capability.OWN_GRID in trial.runner.can:
        left_out = (UNSEEN_STATES,)
    up_to = limit.good if claimed in (None, math.inf) else claimed
    return Scope(f"{trial.model.name} with h = {limit.h:.4g}, dt up to {up_to:.4g}", left_out)
