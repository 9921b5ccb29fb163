"""The fewest of some candidate causes whose effects add up to what was seen."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Generic, TypeVar

import numpy as np

from problems.compiled import Array

Cause = TypeVar("Cause", bound=Hashable)
MOST_IN_COMBINATION = 40


@dataclass(frozen=True)
class Explanation(Generic[Cause]):
    """`misfit` is the share that is left over. `rivals` explain as much, with as few causes."""

    amounts: dict[Cause, float]
    misfit: float
    rivals: tuple[dict[Cause, float], ...]


def explain(
    seen: Array, effects: Mapping[Cause, Array], tolerance: float, most: int = 3, beside: Sequence[Array] = ()
) -> Explanation[Cause] | None:
    """Among equals, the cause that is listed first wins. Effects `beside` the point are taken out beforehand."""
    table = np.array([np.ravel(each) for each in (seen, *effects.values())]).T
    if not np.isfinite(table).all():
        return None
    if beside:
        others = np.transpose([np.ravel(each) / (np.linalg.norm(each) or 1) for each in beside])
        table = table - others @ np.linalg.lstsq(others, table, rcond=1e-8)[0]
    sizes, causes = np.linalg.norm(table, axis=0), [None, *effects]
    overlaps = table.T @ table / np.maximum(np.outer(sizes, sizes), 1e-300)
    likeliest = sorted(np.flatnonzero(sizes[1:] > 1e-9 * sizes[0]) + 1, key=lambda index: -abs(overlaps[0, index]))
    for count in range(1, most + 1 if sizes[0] else 0):
        fits = []
        for chosen in map(list, combinations(sorted(likeliest[: MOST_IN_COMBINATION if count > 1 else None]), count)):
            if np.linalg.det(among := overlaps[np.ix_(chosen, chosen)]) > 1e-4:
                shares = np.linalg.solve(among, overlaps[chosen, 0])
                amounts = {causes[i]: float(share * sizes[0] / sizes[i]) for i, share in zip(chosen, shares)}
                fits.append((max(1 - shares @ overlaps[chosen, 0], 0) ** 0.5, amounts))
        if fits and (least := min(misfit for misfit, _ in fits)) < tolerance:
            first, *rest = (amounts for misfit, amounts in fits if misfit < 1.3 * least + 0.003)
            return Explanation(first, least, tuple(rest))  # type: ignore[arg-type]
    return None


def simplest(value: float, doubt: float) -> float:
    """The roundest number within `doubt` of `value`."""
    candidates = (round(value * scale) / scale for scale in (1, 2, 4, 10, 100, 1e3, 1e4, 1e5, 1e6))
    return next((each for each in candidates if abs(each - value) <= doubt), value) + 0.0
