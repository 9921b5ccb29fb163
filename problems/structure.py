"""What the derivatives in a model's equations say about each species: its order, and what fixes it."""

from functools import lru_cache

from problems.derivatives import Derivative, derivatives_in
from problems.model import Model
from problems.transport import BoundaryKind


@lru_cache(maxsize=256)
def derivatives_by_equation(model: Model) -> tuple[list[Derivative], ...]:
    """The species and the derivatives that stand in each equation of `model`."""
    return tuple(derivatives_in(*terms, reaction) for terms, reaction in zip(model.derivative_terms, model.reactions))


def _of_species(model: Model, row: int) -> list[Derivative]:
    return [each for own in derivatives_by_equation(model) for each in own if each.row == row]


def order_along(model: Model, row: int, axis: int) -> int:
    """The highest derivative of the species in this `row` along one `axis`, in any equation."""
    return max((each.along_axis(axis) for each in _of_species(model, row)), default=0)


def is_multiplier(model: Model, row: int) -> bool:
    """Whether a species does not stand in its own equation, as the pressure does not in div u = 0."""
    return all(each.row != row for each in derivatives_by_equation(model)[row])


def is_constraint(model: Model, row: int) -> bool:
    """Whether the equation in this `row` has no time derivative."""
    return not any(each.in_time for each in derivatives_by_equation(model)[row])


@lru_cache(maxsize=256)
def up_to_a_constant(model: Model) -> tuple[int, ...]:
    """The rows of the species to which any constant can be added, as with Neumann conditions everywhere."""
    if model.equations is None:
        return ()
    only_slopes = (row for row in model.rows if all(each.in_space for each in _of_species(model, row)))
    return tuple(row for row in only_slopes if not any(_pins(model, row, n) for n in range(2 * model.dimensions)))


def _pins(model: Model, row: int, side: int) -> bool:
    """Whether this boundary fixes the level. That of a multiplier does so only where no velocity is given too."""
    condition = model.side_table[row][side]
    partners = {each.row for each in derivatives_by_equation(model)[row]}
    if is_multiplier(model, row) and all(model.side_table[each][side].kind.holds for each in partners):
        return False
    return condition.kind.holds or (condition.kind == BoundaryKind.GRADIENT and condition.robin != 0)
