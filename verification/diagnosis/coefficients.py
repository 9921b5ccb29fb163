"""What the order conditions, or the Taylor series of a step, show of a fault in its formula."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

from problems.model import Model
from schemes.faults import unless_it_crashes
from verification.diagnosis.findings import Cause, Finding, found, reaches
from verification.diagnosis.inquiry import Inquiry, Symptom
from verification.probes.conditions.on_model import ConditionsOnModel
from verification.probes.conditions.order import Conditions, order_conditions
from verification.probes.conditions.trees import Condition, matters
from verification.probes.modes import has_cosine_modes
from verification.probes.taylor_series import expand
from verification.rules.tolerances import SLACK
from verification.runners.runner import Capability
from verification.runners.step import StepRunner

SHORT_DECIMAL = 9  # characters
LARGEST_DENOMINATOR, SAME_NUMBER = 10_000, 1e-11  # for a coefficient to be shown as a fraction


@dataclass(frozen=True)
class _Update:
    """The part of a step in which the conditions fail: the causes for it, its name, and what else was seen."""

    weight: Cause
    coefficients: Cause
    name: str
    aside: str = ""


_SHARED = _Update(Cause.SHARED_WEIGHT, Cause.SHARED_COEFFICIENTS, "the update that both terms share")
_BOTH = _Update(Cause.SHARED_WEIGHT, Cause.SHARED_COEFFICIENTS, "the update", "Diffusion alone falls short too.")
_REACTION = _Update(
    Cause.REACTION_WEIGHT, Cause.REACTION_COEFFICIENTS, "the reaction's update", "Diffusion alone is right."
)
_UNKNOWN = _Update(Cause.TIME_WEIGHT, Cause.TIME_COEFFICIENTS, "the update")


def by_the_order_conditions(inquiry: Inquiry) -> Finding | None:
    """They explain an order in time that they refute; and if none of them holds, any shortfall off a joint path."""
    conditions, shortfall = inquiry.study.conditions, inquiry.shortfall
    if conditions is None or conditions.found is None or shortfall.power:
        return None
    if conditions.at_most == 0:
        return _why_refuted(inquiry, conditions, conditions.found, 1)
    if shortfall.symptom in (Symptom.ORDER_IN_TIME, Symptom.FAINT_TERM) and conditions.refutes(inquiry.target):
        return _why_refuted(inquiry, conditions, conditions.found, inquiry.target)
    return None


def _why_refuted(inquiry: Inquiry, conditions: ConditionsOnModel, seen: Conditions, claimed: float) -> Finding:
    inquiry.evidence["all the conditions"] = f"order {seen.order}"
    repair = repair_in_words(conditions, inquiry.target)

    def order_among(name: str, wanted: Callable[[Condition], bool]) -> int:
        order = order_conditions(conditions.scheme, lambda c: wanted(c) and matters(c, conditions.degree)).order
        inquiry.evidence[f"the conditions for {name}"] = f"order {order}"
        return order

    if seen.spurious_root is not None:
        return found(Cause.ZERO_STABILITY, "the weights on the earlier states break the root condition", repair)
    if seen.steady.at_most >= claimed - SLACK:
        orders = f"order {seen.steady.at_least} once under way, order {seen.order} from the first step"
        return found(Cause.START_UP, f"{orders}: the start-up is not accurate enough")
    if seen.steady.failed and seen.order == 0:
        update, weight = _faulty_update(inquiry, conditions, claimed), round(1 + seen.steady.failed.residuals[0], 9) + 0
        slips = "a weight is mistyped, or a term is dropped, doubled or given the wrong share of dt"
        clause = f"{update.name} has a total weight of {weight:.9g} instead of 1: {slips}"
        return found(update.weight, clause, update.aside, repair)
    if conditions.degree == 0:  # there is nothing but the source
        return found(Cause.STAGE_TIME, f"order {seen.order} in the source: it is evaluated at the wrong time", repair)

    unforced = order_among("a problem without forcing", lambda condition: not condition.timed)
    if unforced >= claimed - SLACK:
        clause = f"order {unforced} without forcing, order {seen.order} with it: a stage is evaluated at the wrong time"
        if seen.tableau is None and seen.steps == 1:
            clause += ", or a term in df/dt is missing"
        return found(Cause.STAGE_TIME, clause, repair)

    repairs = conditions.repairs(inquiry.target)
    if not repairs:
        linear = order_among("a linear problem", lambda condition: not condition.timed and matters(condition, 1))
        if linear >= claimed - SLACK:
            orders = f"order {linear} on a linear problem, order {seen.order} on a nonlinear one"
            return found(Cause.LINEAR_ONLY, f"{orders}: the scheme is right on linear problems only")

    update = _faulty_update(inquiry, conditions, claimed)
    clause = f"the coefficients of {update.name} are those of a method of order {seen.order}"
    if len(repairs) == 1 and (stage := repairs[0][0].stage):
        clause = f"the fault is in stage {stage} of {update.name}"
    return found(update.coefficients, clause, update.aside, repair)


def _faulty_update(inquiry: Inquiry, conditions: ConditionsOnModel, claimed: float) -> _Update:
    """The conditions see the reaction's update. Diffusion alone tells whether its own is at fault too."""
    model = inquiry.model
    if model.has_transport and conditions.is_whole(model):
        return _SHARED
    diffusion_is_right = None
    if any(model.diffusivity) and has_cosine_modes(model):
        with unless_it_crashes():
            diffusion_is_right = reaches(inquiry.alone.diffusion_in_time, claimed)
    return {True: _REACTION, False: _BOTH, None: _UNKNOWN}[diffusion_is_right]


