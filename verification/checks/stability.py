"""Records of amplification, step limits and the linear stability region."""

import math
from collections.abc import Sequence

import numpy as np
import sympy as sp

from problems.errors import require_positive
from problems.expressions import number
from problems.files.reading import located
from problems.model import Model
from verification import exhibits
from verification.analysis.equilibria import caveat
from verification.checks.claims import CLAIMS, Scope, is_at_stake
from verification.checks.trial import Claimant, Trial
from verification.measure.limits import THOROUGH, Effort, Limit, largest_step
from verification.probes.amplification import NONLINEAR
from verification.probes.region import FARTHEST, Part, Region, stability_region
from verification.results import Check, verdict_of
from verification.runners.step_usage import ReactionUse

FROZEN = " Coefficients that vary are frozen at their largest."
APPROXIMATE = " The step is not linear about this state, or its ends are felt far inside, so this is approximate."


def describe_limit(limit: Limit, digits: int = 5) -> str:
    setting = (
        f"to t = {limit.horizon:.6g}"
        if limit.horizon
        else f"about the {limit.about} state"
        if limit.about
        else f"from {limit.data}"
    )
    setting = "on the model's own grid" if limit.on_own_grid else setting
    setting += f", h = {limit.h:.6g}"
    if limit.bad is None:
        text = f"No failure of '{limit.criterion}' up to dt = {limit.good:.6g} ({setting})."
    elif limit.good == 0:
        text = f"No step down to {limit.bad:.3g} is '{limit.criterion}' ({setting}); {limit.witness}."
    else:
        text = f"Largest '{limit.criterion}' step {limit.good:.{digits}g} ({setting}); beyond it, {limit.witness}."
    return text + APPROXIMATE * (limit.defect > NONLINEAR)


def claimed_limit(claim: float | str, model: Model) -> float:
    """A claimed step, which may be written in terms of h and the model's parameters."""
    if str(claim).strip().lower() in ("inf", "infinity"):
        return math.inf
    names = {
        name: sp.Float(value) for name, value in {**model.parameters, **dict(zip(("h", "hy"), model.spacings))}.items()
    }
    with located("the claimed step limit"):
        return require_positive("it", number(claim, names))


def _against(limit: Limit, claimed: float) -> tuple[bool | None, str]:
    """Whether a claimed limit holds, and how sharp it is."""
    if limit.bad is None:
        reached = (claimed == math.inf and not limit.is_cut_short) or claimed <= limit.good
        return (True, "") if reached else (None, f" The claimed {claimed:.4g} lies beyond the search.")
    if claimed <= limit.bad:  # within the search's precision
        return (
            True,
            f" The claimed {claimed:.4g} is {100 * min(claimed / limit.good, 1):.0f} % of that." if limit.good else "",
        )
    if limit.witness and limit.witness.cause and limit.witness.cause.is_exception:
        return None, " That step gave no value at all, so it does not refute the claim."
    return False, " Every step is claimed to be good." if claimed == math.inf else f" {claimed:.4g} is claimed."


def check_limit(
    trial: Trial,
    criterion: str,
    watch: Sequence[str] = (),
    about: str | None = None,
    effort: Effort = THOROUGH,
    setting: str = "",
) -> list[Check]:
    """`setting` names the swept value, if there is one."""
    limit = largest_step(
        trial.scheme, trial.model, criterion, watch=watch, about=about, effort=effort, trails=trial.trails
    )
    positive = math.inf if trial.claims.positive else trial.claims.positive_up_to
    claims = {
        "positive": positive,
        "positive-rough": positive,
        "stable": trial.claims.stable_up_to,
        "tvd": trial.claims.tvd_up_to,
    }
    claimed = claimed_limit(claim, trial.model) if (claim := claims.get(criterion)) else None
    return [limit_check(trial, limit, claimed, math.ceil(-math.log10(effort.precision)), watch, setting)]


def limit_check(
    trial: Claimant, limit: Limit, claimed: float | None, digits: int, watch: Sequence[str] = (), setting: str = ""
) -> Check:
    holds, remark = _against(limit, claimed) if claimed else (None, "")
    return trial.check(
        "max-dt",
        verdict_of(claimed, holds),
        describe_limit(limit, digits)
        + caveat(trial.model, limit.about)
        + FROZEN * bool(limit.about and trial.model.varying)
        + remark,
        None if limit.bad is None else limit.good,
        claimed,
        variant="/".join(filter(None, [limit.criterion, setting])),
        criterion=limit.criterion,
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
    ).adding(Scope(f"{trial.model.name} with h = {limit.h:.4g}, dt up to {limit.good:.4g}"))


