"""A scheme: a step function, with what is claimed for it."""

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any

from problems.compiled import Array
from problems.errors import InputError, unknown

Step = Callable[..., Array]
STEP_LIMITS = (
    "stable_up_to",
    "positive_up_to",
    "tvd_up_to",
    "elementary_stable_up_to",
    "invariant_up_to",
    "lyapunov_up_to",
)
HIGHEST_ORDER = 20  # nothing higher can be measured in double precision, so a higher claim is a slip
NORMS = ("max", "l2", "l1")


@dataclass(frozen=True)
class Claims:
    """What a scheme's author says of it. By default only consistency is claimed, and only claims can fail.

    Attributes:
        order_time: The scheme has at least this order in time.
        order_space: It has at least this order in space.
        positive: No value goes negative, at any step size.
        conservative: It keeps the total of a closed model, to round-off.
        consistent_along: It converges with dt proportional to `h^p` from this p on. The default, 1, sets no condition.
        interval: No mode grows for real λ dt in `[-interval, 0]`.
        a_stable: No mode grows anywhere in the left half-plane.
        l_stable: It is A-stable, and it damps the stiffest modes completely.
        stable_up_to: It is stable up to this step: `inf`, a number, or an expression in `h` and the parameters.
        positive_up_to: No value goes negative up to this step.
        tvd_up_to: The total variation does not grow up to this step.
        order: It has at least this order when dt and h are refined together.
        along: For `order`, dt is proportional to `h^along`.
        norm: The norm in which every order is meant: "max", "l2" or "l1".
        elementary_stable_up_to: Up to this step, every equilibrium keeps its place and its stability, and there is no
            spurious fixed point.
        invariant_up_to: Up to this step, no state leaves the model's `invariant` set.
        lyapunov_up_to: Up to this step, the model's `lyapunov` function never increases.
    """

    order_time: float | None = None
    order_space: float | None = None
    positive: bool = False
    conservative: bool = False
    consistent_along: int = 1
    interval: float | None = None
    a_stable: bool = False
    l_stable: bool = False
    stable_up_to: float | str | None = None
    positive_up_to: float | str | None = None
    tvd_up_to: float | str | None = None
    order: float | None = None
    along: int = 1
    norm: str = "max"
    elementary_stable_up_to: float | str | None = None
    invariant_up_to: float | str | None = None
    lyapunov_up_to: float | str | None = None

    def __post_init__(self) -> None:
        for name in ("order_time", "order_space", "order", "interval"):
            refuse_bad_claim(name, getattr(self, name), math.inf if name == "interval" else HIGHEST_ORDER)
        for name in STEP_LIMITS:
            limit = getattr(self, name)
            if not (
                limit is None
                or (limit.strip() if isinstance(limit, str) else isinstance(limit, Real) and float(limit) > 0)
            ):
                raise InputError(f"{name} must be a positive number, inf or an expression, not {limit!r}")
        if self.consistent_along not in (1, 2, 3):
            raise InputError(f"consistent_along must be 1, 2 or 3, not {self.consistent_along!r}")
        if self.along not in (1, 2, 3):
            raise InputError(f"along must be 1, 2 or 3, not {self.along!r}")
        if self.norm not in NORMS:
            raise unknown("norm", str(self.norm), NORMS)


def refuse_bad_claim(name: str, value: object, highest: float = HIGHEST_ORDER) -> None:
    """Raise an error unless the claim of this `name` is not made, or its `value` is positive and at most `highest`."""
    if value is not None and not (isinstance(value, Real) and 0 < float(value) <= highest):
        raise InputError(f"the claimed {name} must be a number in (0, {highest:g}], not {value!r}")


def claims_from(values: dict[str, Any]) -> Claims:
    known = [claim.name for claim in fields(Claims)]
    for name in values:
        if name not in known:
            raise unknown("claim", name, known)
    return Claims(**values)


@dataclass(frozen=True)
class Scheme:
    """A step function with its name and claims. `declare` and `runge_kutta` make one, and it can be called.

    Attributes:
        step: `step(system, t, u, dt)`, or `step(system, t, u, dt, past)`, returns the state at `t + dt`.
        name: What reports call it.
        claims: What is claimed for it.
        source: Where it was published.
        description: Its formula, for the report.
        batched: Whether `step` can take several runs in one array.
        problems: The built-in problems that suit it, if the usual test problems do not.
    """

    step: Step
    name: str
    claims: Claims = field(default_factory=Claims)
    source: str = ""
    description: str = ""
    batched: bool = False
    problems: tuple[str, ...] = ()

    def __call__(self, *arguments: Any) -> Array:
        return self.step(*arguments)

    @property
    def multistep(self) -> bool:
        """Whether `step` takes `past`. A fifth parameter with a default and another name is an option."""
        parameters = list(inspect.signature(self.step).parameters.values())[4:5]
        return any(
            parameter.kind in (parameter.POSITIONAL_ONLY, parameter.POSITIONAL_OR_KEYWORD)
            and (parameter.name == "past" or parameter.default in (parameter.empty, ()))
            for parameter in parameters
        )


def declare(name: str | None = None, *, source: str = "", **claims: Any) -> Callable[[Step], Scheme]:
    """Decorate a step function with its claims, for example `@declare(order_time=2, positive=True)`.

    Args:
        name: What reports call the scheme. By default it is the function's name.
        source: Where the scheme was published.
        claims: Any field of `Claims`.
    """
    if callable(name):
        raise TypeError("declare needs its claims in brackets, as in @declare(order_time=2)")

    def decorate(step: Step) -> Scheme:
        label = name or getattr(step, "__name__", "step")
        described = inspect.getdoc(step) if inspect.isfunction(step) else ""
        return Scheme(step, label, claims_from(claims), source, described or "")

    return decorate
