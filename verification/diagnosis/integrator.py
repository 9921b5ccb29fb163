"""Why an adaptive integrator has a lower order than is claimed, from the steps in which the trees go wrong."""

from dataclasses import replace

import numpy as np

from problems.compiled import Array
from verification.diagnosis.causes import Cause
from verification.diagnosis.findings import UNEXPLAINED, Finding, found
from verification.probes.conditions.trees import STATE_LEAVES, Condition, density
from verification.runners.integrator import Integrator
from verification.studies.integrators.forest import EXACT, ForestRun, at_steps, integrate
from verification.studies.integrators.orders import SAME_DEFECT, OrderStudy
from verification.studies.integrators.rejections import steps_of

NOTICEABLE = 1e-4  # a step with a smaller defect is taken to be right, since round-off spoils that of a short one
LONG = 0.1  # of the longest step; in a shorter one, round-off may disturb the defect


def why_the_order_is_lower(integrator: Integrator, study: OrderStudy, claimed: float) -> Finding:
    """The cause of the order in a `study` falling short of the `claimed` one."""
    calm = study.calm
    if calm.order.high >= claimed or _goes_wrong_at_a_retry(study.first):
        return found(
            Cause.AFTER_REJECTION,
            f"The order drops to {study.order.high:g} after a rejected step.",
            "Something from the rejected step is kept: its last stage as the next first one, or its size or values.",
        )
    autonomous = replace(calm.design, share_of_time=STATE_LEAVES)
    without_time = at_steps(autonomous, integrate(integrator, autonomous)) or calm
    if without_time.order.low > calm.order.high:
        return found(
            Cause.STAGE_TIME,
            "A stage is evaluated at the wrong time, or a Rosenbrock method leaves out df/dt.",
            f"The order is {without_time.order.low:g} if f does not depend on t.",
        )
    return _without_jumps(without_time if without_time.order.high == calm.order.high else calm)


def _faulty_steps(run: ForestRun) -> tuple[int, Array]:
    """The first tree to go wrong, and for each step whether it adds to that tree's error."""
    tree = run.worst_tree(int(run.order.high) + 1)
    return tree, ~(np.abs(run.defects(tree)) <= NOTICEABLE)


def _goes_wrong_at_a_retry(run: ForestRun) -> bool:
    """Whether the steps that follow a rejection are wrong, and no others."""
    is_faulty, is_retry = _faulty_steps(run)[1], steps_of(run.run).is_retry
    return bool(is_faulty.any() and not is_faulty.all() and is_retry[is_faulty].all())


def _without_jumps(run: ForestRun) -> Finding:
    if run.run.steps == 1:  # the steps are not returned
        return UNEXPLAINED
    tree, is_faulty = _faulty_steps(run)
    sizes = np.diff(run.run.trajectory.times)
    defects = run.defects(tree)[sizes >= LONG * sizes.max()]
    if len(defects) > 1 and np.allclose(defects, defects[0], rtol=SAME_DEFECT, atol=0) and abs(defects[0]) > EXACT:
        return _of_a_coefficient(run, tree, float(np.median(defects)))
    if not is_faulty.any():
        return UNEXPLAINED
    if not is_faulty[:-1].any():
        return found(Cause.LAST_STEP, "Only the last step is wrong, which is the one that is cut short.")
    if not is_faulty[1:].any():
        return found(Cause.START_UP, "Only the first step is wrong, and the error control does not see that.")
    return found(
        Cause.UNEQUAL_STEPS,
        "The error differs from step to step, so no single coefficient explains it.",
        "A multistep method may use the coefficients for a constant step. A one-step method may use a wrong Jacobian.",
    )


def _of_a_coefficient(run: ForestRun, tree: int, defect: float) -> Finding:
    condition = Condition(run.design.trees[tree], STATE_LEAVES)
    value = (1 + defect) / density(condition.tree)
    return found(
        Cause.ORDER_CONDITION,
        f"Every step misses the order condition {condition.formula}: the sum is {value:.8g}.",
        "A coefficient is wrong, the pair's lower member is the one that is kept, or an iteration stops too early.",
    )