def repair_in_words(conditions: ConditionsOnModel, claimed: float | None) -> str:
    """The change of one coefficient that would give the `claimed` order; empty if there is none."""
    repairs = conditions.repairs(claimed)
    if not repairs:
        return ""
    (best, order), others = repairs[0], [repair.entry for repair, _ in repairs[1:4]]
    part = "" if conditions.is_whole(conditions.model) else " of the reaction's part"
    text = f"{best.entry} is {as_typed(best.found)}; with {as_typed(best.should_be)} the order{part} is {order}."
    return f"{text} A change in {' or '.join(others)} would do too." if others else text


def as_typed(value: float) -> str:
    """A short decimal as it is; otherwise a simple fraction, if `value` is one."""
    decimal, fraction = f"{round(value, 13) + 0:.10g}", Fraction(value).limit_denominator(LARGEST_DENOMINATOR)
    is_a_fraction = fraction != 0 and abs(fraction - value) < SAME_NUMBER
    return str(fraction) if len(decimal) > SHORT_DECIMAL and is_a_fraction else decimal


def reaction_and_transport(model: Model) -> dict[str, Model]:
    """Each of the two alone, under its name in a sentence."""
    transport = "the transport" if model.velocity else "diffusion"
    return {"the reaction": model.without_transport(), transport: model.without_reaction()}


def by_the_taylor_series(inquiry: Inquiry) -> Finding:
    """For a term that only the Taylor series of a step shows: which part's series has it too?"""
    faint = "a low-order term too faint for the slopes, as a slightly wrong coefficient leaves"
    runner = inquiry.study.runner
    if not (isinstance(runner, StepRunner) and {Capability.REACTION, Capability.SOURCE} <= inquiry.can):
        return found(Cause.TIME_COEFFICIENTS, faint)
    of_transport = Cause.TRANSPORT_IN_TIME if inquiry.model.velocity else Cause.DIFFUSION_IN_TIME
    guilty = []
    for cause, (name, part) in zip(
        (Cause.REACTION_COEFFICIENTS, of_transport), reaction_and_transport(inquiry.model).items()
    ):
        order = expand(runner.scheme, part).at_most
        inquiry.evidence[f"{name} alone"] = f"order at most {order:g}"
        if order < inquiry.target - SLACK:
            guilty.append(found(cause, f"{faint}; it is there with {name} alone"))
    if len(guilty) > 1:
        return found(Cause.SHARED_COEFFICIENTS, f"{faint}; both terms have it")
    return guilty[0] if guilty else found(Cause.TIME_COEFFICIENTS, faint)
