"""The equation that a step really solves: weights on the model's terms, fitted to steps of almost no length."""

from dataclasses import dataclass

import numpy as np
import sympy as sp

from problems.codegen import evaluate, summands, unknowns
from problems.compiled import Array
from problems.model import Model
from schemes.loop import run
from schemes.stepping import BlackBox
from schemes.system import System
from verification.runners.rates import fastest_rate

CELLS = 16
VISIBLE = 1e-6  # of a species' rate of change


@dataclass(frozen=True)
class WrongTerm:
    """`term` is empty where no weights on the model's own terms explain what the step does."""

    species: str
    term: str
    found: float
    should_be: float


def wrong_terms(scheme: BlackBox, model: Model) -> list[WrongTerm]:
    """On parabolas, for which every consistent stencil is exact, and at the middle node, far from the ends."""
    model = model.unforced()
    system, symbols = System.of(model, CELLS), unknowns(len(model.species))
    terms = [[part for term in sp.Add.make_args(f) for part in summands(term) if part != 0] for f in model.reactions]
    random, middle = np.random.default_rng(7), CELLS // 2
    shape = (3 * max(map(len, terms)) + 6, len(symbols))
    levels, bends = model.scales * random.uniform(0.3, 1, shape), model.scales * random.uniform(0, 1, shape)
    states = levels[..., None] + bends[..., None] * ((system.x - system.x[middle]) / model.length) ** 2
    dt = 1e-4 / fastest_rate(model, system)
    long, short = (
        np.array([run(scheme, system, state, k, [1]).states[0] - state for state in states])[..., middle] / k
        for k in (dt, dt / 2)
    )
    rates, found = 2 * short - long, []
    for row, name in enumerate(model.species):
        weights, factors = zip(*(term.as_coeff_Mul() for term in terms[row])) if terms[row] else ((), ())
        named = [str(factor.xreplace(dict(zip(symbols, map(sp.Symbol, model.species))))) for factor in factors]
        labels = [*(label if label != "1" else "the constant" for label in named), f"{name}_xx"]
        values = evaluate(factors, np.full(len(levels), system.x[middle]), 0.0, levels.T)
        columns = np.array([*values, 2 * bends[:, row] / model.length**2]).T
        right = np.array([*map(float, weights), model.diffusivity[row]])
        found += _fit(name, labels, columns, right, rates[:, row], model.scales[row] * 1e-14 / dt)
    return found


def _fit(
    species: str, labels: list[str], columns: Array, right: Array, rates: Array, round_off: float
) -> list[WrongTerm]:
    sizes, gap = np.abs(columns).max(axis=0) + 1e-300, rates - columns @ right
    visible = VISIBLE * (sizes @ np.abs(right)) + round_off
    if not np.abs(gap).max() > visible:
        return []
    shares = np.linalg.lstsq(columns / sizes, gap, rcond=1e-9)[0]
    if np.abs(gap - columns / sizes @ shares).max() > max(visible, 1e-3 * np.abs(gap).max()):
        return [WrongTerm(species, "", float(np.abs(gap).max() / np.abs(rates - gap).max()), 0.0)]
    return [
        WrongTerm(species, label, float(weight + share / size), float(weight))
        for label, weight, share, size in zip(labels, right, shares, sizes)
        if abs(share) > max(visible, 0.01 * np.abs(shares).max())
    ]
