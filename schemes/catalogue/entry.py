"""The declaration that catalogue schemes use."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from schemes.scheme import Scheme, Step, declare


def catalogued(name: str, *, order_space: int = 2, **declaration: Any) -> Callable[[Step], Scheme]:
    """`declare`, for a step that reaches its neighbours only through `system` and so can take a batch."""
    return lambda step: replace(declare(name, order_space=order_space, **declaration)(step), batched=True)
