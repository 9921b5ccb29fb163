"""What the questions about one shortfall share: the experiments, and the record of them."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from problems.errors import NotApplicable
from problems.mms.problem_data import manufactured
from schemes.faults import SchemeCrash, Stalled
from verification.checks.diagnosis import UNEXPLAINED, Finding, cut_short, reaches, shown
from verification.measure.ladder import ABOVE_FLOOR, NOISE
from verification.results import Diagnosis
from verification.rules.slopes import Order, observed_order
from verification.solvers.diagnosis.drift import Drift
from verification.solvers.points import where
from verification.solvers.posing import Posed
from verification.solvers.series import Field, Series
from verification.solvers.study import Study

CONVERGENCE = 0.6  # the target, where the runs do not converge at all
MENDED = 0.15  # an experiment that leaves this share of the error has found its cause


def found(cause: str, text: str) -> Finding:
    return cause, f"Diagnosis: {text}."


class Inquiry:
    """`series` is the refinement that fell short of the order `target`."""

    def __init__(self, study: Study, series: Series, target: float = CONVERGENCE) -> None:
        self.study, self.posed, self.model = study, study.posed, study.model
        self.series, self.target = series, target
        self.evidence: list[tuple[str, str]] = []

    def first_of(self, *questions: Callable[["Inquiry"], Finding | None]) -> Diagnosis:
        answer = None
        for question in questions:
            try:
                answer = question(self)
            except Stalled as error:
                answer = cut_short(error)
            except (SchemeCrash, NotApplicable) as error:
                self.evidence.append(("an experiment that could not be made", str(error).splitlines()[0]))
            if answer:
                break
        cause, text = answer or UNEXPLAINED
        if not answer and self.series.errors and not (last := self.series.errors[-1]).is_wild:
            text += f" The error is largest at {where(last.peak)}."
        return Diagnosis(cause, text, tuple(self.evidence))

    def mends(self, change: str, posed: Posed) -> bool:
        """Whether most of the error goes, or it begins to shrink with the grid."""
        before, other = self.finest, self.study.of(posed)
        after = other.error(before.cells)
        self.evidence.append((change, f"the error goes from {before.size:.2g} to {after.size:.2g}"))
        is_hidden = self.series.order().hidden
        return after.size < MENDED * before.size or (is_hidden and bool(other.space.order().converges))

    @cached_property
    def finest(self) -> Field:
        tame = [each for each in self.series.errors if not each.is_wild]
        if not tame:
            raise NotApplicable("every run blew up")
        return tame[-1]

    def manufactured(self, **how: object) -> Posed:
        if self.posed.why_own:
            raise NotApplicable(f"the solution cannot be varied, since {self.posed.why_own}")
        options: dict = {"keeps_data": self.posed.keeps_data, "model": self.model, **how}
        return self.posed.solving(manufactured(horizon=self.model.t_end, **options))

    @cached_property
    def drift(self) -> Drift:
        if not self.posed.takes_horizon:
            raise NotApplicable("the terms can be told apart only if the solver takes t_end")
        return Drift(self.study)

    @cached_property
    def briefly(self) -> list[Field]:
        """Errors after too short a time for the sides to be felt in the middle, or one species in another."""
        if not self.posed.takes_horizon:
            raise NotApplicable("the sides can be told from the interior only if the solver takes t_end")
        brief = self.study.of(self.posed.lasting(self.model.t_end / 16))
        return [
            brief.error(cells)
            for cells in brief.grids(6 if self.model.dimensions == 1 else 5 if self.model.dimensions == 2 else 4)[-4:]
        ]

    def order_in(self, part: Callable[[Field], np.ndarray]) -> Order:
        sizes = [np.abs(part(each)).max(initial=0) for each in self.briefly]
        floors = [ABOVE_FLOOR * (each.floor + 1e-13 + min(each.doubt, 1e-8)) for each in self.briefly]
        order = observed_order([1 / each.cells for each in self.briefly], sizes, np.array(floors), NOISE / 16)
        # A layer that the coarser grids do not resolve bends their slopes, so the last one counts.
        return order if order.value is None else replace(order, low=order.value - 0.2, high=order.value + 0.2)

    def comes_back(self, change: str, posed: Posed, order_of: Callable[[Study], Order]) -> bool:
        order = order_of(self.study.of(posed))
        self.evidence.append((change, shown(order)))
        return bool(reaches(order, self.target))


def is_deaf_to(study: Study, **changed: object) -> bool:
    """Whether the result stays the same, to the last digit, when these given functions change."""
    steps, plain = study.stable_run(study.posed.coarsest * 2)
    return plain.is_same(study.of(study.posed.with_given(**changed)).run(plain.cells, steps))
