"""Which terms a solver takes at the wrong moment of its step, where its order in time is 1.

A term that is taken a little late changes the result as an extra source would. Those changes are measured, and
the first-order part of the error is made up of them.
"""

from collections.abc import Iterator

import numpy as np
import sympy as sp

from problems.codegen import evaluate
from problems.compiled import Array
from problems.expressions import t
from problems.transport import SIDES
from verification.solvers.diagnosis.drift import EVERY_TERM, SOURCE, terms_of, wholes
from verification.solvers.diagnosis.fitting import Explanation, explain
from verification.solvers.posing import Posed, as_places
from verification.solvers.study import Study

END, SIDES_DATA = "the end", "the data on the sides"


def find_lags(study: Study) -> Explanation[str] | None:
    """By how many steps each is late, counted from the middle of the step."""
    model, cells = study.model, study.time.errors[-1].cells
    steps = max(64, 2 * study.stable_run(cells)[0])
    coarse, *_, fine = runs = [study.run(cells, steps * more) for more in (1, 2, 4, 8)]
    # The cubic in dt through the four results; a small first-order term would be lost among the higher ones.
    slope = np.linalg.inv(np.vander(model.t_end / steps / np.array([1, 2, 4, 8]), increasing=True))[1]
    first_order = np.tensordot(slope, [each.values for each in runs], 1)
    effects: dict[str, Array] = {}
    if model.exact:
        effects[END] = (
            evaluate([u.diff(t) for u in model.exact], as_places(fine.points), model.t_end) / study.posed.scales
        )
    delay = model.t_end * max(1e-3, min(30 * study.rounding**0.5, 0.05))
    for name, posed in _delayed(study.posed, delay):
        effects[name] = (study.of(posed).run(cells, steps).values - coarse.values) / delay
    if on_sides := [each for name, each in effects.items() if name.endswith(" side")]:
        effects = {SIDES_DATA: np.sum(on_sides, axis=0), **effects} if len(on_sides) > 1 else effects
    if not study.posed.why_own:
        terms = {name: each for name, each in effects.items() if name != END and "side" not in name}
        effects[EVERY_TERM] = np.sum(list(terms.values()), axis=0)
        effects[f"{EVERY_TERM} but the source"] = effects[EVERY_TERM] - terms.get(SOURCE, 0)
    # Three causes can make up almost anything, so they must do it well.
    return explain(first_order, effects, 0.08, most=2) or explain(first_order, effects, 0.01)


def _delayed(posed: Posed, delay: float) -> Iterator[tuple[str, Posed]]:
    def gain(value: sp.Expr) -> sp.Expr:
        return value.xreplace({t: t + delay / 2}) - value.xreplace({t: t - delay / 2})

    if posed.why_own:
        return
    terms, given = terms_of(posed), posed.given
    for group in reversed(wholes(terms)):
        own = [terms[index] for index in sorted(group.members)]
        source = (s + sum(gain(term.rate) for term in own if term.row == row) for row, s in enumerate(given.source))
        yield group.name, posed.with_given(source=tuple(source))
    for side, data in enumerate(given.boundary):
        if any(each.has(t) for each in data):
            boundary = (*given.boundary[:side], tuple(g + gain(g) for g in data), *given.boundary[side + 1 :])
            yield f"the data on the {SIDES[side]} side", posed.with_given(boundary=boundary)
