"""Verdicts on a table, by the rules that measured schemes get."""

from dataclasses import replace
from typing import Any

import numpy as np

from verification import exhibits
from verification.checks.refinement import describe_order
from verification.measure.slopes import Order, from_slopes, observed_order, slopes
from verification.results import Check, Verdict, verdict_of
from verification.tables.reading import Study
from verification.tables.richardson import SAFETY_FACTOR, Triple, richardson

ROUND_OFF = 1e-11


def check_table(name: str, study: Study, claimed: float | None) -> list[Check]:
    axis = f"{study.step_name}^(-1/{study.dimensions})" if study.dimensions else study.step_name
    remark = f" Cell counts are taken to be in {study.dimensions}-D (--dim)." if study.dimensions else ""
    order, data, others = (_of_errors if study.are_errors else _of_values)(name, study, axis)
    summary = describe_order(order, claimed, f"of {study.result_name}") + remark
    verdict = verdict_of(claimed, order.meets(claimed or 0))
    return [Check("order", None, name, verdict, summary, order.value, claimed, {"steps": study.steps, **data}), *others]


def _of_errors(name: str, study: Study, axis: str) -> tuple[Order, dict[str, Any], list[Check]]:
    steps, errors = np.array(study.steps), np.abs(study.results)
    order, rates = observed_order(steps, errors, 0, ROUND_OFF), slopes(steps, errors)
    curves = [
        exhibits.series(study.result_name, steps, errors, "marked"),
        *exhibits.slope_guide(steps, errors, order.value),
    ]
    rows = zip(steps, errors, [None, *rates])
    data = {
        "errors": errors,
        "slopes": rates,
        "tables": [exhibits.table("Observed orders", [axis, study.result_name, "Slope"], rows)],
        "plots": [
            exhibits.lines("Convergence", f"{axis} (your units)", f"{study.result_name} (your units)", curves, "xy")
        ],
    }
    return order, data, []


def _order_of(triples: list[Triple]) -> Order:
    finest = triples[-1]
    if finest.behaviour == "diverging":
        return Order(finest.order, high=0, note="the values move further apart under refinement")
    if finest.order is None:
        return Order(None, note=f"the finest three values are {finest.behaviour}")
    if len(triples) == 1:
        # Three grids are the customary study. They can confirm an order, but a near miss may be pre-asymptotic.
        return Order(finest.order, finest.order, finest.order + 0.35, note="three grids give one estimate only")
    if triples[-2].order is None:
        return Order(finest.order, note=f"the three grids before the finest are {triples[-2].behaviour}")
    orders = [triple.order for triple in triples[-3:] if triple.order is not None]
    return replace(from_slopes(np.array(orders)), value=finest.order)


def _of_values(name: str, study: Study, axis: str) -> tuple[Order, dict[str, Any], list[Check]]:
    steps, values = study.steps, study.results
    triples = [richardson(steps[n : n + 3], values[n : n + 3]) for n in range(len(steps) - 2)]
    finest = triples[-1]
    curves = [exhibits.series(study.result_name, steps, values, "marked")]
    if finest.extrapolated is not None:
        curves.append(exhibits.series("extrapolated", [0, steps[0]], [finest.extrapolated] * 2, "guide"))
        index = "not defined at a value of 0" if finest.gci is None else f"{100 * finest.gci:.6g} %"
        summary = (
            f"Extrapolated value {finest.extrapolated:.7g}; fine-grid GCI {index} (safety factor {SAFETY_FACTOR})."
        )
    else:
        summary = f"The finest three values are {finest.behaviour}, so there is no extrapolation and no GCI."
        summary += f" Half their range is {finest.half_range:.3g}." if finest.behaviour == "oscillatory" else ""
    rows = [(h, t.behaviour, t.order, t.extrapolated, t.gci and 100 * t.gci) for h, t in zip(steps[2:], triples)]
    columns = [f"Finest {axis}", "Behaviour", "Order", "Extrapolated", "GCI (%)"]
    data = {
        "values": values,
        "tables": [exhibits.table("Each three grids", columns, rows)],
        "plots": [exhibits.lines("Convergence", f"{axis} (your units)", f"{study.result_name} (your units)", curves)],
    }
    verdict: Verdict = "info" if finest.extrapolated is not None else "inconclusive"
    return (_order_of(triples), data, [Check("gci", None, name, verdict, summary, finest.gci, data=vars(finest))])
