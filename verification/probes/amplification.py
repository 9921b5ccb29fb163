"""The von Neumann amplification matrix of the coupled system, probed from the step function."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from problems.compiled import Array
from problems.errors import NotApplicable
from problems.model import Model
from schemes.stepping import BlackBox, history_depth
from schemes.system import mesh_of
from verification.analysis.equilibria import jacobian_at
from verification.analysis.spectrum import mode_rates
from verification.probes.modes import Cosines, ProbeGrid, Waves
from verification.runners.calling_convention import states_used

NONLINEAR = 1e-5  # a probe defect above this is worth a remark
PROBE_SIZES = np.array([1e-3, 5e-4, 2.5e-4])
# Richardson's weights for the first two or all of those sizes. Two do where the error is even in the size.
TO_ZERO_SIZE = {2: np.array([-1 / 3, 4 / 3]), 3: np.array([1 / 3, -2, 8 / 3])}
TOLERANCE = 1e-9
FAINT = 1e-6  # growth in a step that is probed again before it is believed


class NeedsWholeRuns(NotApplicable):
    """A measurement takes single steps, and the scheme keeps its own history."""


@dataclass(frozen=True)
class Amplification:
    """G at each wavenumber, beside the model's own growth rates, the eigenvalues of J - k^2 D - i k a."""

    dt: float
    wavevectors: Array  # (modes, directions)
    matrices: Array  # (modes, n, n); for a multistep scheme the companion matrix
    rates: Array
    growing_modes: Array  # how many of the model's modes grow at each wavenumber
    defect: float  # how badly G predicts a second, different probe; large where the step is not linear
    noise: float = 0.0  # how far the factors near 1 move with the size of the probe, where that was looked at

    @property
    def wavenumbers(self) -> Array:
        return np.linalg.norm(self.wavevectors, axis=1)

    @property
    def leading_rates(self) -> Array:
        """At each wavenumber, the rate of the model's fastest-growing mode."""
        return np.take_along_axis(self.rates, self.rates.real.argmax(axis=1)[:, None], axis=1)[:, 0]

    @property
    def principal(self) -> Array:
        """At each wavenumber, the factor that stands for the model's fastest-growing mode."""
        with np.errstate(all="ignore"):
            nearest = np.abs(self.factors - np.exp(self.dt * self.leading_rates[:, None])).argmin(axis=1)
        return np.take_along_axis(self.factors, nearest[:, None], axis=1)[:, 0] + 0j

    @cached_property
    def factors(self) -> Array:
        if not np.isfinite(self.matrices).all():
            return np.full(self.matrices.shape[:2], np.inf)
        return np.linalg.eigvals(self.matrices)

    @property
    def radii(self) -> Array:
        return np.abs(self.factors).max(axis=1)

    @property
    def exact_radii(self) -> Array:
        with np.errstate(over="ignore"):
            return np.exp(self.dt * self.rates.real.max(axis=1))

    @property
    def tolerance(self) -> float:
        """A stiff step magnifies round-off, and a neutral mode must not seem to grow through that."""
        round_off = 1e-11 * self.dt * np.abs(self.rates).max()
        return float(TOLERANCE + min(5 * self.defect + round_off, 0.05) + 3 * self.noise)

    @property
    def spurious(self) -> Array:
        """At each wavenumber, whether more modes grow than in the model itself."""
        factors = self.factors
        growing = np.abs(factors) > 1 + self.tolerance
        # A step shifts the edge of a band of truly growing modes by one mode. That is error, not instability.
        like_the_model = (np.abs(factors.imag) < TOLERANCE) & (factors.real > 0)
        like_the_model &= np.isfinite(factors) & (factors.real <= self.exact_radii.max())
        nearby = np.lib.stride_tricks.sliding_window_view(np.pad(self.growing_modes, 1), 3).max(axis=1)
        allowed = np.where((growing & ~like_the_model).any(axis=1), self.growing_modes, nearby)
        return growing.sum(axis=1) > allowed


