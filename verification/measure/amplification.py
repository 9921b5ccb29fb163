"""The von Neumann amplification matrix of the coupled system, probed from the step function."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.fft import dct

from problems.errors import NotApplicable
from problems.model import Model
from problems.program import Array
from schemes.grid import Grid
from schemes.stepping import BlackBox, history_depth
from schemes.system import System, batch_of, takes_batches
from verification.analysis.equilibria import jacobian_at
from verification.analysis.spectrum import mode_rates
from verification.measure.manner import states_used

MOST_MODES = 512
PROBE_SIZES = np.array([1e-3, 5e-4, 2.5e-4])
TO_ZERO_SIZE = np.array([1 / 3, -2, 8 / 3])  # Richardson's weights for those sizes
TOLERANCE = 1e-9


class NeedsWholeRuns(NotApplicable):
    """A measurement takes single steps, and the scheme keeps its own history."""


@dataclass(frozen=True)
class Amplification:
    """G at each of the grid's wavenumbers, beside the model's own growth rates, the eigenvalues of J - k^2 D."""

    dt: float
    wavenumbers: Array
    matrices: Array  # (modes, n, n); for a multistep scheme the companion matrix
    rates: Array
    growing_modes: Array  # how many of the model's modes grow at each wavenumber
    defect: float  # how badly G predicts a second, different probe; large where the step is not linear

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
    def spurious(self) -> Array:
        """At each wavenumber, whether more modes grow than in the model itself."""
        factors = self.factors
        # A stiff step magnifies round-off, and a neutral mode must not seem to grow through that.
        round_off = 1e-11 * self.dt * np.abs(self.rates).max()
        growing = np.abs(factors) > 1 + TOLERANCE + min(5 * self.defect + round_off, 0.05)
        # A step shifts the edge of a band of truly growing modes by one mode. That is error, not instability.
        like_the_model = (np.abs(factors.imag) < TOLERANCE) & (factors.real > 0)
        like_the_model &= np.isfinite(factors) & (factors.real <= self.exact_radii.max())
        nearby = np.lib.stride_tricks.sliding_window_view(np.pad(self.growing_modes, 1), 3).max(axis=1)
        allowed = np.where((growing & ~like_the_model).any(axis=1), self.growing_modes, nearby)
        return growing.sum(axis=1) > allowed


def step_each(scheme: BlackBox, system: System, histories: Array, dt: float) -> Array:
    """One step from each of `histories`, shape (runs, depth, species, nodes). NaN where it breaks down."""
    runs, depth, species, nodes = histories.shape
    if scheme.batched and takes_batches(system) and runs > 1:
        joined = histories.transpose(1, 2, 0, 3).reshape(depth, species, -1)
        states = scheme.advance(batch_of(system, runs), joined, depth - 1, dt, 1).states
        if len(states):
            return states.reshape(species, runs, nodes).swapaxes(0, 1)
    stretches = (scheme.advance(system, history, depth - 1, dt, 1) for history in histories)
    return np.array([s.states[0] if len(s.states) else np.full((species, nodes), np.nan) for s in stretches])


class Probe:
    """Linearises a scheme about a uniform `state`.

    An impulse is the sum of all cosine modes, so the cosine transform of the response to it gives G at
    every wavenumber at once. It sits in the middle of a doubled domain: that is exact with mirrored
    ends, and keeps other end treatments, which von Neumann's analysis ignores, far away.
    """

    def __init__(self, scheme: BlackBox, model: Model, state: Array) -> None:
        if scheme.manner.own_history:
            raise NeedsWholeRuns("the step depends on earlier calls, so a single one would show only its starter")
        grid = Grid.with_spacing(model.domain, model.h)
        self.cells = min(grid.cells, MOST_MODES)
        doubled = Grid((0, 2 * self.cells * grid.h), 2 * self.cells)
        self.scheme, self.state = scheme, state
        self.system = System.on(doubled, model)
        self.scales = np.where(state != 0, np.abs(state), model.scales)
        self.slots = history_depth(scheme)
        self.depth = 1 if self.slots == 1 else self._depth_in_use(model)

        angles = np.linspace(0, np.pi, self.cells + 1)
        self.wavenumbers = angles / grid.h
        jacobian, diffusivity = jacobian_at(model, state), np.array(model.diffusivity)
        self.rates = mode_rates(jacobian, diffusivity, self.wavenumbers)
        on_the_grid = mode_rates(jacobian, diffusivity, 2 * np.sin(angles / 2) / grid.h)
        neutral = 1e-12 * np.abs(self.rates[0]).max()
        self.growing_modes = np.maximum(*((rates.real > neutral).sum(axis=1) for rates in (self.rates, on_the_grid)))

    def at(self, dt: float) -> Amplification:
        species, size = len(self.state), len(self.state) * self.depth
        impulse = np.arange(self.cells + 1) == 0
        second = np.random.default_rng(2).uniform(-1, 1, (size, self.cells + 1))
        second[:, max(2, self.cells // 4) :] = 0
        with np.errstate(all="ignore"):
            spectra = dct(self._responses(np.array([*np.eye(size)[:, :, None] * impulse, second]), dt), 1)
            top = spectra[:-1].transpose(2, 1, 0)
            misfit = np.abs(np.einsum("kij,jk->ik", top, dct(second, 1)) - spectra[-1]).max()
            defect = float(np.nan_to_num(misfit / max(1, np.abs(spectra[-1]).max())))
            matrices = np.tile(np.eye(size, k=-species), (len(top), 1, 1))
            matrices[:, :species] = top * self.scales[:, None] / np.tile(self.scales, self.depth)
        return Amplification(dt, self.wavenumbers, matrices, self.rates, self.growing_modes, defect)

    def _responses(self, patterns: Array, dt: float) -> Array:
        """Scaled derivatives of the step along `patterns`, given on the right half of the domain."""
        count, species = len(patterns), len(self.state)
        directions: Array = np.zeros((count, self.slots * species, 2 * self.cells + 1))
        directions[:, : patterns.shape[1]] = np.concatenate([patterns[..., :0:-1], patterns], axis=-1)
        directions = directions.reshape(count, self.slots, species, -1)
        # An absent species is lifted by the probe's size, so that no probe is negative.
        lifted = (self.state == 0)[:, None] + np.multiply.outer([0.5, -0.5], directions)
        histories = self.state[:, None] + np.multiply.outer(PROBE_SIZES, lifted) * self.scales[:, None]
        results = step_each(self.scheme, self.system, histories.reshape(-1, *directions.shape[1:]), dt)
        results = results.reshape(len(PROBE_SIZES), 2, count, species, -1)[..., self.cells :]
        return np.tensordot(TO_ZERO_SIZE / PROBE_SIZES, results[:, 0] - results[:, 1], 1) / self.scales[:, None]

    def _depth_in_use(self, model: Model) -> int:
        present = (self.state + 0.1 * self.scales)[:, None] * np.ones(len(self.system.x))
        return states_used(self.scheme, self.system, present, 1e-4 * model.t_end)
