"""What the order conditions say of a step function on one model."""

import math
from functools import cached_property, partial

from problems.errors import NotApplicable
from problems.model import Model
from schemes.stepping import BlackBox
from verification.probes.conditions.order import Conditions, order_conditions
from verification.probes.conditions.repair import Repair, repairs
from verification.probes.conditions.trees import matters
from verification.probes.conditions.whole import uses_whole_right_hand_side
from verification.rules.tolerances import SLACK


class ConditionsOnModel:
    """The conditions of the trees that a model has. They are measured when first asked for.

    Args:
        scheme: The step function.
        model: The model.
        takes_reaction: Whether the step takes its whole reaction, with any source, from the system.
    """

    def __init__(self, scheme: BlackBox, model: Model, takes_reaction: bool) -> None:
        self.scheme, self.model, self._takes_reaction = scheme, model, takes_reaction
        self._is_whole: dict[Model, bool] = {}
        self._repairs: dict[float, list[tuple[Repair, int]]] = {}

    @cached_property
    def outcome(self) -> Conditions | NotApplicable:
        if not self._takes_reaction:
            return NotApplicable("the step does not take its whole reaction from the system")
        try:
            return order_conditions(self.scheme, partial(matters, degree=self.degree))
        except NotApplicable as reason:
            return reason

    @property
    def found(self) -> Conditions | None:
        return self.outcome if isinstance(self.outcome, Conditions) else None

    @cached_property
    def degree(self) -> float:
        """Of the right-hand side as a polynomial in u. Transport makes it linear, if the step treats it alike."""
        model = self.model
        return 1 if model.degree == 0 and model.has_transport and self.is_whole(model) else model.degree

    def is_whole(self, model: Model) -> bool:
        """Whether the step treats the transport and the reaction of `model` as one right-hand side."""
        if model not in self._is_whole:
            self._is_whole[model] = uses_whole_right_hand_side(self.scheme, model)
        return self._is_whole[model]

    @property
    def at_most(self) -> float:
        return self.found.at_most if self.found else math.inf

    def refutes(self, claimed: float | None) -> bool:
        return claimed is not None and self.at_most < claimed - SLACK

    def proven_on(self, model: Model) -> int | None:
        """The conditions can always refute an order. They confirm it for a formula in the whole right-hand side."""
        found = self.found
        return found.order if found and found.is_sharp and model.is_smooth and self.is_whole(model) else None

    def repairs(self, claimed: float | None) -> list[tuple[Repair, int]]:
        """Each change of one coefficient that would give the `claimed` order, with the order that it gives."""
        found = self.found
        if not (found and found.tableau and claimed and found.steady.at_most < claimed - SLACK):
            return []
        if claimed not in self._repairs:
            self._repairs[claimed] = repairs(found.tableau, found.steady.at_least, math.ceil(claimed - SLACK))
        return self._repairs[claimed]
