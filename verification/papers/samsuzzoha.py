"""Samsuzzoha et al. 2010: influenza. Every number here rests on assumed values."""

from functools import cache

import numpy as np

from problems import load_problem
from problems.compiled import Array
from verification import exhibits
from verification.analysis.equilibria import equilibria, jacobian_at
from verification.analysis.spectrum import growth_rates
from verification.analysis.threshold import reproduction_number
from verification.papers.outcome import ASSUMED, Outcome, statement, states_at

DAYS = np.arange(121)

MOVED, LOWERED = 1.2, 0.8  # the paper gives no figures, so a peak must change by a fifth


def r0() -> Outcome:
    """Claim: the reproduction number, which can only be shown on assumed values."""
    return Outcome({}, f"On the assumed values, R0 = {reproduction_number(load_problem('influenza-seir')):.5g}.")


def states() -> Outcome:
    """Claim: the equilibria, which can only be shown on assumed values."""
    found = equilibria(load_problem("influenza-seir"))[:2]
    told = "; ".join(f"{e.name} ({', '.join(f'{value:.4g}' for value in e.state)})" for e in found)
    return Outcome({}, f"On the assumed values: {told}.")


def stability() -> Outcome:
    """Claim: the endemic state is stable, and the disease-free one is not."""
    model = load_problem("influenza-seir")
    wavenumbers = np.arange(41) * np.pi / model.length
    rates = {
        e.name: growth_rates(jacobian_at(model, e.state), np.array(model.diffusivity), wavenumbers).max()
        for e in equilibria(model)[:2]
    }
    evidence = (
        f"The largest growth rate over all modes is {rates['endemic']:.2g} (endemic) and "
        f"{rates['disease-free']:.2g} (disease-free)."
    )
    return statement(rates["endemic"] < 0 < rates["disease-free"], evidence, ASSUMED)


@cache
def _infected(initial: str = "together", case: str | None = None, diffusion: bool = True) -> Array:
    """The mean of I over the domain, day by day."""
    model = load_problem("influenza-seir", initial=initial, case=case, diffusion=diffusion)
    infected = states_at("split-euler", model, 0.05, DAYS)[:, 2]
    return np.trapezoid(infected) / (infected.shape[1] - 1)


def _compared(title: str, runs: dict[str, Array]) -> tuple[Array, Array, str, list[exhibits.Exhibit]]:
    heights, days = np.array([[run.max(), run.argmax()] for run in runs.values()]).T
    told = "; ".join(f"{height:.3g} on day {day:g} ({name})" for name, height, day in zip(runs, heights, days))
    curves = [exhibits.series(name, DAYS, run) for name, run in runs.items()]
    plot = exhibits.lines(f"{title} (assumed values)", "t (days)", "mean I (proportion)", curves)
    return heights, days, f"Mean I peaks at {told}.", [plot]


def matters(what: str) -> Outcome:
    """Claim: `what` plays an important role, read as moving the peak by a fifth, in height or in time."""
    runs = {
        "Diffusion": {"with": _infected("apart"), "without": _infected("apart", diffusion=False)},
        "Initial data": {"together": _infected(), "apart": _infected("apart")},
    }[what]
    heights, days, evidence, plots = _compared(what, runs)
    return statement(
        heights.max() > MOVED * heights.min() or days.max() > MOVED * days.min(), evidence, ASSUMED, plots=plots
    )


def interventions() -> Outcome:
    """Claim: interventions slow the spread."""
    runs = {
        "none": _infected(),
        "fewer contacts": _infected(case="fewer-contacts"),
        "treatment": _infected(case="treatment"),
    }
    heights, _, evidence, plots = _compared("Interventions", runs)
    return statement((heights[1:] < LOWERED * heights[0]).all(), evidence, ASSUMED, plots=plots)
