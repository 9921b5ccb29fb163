"""Invasion thresholds: the basic reproduction number and the linear spreading speed."""

from dataclasses import dataclass

import numpy as np
import sympy as sp

from problems.codegen import evaluate, unknowns
from problems.compiled import Array
from problems.errors import NotApplicable
from problems.model import Expressions, Model
from problems.reactions import jacobian_of
from problems.splitting import Split
from verification.analysis.equilibria import equilibria, grows, jacobian_at, uniform_state


def _new_infections(model: Model, infected: list[int]) -> Expressions:
    """As the file gives them; or else every gain to an infected class that no infected class pays for."""
    if model.infection is not None:
        return model.infection
    contacts = _contacts(model, infected)
    processes = Split(tuple(f - own for f, own in zip(model.reactions, contacts)), *model.samples()).processes
    infections = [process for process in processes if all(process.losses[row] == 0 for row in infected)]
    return tuple(own + sp.Add(*(p.gains[row] * p.rate for p in infections)) for row, own in enumerate(contacts))


def _contacts(model: Model, infected: list[int]) -> Expressions:
    """Terms such as b Y (1 - X), where the susceptible are written as what is left of a total.

    They count only if one group infects another so. Alone, I (1 - I) may as well be growth.
    """
    symbols = unknowns(len(model.species))
    ill = {symbols[row] for row in infected}

    def infectors(term: sp.Expr, row: int) -> set[sp.Symbol]:
        factors = sp.Mul.make_args(term)
        remainders = [factor for factor in factors if _is_remainder(factor, symbols[row], ill)]
        if not remainders or row not in infected:
            return set()
        return ill & sp.Mul(*(factor for factor in factors if factor not in remainders)).free_symbols

    found = [
        {term: by for term in sp.Add.make_args(f) if (by := infectors(term, row))}
        for row, f in enumerate(model.reactions)
    ]
    is_mutual = any(by != {symbols[row]} for row, own in enumerate(found) for by in own.values())
    return tuple(sp.Add(*own) if is_mutual else sp.S.Zero for own in found)


def _is_remainder(factor: sp.Expr, species: sp.Symbol, ill: set[sp.Symbol]) -> bool:
    """Whether `factor` is a total less `species`, such as 1 - X."""
    return bool(factor.is_Add and factor.diff(species).is_negative and factor.xreplace(dict.fromkeys(ill, 0)) != 0)


def reproduction_number(model: Model) -> float:
    """The spectral radius of the next-generation matrix F V^-1 at the disease-free state."""
    state = uniform_state(model, "disease-free")[1]
    infected = [model.index(name) for name in model.infected]
    block = np.ix_(infected, infected)
    derivatives = evaluate(jacobian_of(_new_infections(model, infected)), np.zeros(1), 0.0, state[:, None])
    f = derivatives.reshape(len(state), -1)[block]
    v = f - jacobian_at(model, state)[block]
    if not f.any() or np.linalg.eigvals(v).real.min() <= 0:
        raise NotApplicable(
            'new infections cannot be told from other terms, or nobody recovers; add infection = "..." '
            "to each species that new cases enter"
        )
    return float(np.abs(np.linalg.eigvals(f @ np.linalg.inv(v))).max())


@dataclass(frozen=True)
class Spreading:
    """A front that decays like exp(-steepness x) invades `state` at the least `speed` that linear theory allows."""

    speed: float
    steepness: float
    state: Array
    invaders: list[int]


def spreading(model: Model) -> Spreading:
    """c = min over L > 0 of (the leading eigenvalue of J + L^2 D)/L, for the invading species."""
    from scipy.optimize import minimize_scalar

    if model.infected:
        state = uniform_state(model, "disease-free")[1]
        invaders = [model.index(name) for name in model.infected]
    else:
        empty = [e.state for e in equilibria(model) if not e.is_stable and not e.state.all() and e.has_derivative]
        if not empty:
            raise NotApplicable("no unstable state lacks a species, so there is nothing to invade")
        state, invaders = empty[0], np.flatnonzero(empty[0] == 0).tolist()
    jacobian = jacobian_at(model, state)[np.ix_(invaders, invaders)]
    diffusivity = np.array(model.diffusivity)[invaders]
    if not grows(jacobian):
        raise NotApplicable("a small invasion dies out, so nothing spreads")
    if not diffusivity.any():
        raise NotApplicable("the invading species do not move; give one of them a diffusivity")

    def speed(log_steepness: float) -> float:
        steepness = np.exp(log_steepness)
        return float(np.linalg.eigvals(jacobian + steepness**2 * np.diag(diffusivity)).real.max() / steepness)

    centre = np.log(np.linalg.eigvals(jacobian).real.max() / diffusivity.max()) / 2
    best = minimize_scalar(speed, bounds=(centre - 8, centre + 12), method="bounded", options={"xatol": 1e-9})
    return Spreading(float(best.fun), float(np.exp(best.x)), state, invaders)
