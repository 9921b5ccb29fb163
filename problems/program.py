"""Expressions in runnable form. A program travels to a worker process without SymPy."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Time: TypeAlias = float | Array  # one value, or in a batch one value a node
Field: TypeAlias = Callable[[Time, Array], Array]
_NO_SPECIES = np.empty(0)


def reciprocal(value: Array) -> Array:
    """1/value, but 0 at 0: where nobody lives, the incidence S*I/N is zero."""
    return value / (value * value + 1e-200)


@lru_cache(maxsize=512)
def _compiled(source: str) -> Callable[..., Callable[[Time, Array, Array], None]]:
    namespace: dict[str, Any] = {"np": np, "reciprocal": reciprocal}
    exec(source, namespace)  # written by `codegen` from a parsed tree; it holds none of the user's text
    return namespace["bind"]


@dataclass(frozen=True, eq=False)
class Program:
    """Several expressions as `weights @ terms`, so that a term they share is computed once."""

    source: str
    weights: Array

    def on(self, x: Array) -> Field:
        """The function (t, u) -> one row an expression, at the places `x`: numbers, or rows (x, y)."""
        with np.errstate(all="ignore"):
            fill_terms = _compiled(self.source)(*(x.T if x.ndim > 1 else [x]))
        weights, shape = self.weights, (self.weights.shape[1], len(x))

        def evaluate(t: Time, u: Array) -> Array:
            terms = np.empty(shape, complex if u.dtype.kind == "c" else float)
            fill_terms(t, u, terms)
            return weights.dot(terms)

        return evaluate

    def at(self, *coordinates: float | Array) -> Callable[[Time], Array]:
        """For expressions free of the species: t -> shape (expressions, *points), where the coordinates broadcast."""
        with np.errstate(all="ignore"):
            fill_terms = _compiled(self.source)(*coordinates)
        rows, count = self.weights.shape
        points = np.broadcast_shapes(*map(np.shape, coordinates))

        def evaluate(t: Time) -> Array:
            shape = points if isinstance(t, float) else np.broadcast_shapes(points, np.shape(t))
            terms = np.empty((count, 1, *shape))
            fill_terms(t, _NO_SPECIES, terms)
            return self.weights.dot(terms.reshape(count, math.prod(shape))).reshape(rows, *shape)

        return evaluate
