"""Questions that take one feature of a reaction-diffusion problem away at a time, and see if the order comes back."""

from verification.diagnosis.boundaries import at_the_boundaries, in_words
from verification.diagnosis.findings import Cause, Finding, found, shown
from verification.diagnosis.inquiry import Inquiry, Symptom
from verification.points.layout import INTERIOR
from verification.rules.estimate import by_species
from verification.rules.order import OrderEstimate, order_zero
from verification.rules.series import ErrorSeries
from verification.rules.tolerances import FULL_PRECISION

FEWEST_IN_A_RING = 3  # species, for a closed population that is not trivially so


def _forced(inquiry: Inquiry) -> bool | None:
    return inquiry.holds("reaction alone, with forcing", inquiry.alone.forced_reaction)


def _autonomous(inquiry: Inquiry) -> bool | None:
    return inquiry.holds("reaction alone, without forcing", inquiry.alone.autonomous_reaction)


def _linear(inquiry: Inquiry) -> bool | None:
    return inquiry.holds("a linear reaction alone", inquiry.alone.linear_reaction)


def _diffusion(inquiry: Inquiry) -> bool | None:
    return inquiry.holds("diffusion alone", inquiry.alone.diffusion_in_time) if any(inquiry.model.diffusivity) else True


def _reaction_falls_short(inquiry: Inquiry) -> bool:
    """With and without forcing."""
    return _forced(inquiry) is False and _autonomous(inquiry) is False


def _full(inquiry: Inquiry) -> OrderEstimate:
    return order_zero() if inquiry.shortfall.symptom == Symptom.WRONG_LIMIT else inquiry.order


def _in_the_reaction(inquiry: Inquiry, cause: Cause, clause: str) -> Finding:
    return found(cause, clause, "Diffusion alone falls short too." if _diffusion(inquiry) is False else "")


def start_up(inquiry: Inquiry) -> Finding | None:
    """Does the order come back once the first steps are accurate?"""
    later = inquiry.alone.after_the_start
    if not (later and later.value and inquiry.holds("with an accurate start", later)):
        return None
    orders = f"{shown(later)} once under way, {shown(inquiry.order)} from the first step"
    return found(Cause.START_UP, f"{orders}: the start-up is not accurate enough")


def reaction_at_a_boundary(inquiry: Inquiry) -> Finding | None:
    """With the reaction alone, does the order fall short at a boundary only?"""
    if _forced(inquiry) is not False:
        return None
    orders = inquiry.alone.reaction_by_region
    inquiry.evidence |= {f"reaction alone, {name}": shown(order) for name, order in orders.items()}
    sides = at_the_boundaries(orders, inquiry.target)
    if not sides:
        return None
    worst = min(orders.values(), key=lambda order: order.high)
    where = f"{shown(orders[INTERIOR])} in the interior, {shown(worst)} {in_words(inquiry.model, sides)}"
    return found(Cause.BOUNDARY, f"{where}: the boundary treatment is at fault")


def error_in_every_step(inquiry: Inquiry) -> Finding | None:
    """Does a step of almost no length change the state?"""
    alone = inquiry.alone
    if _forced(inquiry) is not False or alone.forced_reaction.converges is not False or not alone.jump > FULL_PRECISION:
        return None
    inquiry.evidence["one step of almost no length"] = f"moves the state by {alone.jump:.2g}"
    clause = (
        "a step of almost no length still changes the state: a factor dt is missing, the "
        "weights on u do not sum to 1, or values are rounded or clipped"
    )
    return _in_the_reaction(inquiry, Cause.ERROR_IN_EVERY_STEP, clause)


def stage_time_in_the_reaction(inquiry: Inquiry) -> Finding | None:
    """Is the reaction right for as long as it does not depend on the time?"""
    if _forced(inquiry) is not False or not _autonomous(inquiry):
        return None
    clause = _about_forcing(inquiry.alone.autonomous_reaction, inquiry.alone.forced_reaction)
    return _in_the_reaction(inquiry, Cause.STAGE_TIME, clause)


def _about_forcing(without: OrderEstimate, with_it: OrderEstimate) -> str:
    reason = "a stage is evaluated at the wrong time" if with_it.converges else "the time t is not passed on"
    return f"{shown(without)} without forcing, {shown(with_it)} with it: {reason}"


