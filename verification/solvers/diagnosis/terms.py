"""Faults in the equation that a solver solves, in its stencil, and in what it starts from."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from verification.checks.diagnosis import Finding
from verification.measure.ladder import NOISE
from verification.solvers.diagnosis.drift import EVERY_TERM, SOURCE, Group, corrected
from verification.solvers.diagnosis.fitting import simplest
from verification.solvers.diagnosis.inquiry import Inquiry, found, is_deaf_to
from verification.solvers.points import cells_for


def unused_source(inquiry: Inquiry) -> Finding | None:
    if inquiry.posed.why_own or not is_deaf_to(inquiry.study, source=tuple(2 * s for s in inquiry.posed.given.source)):
        return None
    inquiry.evidence.append(("with the source doubled", "the same result"))
    return found("no source", "it leaves the source out. If it is meant to take none, give --no-source")


def wrong_start(inquiry: Inquiry) -> Finding | None:
    sample = inquiry.drift.samples[-1]
    size, final = np.abs(sample.at_first).max(), inquiry.finest
    expected = final.size * (final.cells / sample.cells) ** max(inquiry.series.order().value or 0, 0)
    inquiry.evidence.append(("the error at t = 0, far from the sides", f"{size:.2g} on {sample.cells} cells"))
    if not size > max(0.2 * expected, 0.01 * np.abs(sample.drift).max(), 30 * inquiry.study.rounding, NOISE):
        return None
    if (np.abs(sample.at_first).max(axis=0) > size / 2).mean() < 0.05:
        return None  # at one place only
    if shifted := inquiry.drift.misplacement():
        offsets = " and ".join(f"{simplest(n, 0.05):+g} cells in {'xyz'[a]}" for a, n in shifted.amounts.items())
        return found("points", f"its values belong {offsets} from the points that it gives for them")
    text = "the error is there from the start: the initial values, the points or the columns are not the right ones"
    return found("start", text)


def wrong_weights(inquiry: Inquiry) -> Finding | None:
    if (fit := inquiry.drift.weights()) is None:
        inquiry.evidence.append(("weights on the terms, fitted far from the sides", "none explain the error"))
        return None
    share = 0.03 + fit.misfit / 2 if inquiry.model.exact else 0.1
    weights = {group: simplest(1 + off, share * abs(off)) for group, off in fit.amounts.items()}
    told = _in_words(inquiry, weights)
    inquiry.evidence.append((f"a fit far from the sides: {told}", f"{fit.misfit:.0%} of the drift is left over"))
    posed = None if inquiry.posed.why_own else corrected(inquiry.posed, weights)
    is_confirmed = posed is not None and inquiry.mends("with a source that is manufactured for that equation", posed)
    is_plain = fit.misfit < 0.05 and all(abs(off) > 0.02 for off in fit.amounts.values())
    if not (is_confirmed or is_plain):
        return None
    text = f"it solves the equation with {told}" + "".join(map(partial(_remark, inquiry), weights.items()))
    rivals = [each for each in fit.rivals if not any(g.members & h.members for g in each for h in weights)]
    if rivals:
        other = _in_words(inquiry, {group: simplest(1 + off, share * abs(off)) for group, off in rivals[0].items()})
        text += f"; or with {other}, which would look the same here"
    return found("term weight", text)


def _in_words(inquiry: Inquiry, weights: Mapping[Group, float]) -> str:
    return " and ".join(f"{group.words(inquiry.model.species)} at weight {w:.6g}" for group, w in weights.items())


def _remark(inquiry: Inquiry, entry: tuple[Group, float]) -> str:
    """The slips that are known to give such a weight."""
    group, weight = entry
    spacings, own = inquiry.model.lengths / cells_for(inquiry.model, 16), inquiry.model.diffusivity[group.row or 0]
    known: dict[str, Sequence[float]] = {}
    if group.name.endswith((" in x", " in y", " in z")):
        ratios = spacings["xyz".index(group.name[-1])] / spacings
        known["one direction's spacing is used for another"] = [*ratios, *ratios**2]
    if group.name == "the diffusion term" and group.row is not None:
        known["another species' diffusivity is used"] = [d / own for d in inquiry.model.diffusivity]
    if "grad D" in group.name or "div a" in group.name:
        known["the coefficient stands outside the derivative"] = [0]
    if group.name == EVERY_TERM:
        known["the step is not the one asked for"] = [weight]
    if group.name == SOURCE:
        known["the source is subtracted"] = [-1]
    slips = [slip for slip, values in known.items() if np.isclose(values, weight, 0.05).any()]
    return f", as when {slips[0]}" if slips else ""


def low_order_stencil(inquiry: Inquiry) -> Finding | None:
    order, seen = round(inquiry.drift.order), inquiry.series.order().value or 0
    inquiry.evidence.append(("the first moments, far from the sides", f"order {inquiry.drift.order:.1f}"))
    if not 1 <= order <= min(4, inquiry.target - 0.3) or abs(inquiry.drift.order - order) > 0.3 or order > seen + 0.7:
        return None
    fit, causes = inquiry.drift.leading_errors(order), dict[str, str]()
    # Numerical diffusion and a wrong spacing can have one shape. The spacing is off by a whole node.
    for (group, axis), amount in (next(iter(each.items())) for each in ((fit.amounts, *fit.rivals) if fit else ())):
        name = group.words(inquiry.model.species)
        if axis is not None:
            shift = f", as if it were taken {simplest(amount, 0.1 * abs(amount)):+g} cells off in {'xyz'[axis]}"
            causes.setdefault("stencil", f"{name} is of order {order}" + shift * (order == 1))
            is_upwind = abs(abs(amount) - 0.5) < 0.05
            if order == 1 and "advection" in name and "diffusivity" in inquiry.model.varying and not is_upwind:
                causes.setdefault("coefficient", "the diffusivity is taken beside its place, which can look the same")
        elif np.isclose(abs(amount), [1, 2], 0.1).any():
            slip = "as when the spacing is off by one node"
            causes.setdefault("grid spacing", f"{name} has the weight 1 {amount:+.0f}/cells, {slip}")
    if causes:
        return found(next(iter(causes)), "in space, " + "; or ".join(causes.values()))
    term = inquiry.drift.leading_term(order)
    text = f"in space, {term.name} is of order {order}" if term else f"order {order} far from the sides too"
    return found("stencil", text)
