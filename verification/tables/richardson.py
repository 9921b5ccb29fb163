"""Richardson extrapolation and the grid convergence index, for any refinement ratios (Celik et al. 2008)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

SAFETY_FACTOR = 1.25  # Celik's, for a study of three grids
LAST_BITS = 4e-16  # values that differ by this share are equal but for round-off
LARGEST_EXPONENT = 600  # exp overflows a little beyond 700
ZERO_ORDER = 1e-9  # a smaller order is zero but for round-off


@dataclass(frozen=True)
class Triple:
    """What three successive grids show: monotone, oscillatory, diverging or unchanged."""

    behaviour: Literal["monotone", "oscillatory", "diverging", "unchanged"]
    order: float | None = None
    extrapolated: float | None = None
    gci: float | None = None  # of the finest value, as a fraction
    half_range: float | None = None  # the only bound that oscillating values give


def richardson(steps: Sequence[float], values: Sequence[float]) -> Triple:
    """The order, the limit and the grid convergence index from three `values` at three `steps`, coarsest first."""
    from scipy.optimize import brentq

    (h3, h2, h1), (f3, f2, f1) = steps, values
    e32, e21 = f3 - f2, f2 - f1
    round_off = LAST_BITS * max(map(abs, values))
    if abs(e21) <= round_off:
        return Triple("unchanged")
    fine, coarse, sign = math.log(h2 / h1), math.log(h3 / h2), math.copysign(1, e32 * e21)
    half_range = (max(values) - min(values)) / 2 if abs(e32) <= round_off or sign < 0 else None
    if half_range and abs(e21) >= abs(e32):
        return Triple("diverging", half_range=half_range)

    # f = limit + C h^p gives |e32/e21| = r21^p (r32^p - s)/(r21^p - s) with s = 1; for oscillating values Celik
    # puts s = -1. Keeping the sign of p shows divergence.
    def misfit(p: float) -> float:
        above, below = (math.expm1(p * each) + (1 - sign) for each in (coarse, fine))
        return p * fine + math.log(above / below if below else coarse / fine) - math.log(abs(e32 / e21))

    reach = LARGEST_EXPONENT / max(fine, coarse)
    if misfit(-reach) * misfit(reach) > 0:
        return Triple("diverging" if misfit(0) > 0 else "unchanged")
    order = float(brentq(misfit, -reach, reach, xtol=1e-13))
    if order < ZERO_ORDER:
        return Triple("diverging", order)
    correction = -e21 / math.expm1(order * fine)
    gci = SAFETY_FACTOR * abs(correction / f1) if f1 else None
    return Triple("monotone" if sign > 0 else "oscillatory", order, f1 + correction, gci, half_range)
