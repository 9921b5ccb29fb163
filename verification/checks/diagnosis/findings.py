"""What every diagnosis shares: its findings, and the words for them."""

from problems.model import Model
from schemes.faults import Stalled
from verification.rules.slopes import Order

Finding = tuple[str, str]  # a short name for the cause, and a sentence
UNEXPLAINED: Finding = ("unexplained", "The experiments do not single out a cause.")


def shown(order: Order) -> str:
    if order.value is None and order.converges:
        return "no visible error"
    if order.converges is False:
        return "no convergence"
    if order.value is None:
        return "no order"
    return f"order {round(order.value)}" if abs(order.value - round(order.value)) < 0.15 else f"order {order.value:.1f}"


def faulty_ends(regions: dict[str, Order], target: float = 0.6) -> str:
    """Such as "at the left end", if the interior has the order and an end falls short of it."""
    wrong = [name for name, order in regions.items() if order.meets(target) is False]
    if not wrong or not reaches(regions["interior"], min(target, max(regions[name].high for name in wrong) + 1)):
        return ""
    return "at both ends" if len(regions) == len(wrong) + 1 == 3 else f"at the {' and the '.join(wrong)}"


def cut_short(error: Exception) -> Finding:
    out_of_time = ("out of time", "The time limit was reached before the experiments could find the cause.")
    return out_of_time if isinstance(error, Stalled) else UNEXPLAINED


def reaches(order: Order, target: float) -> bool | None:
    """Errors too small to show any order are no sign of a fault."""
    return True if order.value is None and order.converges else order.meets(target)


def parts_of(model: Model) -> dict[str, Model]:
    """Each term alone, under its name in a sentence."""
    bare = model.without_reaction()
    return {"the reaction": model.without_transport(), "the transport" if model.velocity else "diffusion": bare}