class Probe:
    """Linearises a scheme about a uniform `state`.

    An impulse is the sum of all waves, so the transform of the response to it gives G at every wavenumber at once.
    """

    def __init__(self, scheme: BlackBox, model: Model, state: Array, modes: ProbeGrid | None = None) -> None:
        if scheme.convention.own_history:
            raise NeedsWholeRuns("the step depends on earlier calls, so a single one would show only its starter")
        self.scheme, self.state = scheme, state
        self.modes = modes = modes or (Waves(model) if model.extras else Cosines(model))
        self.system, self.nodes = modes.system, mesh_of(modes.system).size
        self.scales = np.where(state != 0, np.abs(state), model.scales)
        self.slots = history_depth(scheme)
        self.depth = 1 if self.slots == 1 else self._depth_in_use(model)
        # Weights that depend on the smoothness, as WENO's do, become the linear ones for faint waves only.
        sizes = PROBE_SIZES[:2] if state.all() else PROBE_SIZES
        self._sizes = [sizes, sizes / 1000] if model.velocity else [sizes]

        jacobian, h = jacobian_at(model, state), np.array([axis.h for axis in mesh_of(self.system).axes])
        self.wavevectors = modes.angles / h
        self.wavenumbers = np.linalg.norm(self.wavevectors, axis=1)
        self.rates, on_the_grid = (
            mode_rates(jacobian, np.array(model.diffusivity), np.linalg.norm(second, axis=1), first @ modes.velocity)
            for first, second in ((self.wavevectors,) * 2, (np.sin(modes.angles) / h, 2 * np.sin(modes.angles / 2) / h))
        )
        neutral = 1e-12 * (np.abs(self.rates[0]).max() + np.abs(self.rates.imag).max() * bool(model.velocity))
        self.growing_modes = np.maximum(*((rates.real > neutral).sum(axis=1) for rates in (self.rates, on_the_grid)))

    def at(self, dt: float) -> Amplification:
        sizes, found = self._sizes[0], self._with(self._sizes[0], dt)
        for faint in self._sizes[1:]:
            if found.defect > 1e-9 and (other := self._with(faint, dt)).defect < found.defect:
                sizes, found = faint, other
        # Where the species differ by many decades, the probe's round-off moves the factors far more than it moves G.
        moduli = np.sort(np.abs(found.factors))
        if (doubtful := (moduli > 1 + found.tolerance) & (moduli < 1 + FAINT)).any():
            others = (np.sort(np.abs(self._with(times * sizes, dt).factors)) for times in (2, 3))
            return replace(found, noise=min(max(np.abs(other - moduli)[doubtful].max() for other in others), FAINT))
        return found

    def _with(self, sizes: Array, dt: float) -> Amplification:
        species, size, modes = len(self.state), len(self.state) * self.depth, self.modes
        second = np.random.default_rng(2).uniform(-1, 1, (size, len(modes.near))) * modes.near
        patterns = modes.spread(np.array([*np.eye(size)[:, :, None] * modes.impulse, second]))
        with np.errstate(all="ignore"):
            spectra = modes.spectrum(self._responses(patterns, sizes, dt))
            top = spectra[:-1].transpose(2, 1, 0)
            misfit = np.abs(np.einsum("kij,jk->ik", top, modes.spectrum(patterns[-1])) - spectra[-1]).max()
            defect = float(np.nan_to_num(misfit / max(1, np.abs(spectra[-1]).max())))
            matrices = np.tile(np.eye(size, k=-species, dtype=top.dtype), (len(top), 1, 1))
            matrices[:, :species] = top * self.scales[:, None] / np.tile(self.scales, self.depth)
        return Amplification(dt, self.wavevectors, matrices, self.rates, self.growing_modes, defect)

    def _responses(self, patterns: Array, sizes: Array, dt: float) -> Array:
        """Scaled derivatives of the step along `patterns`."""
        count, species = len(patterns), len(self.state)
        directions: Array = np.zeros((count, self.slots * species, self.nodes))
        directions[:, : patterns.shape[1]] = patterns
        directions = directions.reshape(count, self.slots, species, -1)
        # An absent species is lifted by the probe's size, so that no probe is negative.
        lifted = (self.state == 0)[:, None] + np.multiply.outer([0.5, -0.5], directions)
        histories = self.state[:, None] + np.multiply.outer(sizes, lifted) * self.scales[:, None]
        results = self.scheme.step_each(self.system, histories.reshape(-1, *directions.shape[1:]), dt)
        results = results.reshape(len(sizes), 2, count, species, -1)
        return np.tensordot(TO_ZERO_SIZE[len(sizes)] / sizes, results[:, 0] - results[:, 1], 1) / self.scales[:, None]

    def _depth_in_use(self, model: Model) -> int:
        present = (self.state + 0.1 * self.scales)[:, None] * np.ones(self.nodes)
        return states_used(self.scheme, self.system, present, 1e-4 * model.t_end)
