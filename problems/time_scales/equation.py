"""The time scales of any equation, from the waves that solve it once it is linearised."""

import math
from collections.abc import Sequence

import numpy as np

from problems.codegen import evaluate
from problems.compiled import Array
from problems.linearised import linearised
from problems.model import Model
from problems.time_scales.interface import DIFFUSION_NUMBER, MOST_GROWTH, TRAVEL, Balance, TimeScales

FINE_CELLS = 64  # on so many, a run of any equation should take no more explicit steps than one of diffusion does
GROWING_WAVES = (0.5, 1, 2, 4, 8, 16, 32)  # across the domain; those that are tried for growth


class OfAnEquation(TimeScales):
    def transport_rate(self, spacings: Array) -> float:
        return linearised(self.model).fastest(2 / spacings)

    def reaction_rate(self) -> float:
        return linearised(self.model).fastest(np.zeros(self.model.dimensions))

    def transport_time(self) -> float:
        return self._natural_time(self.model.scales)

    def least_depth(self) -> float:
        model, depths = self.model, [math.inf]
        slopes = linearised(model).slopes
        for row in model.rows:
            own = {each: float(np.abs(slope[:, row]).max()) for each, slope in slopes.items() if each.row == row}
            local = sum(size / model.t_end**each.in_time for each, size in own.items() if not each.in_space)
            spreading = [size for each, size in own.items() if each.in_space == 2 and not each.in_time and size]
            if local and spreading:
                depths.append(math.sqrt(max(spreading) / local))
        return min(depths)

    def effect_of_a_residual(self) -> Array:
        model = self.model
        strengths = linearised(model).strengths(np.pi / model.lengths, 1 / model.t_end).sum(axis=1, keepdims=True)
        return model.scales.max() / np.maximum(strengths, np.finfo(float).tiny)

    def balance(self, sizes: Sequence[float] | None = None) -> Balance:
        found = np.array(sizes) if sizes else self._matching_sizes()
        return Balance(found, self._natural_time(found))

    def shrunk(self, t_end: float) -> Model:
        """The domain stays, since the final time of the balance is already that of the transport."""
        return self.model

    def _natural_time(self, sizes: Array) -> float:
        """The time that the rules for advection and diffusion give, unless a wave grows too much in it."""
        model = self.model
        frozen, longest = linearised(model, tuple(sizes.tolist())), 2 * np.pi / model.lengths
        of_the_longest_wave = frozen.fastest(longest) / (2 * np.pi * TRAVEL)
        of_a_fine_grid = (
            frozen.fastest(2 * FINE_CELLS / model.lengths) / model.dimensions / (4 * FINE_CELLS**2 * DIFFUSION_NUMBER)
        )
        growth = max(float(frozen.rates(waves * longest).real.max()) for waves in GROWING_WAVES) / MOST_GROWTH
        rate = max(of_the_longest_wave, of_a_fine_grid, growth)
        return 1 / rate if rate else model.t_end

    def _matching_sizes(self) -> Array:
        """A species that starts from zero gets the size at which its terms match the others in its equations."""
        model = self.model
        sizes, longest = model.scales.copy(), 2 * np.pi / model.lengths
        is_known = np.array([own.any() for own in np.nan_to_num(evaluate(model.initial, model.lattice(101)))])
        is_known[0] |= not is_known.any()
        for row in np.flatnonzero(~is_known):
            frozen = linearised(model, tuple(sizes.tolist()))
            strengths = frozen.strengths(longest, frozen.fastest(longest))
            own, others = strengths[:, row], strengths[:, is_known].max(axis=1)
            if (shared := (own > 0) & (others > 0)).any():
                sizes[row] *= np.exp(np.log(others[shared] / own[shared]).mean())
            is_known[row] = True
        return sizes
