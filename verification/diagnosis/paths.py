"""Faults that show only along a path dt ~ h^p."""

from verification.diagnosis.findings import Cause, Finding, found
from verification.diagnosis.inquiry import Inquiry

STEEPEST_PATH = 3


def needs_a_steeper_path(inquiry: Inquiry) -> Finding | None:
    """Are runs that blow up along dt ~ h stable along dt ~ h^2?"""
    if inquiry.shortfall.power != 1 or not any(inquiry.model.diffusivity) or not inquiry.study.joint(2).is_stable:
        return None
    inquiry.evidence["along dt ~ h^2"] = "stable"
    advice = "For that path, give --along 2."
    return found(Cause.UNSTABLE_PATH, "stable along dt ~ h^2, as explicit diffusion is", advice)


def conditional_consistency(inquiry: Inquiry) -> Finding | None:
    """Does the error hold a power of dt/h, or of dt/h^2?"""
    study = inquiry.study
    inquiry.evidence |= {f"refining along dt ~ h^{power}": str(outcome) for power, outcome in study.outcomes.items()}
    power = study.steepest_inconsistent_path
    if power is None:
        return None
    ratio = "dt/h" if power == 1 else f"dt/h^{power}"
    advice = f"If that is intended, declare consistent_along={power + 1}." if power < STEEPEST_PATH else ""
    clause = f"right as dt -> 0 on each grid, but the error holds a power of {ratio}"
    return found(Cause.CONDITIONAL_CONSISTENCY, clause, advice)
