"""The declaration that catalogue schemes use."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from schemes.scheme import Scheme, Step, declare


def catalogued(
    name: str, *, order_space: int | None = 2, problems: tuple[str, ...] = (), **declaration: Any
) -> Callable[[Step], Scheme]:
    """`declare`, for a step that reaches its neighbours only through `system` and so can take a batch.

    `problems` are the built-in ones on which its claims are tested, if the usual ones do not suit it.
    """
    return lambda step: replace(
        declare(name, order_space=order_space, **declaration)(step), batched=True, problems=problems
    )
