"""Simpler problems, each with one feature taken away, that show where an order is lost."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
import sympy as sp

from problems.codegen import unknowns
from problems.compiled import Array
from problems.expressions import t, x
from problems.model import Model
from schemes.loop import run
from schemes.stepping import history_depth
from schemes.system import System, points_of
from verification.measure.convergence import Convergence
from verification.measure.ladder import RESOLUTION, Ladder
from verification.rules.slopes import Order
from verification.runners.calling_convention import states_used

WRONG_LIMIT = Order(0.0, 0, 0, settled=True)


class Experiments:
    """Variations on the problem of a `study`. Each is run when first asked for."""

    def __init__(self, study: Convergence) -> None:
        self.study, self.scheme, self.model = study, study.scheme, study.model
        # A fault near the limit of detection is fainter still on a simpler problem, and must not pass for absent.
        faint = study.time.order.hidden or (study.time.order.converges and study.space.order.hidden)
        self._resolution = RESOLUTION / 30 if faint else RESOLUTION
        self._species = unknowns(len(self.model.species))
        self._rate = 1 / self.model.t_end
        self._reaction_studies: dict[Model, Convergence] = {}

    def _study(self, model: Model, cells: int = 16) -> Convergence:
        return Convergence(self.scheme, model, cells, self._resolution)

    # The reaction alone. No stencil is involved, so the answer is known to round-off.

    def _reaction_study(self, model: Model) -> Convergence:
        if model not in self._reaction_studies:
            self._reaction_studies[model] = self._study(model.without_diffusion(), 8)
        return self._reaction_studies[model]

    def _reaction_order(self, model: Model) -> Order:
        study = self._reaction_study(model)
        limit, doubt = study.time_limit(8)
        inside = np.abs(study.error(limit, 8))[:, 2:-2]  # some schemes overwrite their ends even without diffusion
        return study.time.order if inside.max() < self._resolution + 10 * doubt else WRONG_LIMIT

    @cached_property
    def _linear_model(self) -> Model:
        """Each species decays, and feeds the next."""
        u, scales = self._species, self.model.scales
        rates = [0.4 * scales[i] / scales[i - 1] * u[i - 1] - (1.3 + 0.2 * i) * u[i] for i in range(len(u))]
        return replace(self.model.unforced(), reactions=tuple(self._rate * rate for rate in rates))

    @cached_property
    def forced_reaction(self) -> Order:
        return self._reaction_order(self.model)

    @cached_property
    def reaction_by_region(self) -> dict[str, Order]:
        """Without diffusion, a fault at an end stays there."""
        study = self._reaction_study(self.model)
        regions = study.mesh(8).regions()
        ladders = {name: Ladder(1, self._resolution) for name in regions}
        for steps in (8 * 2**level for level in range(7)):
            change = study.solution(8, steps, rippled=True) - study.solution(8, 2 * steps, rippled=True)
            for name, nodes in regions.items():
                ladders[name].add(1 / steps, change[..., nodes])
        return {name: ladder.refinement().order for name, ladder in ladders.items()}

    @cached_property
    def autonomous_reaction(self) -> Order:
        return self._reaction_order(self.model.unforced())

    @cached_property
    def linear_reaction(self) -> Order:
        return self._reaction_order(self._linear_model)

    def closed_reaction(self, total: float) -> Order:
        """Nonlinear flows round a ring of species that add up to `total`."""
        u, scales = self._species, self.model.scales
        flows = [self._rate * (2 + i) * u[i] * u[i - 1] / total * (1 + u[i] / total) for i in range(len(u))]
        ring = tuple(flows[i] - flows[(i + 1) % len(u)] for i in range(len(u)))
        shares = [start / float(scale) for start, scale in zip(self.model.initial, scales)]
        initial = tuple(total * share / sum(shares) for share in shares)
        return self._reaction_order(replace(self.model.unforced(), reactions=ring, initial=initial))

    @cached_property
    def jump(self) -> float:
        """How far a step of almost no length moves the interior nodes, relative to their size."""
        system = System.of(self.model.without_diffusion(), 8)
        start = self.model.initial_state(points_of(system))
        end = run(self.scheme, system, start, 1e-12 * self.model.t_end, [1]).states[0]
        return float(np.abs((end - start) / self.model.scales[:, None])[:, 2:-2].max())

    @cached_property
    def reaction_weight(self) -> float | None:
        """The w for which the scheme solves u' = w f(u), if there is one."""
        from scipy.linalg import expm
        from scipy.optimize import least_squares

        model = self._linear_model.without_diffusion()
        system, scales = System.of(model, 8), model.scales[:, None]
        start, limit = model.initial_state(points_of(system)), self._reaction_study(model).time_limit(8)[0]
        jacobian = system.jacobian(0.0, start)[:, :, 4] * model.t_end
        if not np.isfinite(limit).all():
            return None
        fit = least_squares(
            lambda w: (expm(w[0] * jacobian) @ start / scales - limit)[:, 1:-1].ravel(), [1.0], gtol=1e-15
        )
        return float(fit.x[0]) if np.abs(fit.fun).max() < min(1e-4, 0.01 * abs(fit.x[0] - 1)) else None

    # Diffusion alone: one decaying wave.

    def _wave(self, place: sp.Expr) -> sp.Expr:
        angle = math.pi * (place - self.model.domain[0]) / self.model.length
        return sp.sin(angle) if self.model.boundary == "fixed" else sp.cos(angle)

    def _diffusion_study(self, diffusivity: tuple[float, ...]) -> Convergence:
        decay = (math.pi / self.model.length) ** 2
        exact = tuple(
            float(scale) * (0.6 + 0.3 * (-1) ** i * sp.exp(-d * decay * t) * self._wave(x))
            for i, (scale, d) in enumerate(zip(self.model.scales, diffusivity))
        )
        model = replace(
            self.model.unforced(), reactions=(sp.S.Zero,) * len(exact), diffusivity=diffusivity, exact=exact
        )
        initial = tuple(u.subs(t, 0) for u in exact)
        return self._study(replace(model, initial=initial))

    @cached_property
    def diffusion(self) -> Convergence:
        return self._diffusion_study(self.model.diffusivity)

    @cached_property
    def equal_diffusion(self) -> Convergence:
        return self._diffusion_study((max(self.model.diffusivity),) * len(self._species))

    def diffusivity_in_effect(self, cells: int) -> Array:
        """For each species, the D at which the wave decays in the interior, if the stencil is the usual one."""
        study = self.diffusion.brief
        node, model = 3 * cells // 8, study.model
        level = 0.6 * self.model.scales
        start = model.initial_state(System.of(model, cells).x)[:, node] - level
        end = study.time_limit(cells)[0][:, node] * model.scales - level
        symbol = (2 * cells / model.length * math.sin(math.pi / 2 / cells)) ** 2
        with np.errstate(all="ignore"):
            return -np.log(end / start) / symbol / model.t_end

    # Both together.

    @cached_property
    def unforced(self) -> Order:
        return self._study(self.model.unforced()).time.order

    @cached_property
    def after_the_start(self) -> Order | None:
        """The order if the first steps cannot go wrong. None for a scheme that has no start-up."""
        system = System.of(self.model, 8)
        if states_used(self.scheme, system, self.model.initial_state(points_of(system)), self.model.t_end / 64) > 1:
            return self._from_an_accurate_history()
        return self._from_rest() if self.scheme.convention.own_history and not self.study.time.order.hidden else None

    def _from_rest(self) -> Order:
        """On a solution that hardly moves during the first steps. This needs no history to be handed over."""
        assert self.model.exact is not None
        slowed = self.model.t_end * (t / self.model.t_end) ** 8 / 4
        model = replace(self.model, exact=tuple(u.subs(t, slowed) for u in self.model.exact)).without_diffusion()
        study, ladder = self._study(model, 8), Ladder(model.t_end, self._resolution)
        for steps in (32, 64, 128, 256, 512, 1024):
            ladder.add(1 / steps, study.error(study.solution(8, steps)[:, -1], 8))
        return ladder.refinement().order

    def _from_an_accurate_history(self) -> Order:
        """All but the first eighth of the run, from a history that a far finer run supplies."""
        model, fine = self.model, 8192
        system = System.of(model, self.study.cells)
        states = run(
            self.scheme,
            system,
            self.study.start(self.study.cells, rippled=True),
            model.t_end / fine,
            range(fine // 8 + 1),
        ).states
        finals, ladder = [], Ladder(model.t_end, self._resolution)
        for steps in (32, 64, 128, 256, 512, 1024, 2048):
            history = states[:: -fine // steps][: history_depth(self.scheme)]
            end = run(self.scheme, system, history, model.t_end / steps, [steps], first=steps // 8).states[0]
            finals.append(end / model.scales[:, None])
            if len(finals) > 1 and not ladder.is_decided:
                ladder.add(2 / steps, finals[-2] - finals[-1])
        return ladder.refinement().order