def _rounded(z: complex | None) -> str:
    return f"{np.round(z or 0, 12) + 0:.3g}".replace("j", "i").removeprefix("0+")


def _in_words(part: Part, measure: str, scale: float = 1) -> str:
    if part.interval < math.inf:
        return f"{measure} {part.interval * scale:.{7 if scale == 1 else 4}g}"
    if part.searched_to < FARTHEST:
        return f"no growth out to z = -{part.searched_to:g}"
    if part.worst_z:
        return f"no growth on the real axis, but at z = {_rounded(part.worst_z)}"
    return "L-stable" if part.damps else "A-stable"


def _describe_region(region: Region, by_running: bool) -> str:
    interval = region.reaction.interval
    reach = (
        f"Real stability interval {interval:.7g}"
        if interval < math.inf
        else f"No growth on the real axis out to -{FARTHEST:g}"
    )
    if region.diffusion is None:
        return f"{reach}; the step is not linear, so it has no region."
    kind = {True: "A-stable", False: "not A-stable", None: "perhaps A-stable"}[region.a_stable]
    text = f"{reach}; {'L-stable' if region.l_stable else kind}."
    reaction, diffusion = region.reaction, region.diffusion
    alike = math.isclose(interval, diffusion.interval, rel_tol=1e-3) and (
        interval < math.inf or reaction.worst_z or reaction.damps == diffusion.damps
    )
    if not alike:
        text += f" The reaction: {_in_words(reaction, 'interval')}."
        text += f" Diffusion: {_in_words(diffusion, 'stable only up to D dt/h^2 =', 1 / 4)}."
    elif interval == math.inf and reaction.worst_z:
        text += f" A mode grows at z = {_rounded(reaction.worst_z)}."
    if region.together:
        text += " A mode grows with z = {:g} for diffusion and {:g} for the reaction together.".format(*region.together)
    return text + " The step keeps its own history, so this is measured by running it." * by_running


def check_region(trial: Trial) -> list[Check]:
    if trial.reaction == ReactionUse.WRITTEN_IN:
        reason = "Not measured: the step has its reaction written in, so it cannot be given the test equation."
        claimed = is_at_stake(trial.claims, "stability")
        return [trial.check("stability", verdict_of(claimed, None), reason, unmeasured=True)]
    region, claims = stability_region(trial.scheme, trial.reaction == ReactionUse.TAKEN), trial.claims
    found = {
        "interval": region.reaction.interval >= (claims.interval or 0) * (1 - 1e-6),
        "a_stable": region.a_stable,
        "l_stable": region.l_stable,
    }
    by_claim = {name: verdict_of(True, holds) for name, holds in found.items() if getattr(claims, name)}
    summary = _describe_region(region, trial.scheme.convention.own_history)
    for verdict, words in (("fail", "Claimed but not found"), ("inconclusive", "Claimed but not clear")):
        names = [CLAIMS[name].words.format(claims.interval) for name in by_claim if by_claim[name] == verdict]
        summary += f" {words}: {', '.join(names)}." * bool(names)
    verdicts = by_claim.values()
    holds = False if "fail" in verdicts else None if "inconclusive" in verdicts else True
    axes, picture = ("Stability region", "Re z (z = rate × dt)", "Im z"), region.picture
    parts = {"reaction": region.reaction, "diffusion": region.diffusion}
    return [
        trial.check(
            "stability",
            verdict_of(by_claim, holds),
            summary,
            region.reaction.interval,
            claims.interval,
            searched_to=FARTHEST,
            linear=region.diffusion is not None,
            a_stable=region.a_stable,
            l_stable=region.l_stable,
            parts={name: {**vars(part), "a_stable": part.a_stable} for name, part in parts.items() if part},
            plots=[exhibits.field("region", *axes, picture.real, picture.imaginary, np.minimum(picture.growth, 9))]
            if picture
            else [],
        ).adding(Scope(f"w' = z w for |z| up to {FARTHEST:g}", by_claim=by_claim))
    ]