def closed_populations_only(inquiry: Inquiry) -> Finding | None:
    """Is the reaction right only where the total is constant, or only where it is 1?"""
    if len(inquiry.model.species) < FEWEST_IN_A_RING or not _reaction_falls_short(inquiry) or _linear(inquiry) is None:
        return None
    otherwise = shown(inquiry.alone.autonomous_reaction)
    closed = inquiry.alone.closed_reaction(float(inquiry.model.scales.sum()))
    if inquiry.holds("a closed population, reaction alone", closed):
        orders = f"{shown(closed)} on a closed population, {otherwise} with births and deaths"
        return _in_the_reaction(inquiry, Cause.CLOSED_ONLY, f"{orders}: the scheme assumes that the total is constant")
    fractions = inquiry.alone.closed_reaction(1)
    if inquiry.holds("a closed population with total 1", fractions):
        orders = f"{shown(fractions)} on a closed population with total 1, {otherwise} otherwise"
        clause = f"{orders}: the scheme takes the species for fractions of a whole"
        return _in_the_reaction(inquiry, Cause.FRACTIONS_ONLY, clause)
    return None


def linear_only(inquiry: Inquiry) -> Finding | None:
    """Is the reaction right only where it is linear?"""
    if not (_reaction_falls_short(inquiry) and _linear(inquiry)):
        return None
    alone = inquiry.alone
    orders = (
        f"{shown(alone.linear_reaction)} on a linear reaction, {shown(alone.autonomous_reaction)} on a nonlinear one"
    )
    return _in_the_reaction(inquiry, Cause.LINEAR_ONLY, f"{orders}: the scheme is right on linear problems only")


def shared_coefficients(inquiry: Inquiry) -> Finding | None:
    """Do a linear reaction and diffusion each fall short alone?"""
    if not (_reaction_falls_short(inquiry) and _linear(inquiry) is False and _diffusion(inquiry) is False):
        return None
    reaction, diffusion = shown(inquiry.alone.linear_reaction), shown(inquiry.alone.diffusion_in_time)
    orders = f"{reaction} for a linear reaction alone, and {diffusion} for diffusion alone"
    return found(
        Cause.SHARED_COEFFICIENTS, f"{orders}: look first at the coefficients and stages that both terms share"
    )


def reaction_coefficients(inquiry: Inquiry) -> Finding | None:
    """Does even a linear reaction fall short, with nothing else in the equation?"""
    if not (_reaction_falls_short(inquiry) and _linear(inquiry) is False):
        return None
    order = f"{shown(inquiry.alone.linear_reaction)} even on a linear reaction without forcing or diffusion"
    return found(Cause.REACTION_COEFFICIENTS, f"{order}: a coefficient or stage of the reaction's update is wrong")


def diffusion_in_time(inquiry: Inquiry) -> Finding | None:
    """Is the reaction right, while diffusion alone has too low an order in time?"""
    alone = inquiry.alone
    if _forced(inquiry) is False or _diffusion(inquiry) is not False or alone.diffusion_in_time.converges is False:
        return None
    orders = (
        f"{shown(alone.forced_reaction)} for the reaction alone, {shown(alone.diffusion_in_time)} for diffusion alone"
    )
    in_general = f"{orders}: the weights or time levels of the diffusion term are wrong"
    return found(Cause.DIFFUSION_IN_TIME, _in_some_species(inquiry, alone.diffusion.time) or in_general)


def diffusion_of_one_species(inquiry: Inquiry) -> Finding | None:
    """Is diffusion alone right in some species and wrong in others?"""
    clause = _in_some_species(inquiry, inquiry.alone.diffusion.space) if any(inquiry.model.diffusivity) else ""
    return found(Cause.DIFFUSION_OF_ONE_SPECIES, clause) if clause else None


def _in_some_species(inquiry: Inquiry, series: ErrorSeries) -> str:
    """Empty unless diffusion alone is right in some species and falls short in others."""
    orders = zip(inquiry.model.species, by_species(series))
    verdicts = {name: inquiry.holds(f"diffusion alone, {name}", order) for name, order in orders}
    wrong = ", ".join(name for name, holds in verdicts.items() if holds is False)
    return f"diffusion alone falls short in {wrong} only" if wrong and any(verdicts.values()) else ""


def coupling(inquiry: Inquiry) -> Finding | None:
    """Are the reaction and diffusion each right alone?"""
    if not (_forced(inquiry) and _diffusion(inquiry)):
        return None
    has_right_limit = inquiry.shortfall.symptom != Symptom.WRONG_LIMIT
    if has_right_limit and inquiry.holds("reaction and diffusion, without forcing", inquiry.alone.unforced):
        return found(Cause.STAGE_TIME, _about_forcing(inquiry.alone.unforced, inquiry.order))
    orders = f"reaction and diffusion are each right alone, but give {shown(_full(inquiry))} together"
    return found(Cause.COUPLING, f"{orders}: the fault is in how they are combined, as in an unsymmetric splitting")
