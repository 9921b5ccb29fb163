"""The verdict on the order conditions, and what they show of a fault."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property, partial
from typing import Any

from problems.errors import NotApplicable
from problems.model import Model
from verification import exhibits
from verification.checks.trial import Trial
from verification.probes.conditions.butcher import Butcher
from verification.probes.conditions.order import Conditions, Level, order_conditions
from verification.probes.conditions.repair import Repair, repairs
from verification.probes.conditions.trees import COMPLETE, Condition, brackets, bush, density, matters, order
from verification.probes.conditions.whole import uses_whole_right_hand_side
from verification.results import Check, Diagnosis, verdict_of
from verification.rules.slopes import SLACK
from verification.runners.step_usage import ReactionUse

MOST_ROWS = 8  # of failing conditions
MOST_COLUMNS = 16  # of a tableau that is shown as a table
# By whose fault it is: the first word of the cause, the update that is wrong, and what else was seen.
OWNERS = {
    "shared": ("shared", "the update that both terms share", ""),
    "reaction": ("reaction", "the reaction's update", " Diffusion alone is right."),
    "both": ("shared", "the update", " Diffusion alone falls short too."),
    "unknown": ("time", "the update", ""),
}


@dataclass(frozen=True)
class OrderConditionCheck:
    """The conditions that matter on the trial's model, for its scheme."""

    trial: Trial
    has_source: bool
    _whole: dict[Model, bool] = field(default_factory=dict, init=False)

    @cached_property
    def _outcome(self) -> Conditions | NotApplicable:
        if not self.has_source or self.trial.reaction == ReactionUse.WRITTEN_IN:
            return NotApplicable("the step does not take its whole reaction from the system")
        try:
            return order_conditions(self.trial.scheme, partial(matters, degree=self._degree))
        except NotApplicable as reason:
            return reason

    @cached_property
    def _degree(self) -> float:
        model = self.trial.model
        return 1 if model.degree == 0 and model.has_transport and self.is_whole(model) else model.degree

    @property
    def found(self) -> Conditions | None:
        return self._outcome if isinstance(self._outcome, Conditions) else None

    def is_whole(self, model: Model) -> bool:
        if model not in self._whole:
            self._whole[model] = uses_whole_right_hand_side(self.trial.scheme, model)
        return self._whole[model]

    def refutes(self, claimed: float | None) -> bool:
        return bool(self.found and claimed and self.found.at_most < claimed - SLACK)

    def proven_on(self, model: Model) -> int | None:
        """The conditions can always refute an order. They confirm it for a formula in the whole right-hand side."""
        found = self.found
        return found.order if found and found.is_sharp and model.is_smooth and self.is_whole(model) else None

    # The check

    def check(self) -> Check:
        trial, found, claimed = self.trial, self.found, self.trial.claims.order_time
        if found is None:
            summary = f"The order conditions do not apply, since {self._outcome}. The refinement study decides alone."
            return trial.check("order-conditions", "info", summary, expected=claimed, applies=False)
        failed = (found.start if found.start and found.start_is_short else found.steady).failed
        holds = False if self.refutes(claimed) else found.steady.digits >= 6 and found.order >= (claimed or 0) - SLACK
        verdict = verdict_of(claimed if holds or self.refutes(claimed) else None, holds)
        tables = [_failing_table(failed, found.tableau is not None)] if failed else []
        about = self._about_tableau(found.tableau) if found.tableau else {}
        if found.tableau:
            tables += [_tableau_table(found.tableau)] * (len(found.tableau.b) <= MOST_COLUMNS)
            tables.append(_polynomial_table(found.tableau))
        sentences = [self._summary(found, failed), *self._remarks(found.tableau)]
        return trial.check(
            "order-conditions",
            verdict,
            " ".join(sentences),
            found.order,
            claimed,
            applies=True,
            digits=found.steady.digits,
            failing=[
                {"order": order(each.tree), "tree": brackets(each.tree), "condition": each.formula, "residual": r}
                for each, r in (failed.failing[:MOST_ROWS] if failed else [])
            ],
            **about,
            tables=tables,
        )

    def _summary(self, found: Conditions, failed: Level | None) -> str:
        claimed, steady = self.trial.claims.order_time, found.steady
        among = {0.0: " for a source alone", 1.0: " for linear reactions"}.get(self._degree, "")
        text = f"The conditions{among} hold to order {steady.at_least}" if steady.at_least else "No condition holds"
        text += f", to {steady.digits} digits" * bool(steady.at_least) + (f"; {claimed:g} claimed." if claimed else ".")
        if steady.at_least == COMPLETE:
            text += " Higher orders can be refuted, but not confirmed."
        if found.spurious_root is not None:
            return f"{text} But the method is not zero-stable: it has a root of modulus {abs(found.spurious_root):.4g}."
        if found.start and found.start_is_short:
            text += f" But the first steps have order {found.start.at_most}, which leaves {found.order}."
        if failed:
            condition, residual = failed.failing[0]
            weight, label = (1 + residual) / density(condition.tree), f"{condition.formula} comes to"
            if found.steps > 1 and not found.start_is_short and condition.tree == bush(size := order(condition.tree)):
                return f"{text} At order {size} the error constant is {-residual / math.factorial(size):.6g}, not 0."
            timed = " with the stage times for c" * (condition.timed == 1)
            text += f" At order {order(condition.tree)}, {label} {round(weight, 14) + 0:.9g}{timed}."
        return text

    def _about_tableau(self, tableau: Butcher) -> dict[str, Any]:
        about: dict[str, Any] = {
            "tableau": {"a": tableau.a, "b": tableau.b, "c": tableau.c},
            "stability_polynomial": tableau.stability_polynomial,
            "stage_order": tableau.stage_order,
            "ssp_coefficient": tableau.ssp_coefficient,
            "stray_times": [stage + 1 for stage in tableau.stray_times],
        }
        if self.repairs:
            about |= {"repair": self.repairs[0][0], "other_repairs": [repair for repair, _ in self.repairs[1:]]}
        return about

    def _remarks(self, tableau: Butcher | None) -> list[str]:
        if tableau is None:
            return []
        alone = "On the reaction alone it is" if self.trial.model.velocity else "Without diffusion it is"
        part = "It is" if self.is_whole(self.trial.model) else alone
        stages = f"{len(tableau.b)} stage{'s' * (len(tableau.b) > 1)}"
        remarks = [
            f"{part} an explicit Runge-Kutta method of {stages}, with stage order {tableau.stage_order} "
            f"and SSP coefficient {tableau.ssp_coefficient:.4g}."
        ]
        remarks += [
            f"Stage {stage + 1} is evaluated at t + {_number(tableau.c[stage])} dt, "
            f"but its row sums to {_number(tableau.a[stage].sum())}."
            for stage in tableau.stray_times[:3]
        ]
        if tableau.stray_times and self.trial.claims.order_time and not self.refutes(self.trial.claims.order_time):
            remarks.append("The conditions hold all the same.")
        return remarks + [self._repair_in_words()] * bool(self.repairs)

    # Diagnosis

    @cached_property
    def repairs(self) -> list[tuple[Repair, int]]:
        found, claimed = self.found, self.trial.claims.order_time
        if not (found and found.tableau and claimed and found.steady.at_most < claimed - SLACK):
            return []
        return repairs(found.tableau, found.steady.at_least, math.ceil(claimed - SLACK))

    def _repair_in_words(self) -> str:
        if not self.repairs:
            return ""
        (best, gives), others = self.repairs[0], [repair.entry for repair, _ in self.repairs[1:]]
        part = "" if self.is_whole(self.trial.model) else " of the reaction's part"
        text = f"{best.entry} is {_number(best.found)}; with {_number(best.should_be)} the order{part} is {gives}."
        return text + f" A change in {' or '.join(others[:3])} would do too." * bool(others)

    def diagnosis(self, claimed: float, owner: str) -> Diagnosis:
        """Why the conditions refute an order. The `owner`, a key of `OWNERS`, is the term that is at fault."""
        found, scheme = self.found, self.trial.scheme
        assert found is not None
        evidence = [("all the conditions", f"order {found.order}")]

        def among(name: str, wanted: Callable[[Condition], bool]) -> int:
            reached = order_conditions(scheme, lambda each: wanted(each) and matters(each, self._degree)).order
            evidence.append((f"the conditions for {name}", f"order {reached}"))
            return reached

        term, update, aside = OWNERS[owner]
        if found.spurious_root is not None:
            cause, text = "zero-stability", "the weights on the earlier states break the root condition"
        elif found.steady.at_most >= claimed - SLACK:
            cause = "start-up"
            text = (
                f"order {found.steady.at_least} once under way, order {found.order} from the first step: "
                "the start-up is not accurate enough"
            )
        elif found.steady.failed and found.order == 0:
            cause = f"{term} weight"
            weight = round(1 + found.steady.failed.residuals[0], 9) + 0
            text = (
                f"{update} has a total weight of {weight:.9g} instead of 1: "
                "a weight is mistyped, or a term is dropped, doubled or given the wrong share of dt"
            )
        elif self._degree == 0:  # there is nothing but the source
            cause, text = "stage time", f"order {found.order} in the source: it is evaluated at the wrong time"
        elif (unforced := among("a problem without forcing", _is_unforced)) >= claimed - SLACK:
            cause = "stage time"
            text = (
                f"order {unforced} without forcing, order {found.order} with it: a stage is evaluated at the wrong time"
            )
            text += ", or a term in df/dt is missing" * (found.tableau is None and found.steps == 1)
        elif not self.repairs and (linear := among("a linear problem", _is_linear)) >= claimed - SLACK:
            cause = "linear only"
            text = (
                f"order {linear} on a linear problem, order {found.order} on a nonlinear one: "
                "the scheme is right on linear problems only"
            )
        else:
            cause = f"{term} coefficients"
            text = f"the coefficients of {update} are those of a method of order {found.order}"
            if len(self.repairs) == 1 and self.repairs[0][0].stage:
                text = f"the fault is in stage {self.repairs[0][0].stage} of {update}"
        aside *= cause.startswith(term)
        return Diagnosis(cause, f"Diagnosis: {text}.{aside} {self._repair_in_words()}".strip(), tuple(evidence))


def _is_unforced(condition: Condition) -> bool:
    return not condition.timed


def _is_linear(condition: Condition) -> bool:
    return not condition.timed and matters(condition, 1)


def _number(value: float) -> str:
    """A short decimal as it is; otherwise a simple fraction, if it is one."""
    decimal, fraction = f"{round(value, 13) + 0:.10g}", Fraction(value).limit_denominator(10_000)
    return str(fraction) if len(decimal) > 9 and abs(fraction - value) < 1e-11 and fraction else decimal


def _failing_table(level: Level, is_runge_kutta: bool) -> exhibits.Exhibit:
    rows = [
        (brackets(each.tree), each.formula, each.leaves, f"{round((1 + r) / density(each.tree), 14) + 0:.10g}", r)
        for each, r in level.failing[:MOST_ROWS]
    ]
    title = f"First conditions that fail, at order {order(level.conditions[0].tree)}"
    title += "" if is_runge_kutta else ", written as for a Runge-Kutta method"
    return exhibits.table(title, ["Tree", "Condition", "c stands for", "Found", "Relative error"], rows)


def _tableau_table(tableau: Butcher) -> exhibits.Exhibit:
    stages = range(len(tableau.b))
    rows = [[str(i + 1), _number(tableau.c[i]), *(_number(tableau.a[i, j]) * (j < i) for j in stages)] for i in stages]
    rows.append(["b", "", *map(_number, tableau.b)])
    return exhibits.table("Recovered tableau", ["Stage", "c", *(f"a[i,{j + 1}]" for j in stages)], rows)


def _polynomial_table(tableau: Butcher) -> exhibits.Exhibit:
    terms = enumerate(tableau.stability_polynomial[: MOST_COLUMNS + 1])
    rows = [(f"z^{k}", f"{value:.10g}", f"{value * math.factorial(k):.10g}") for k, value in terms]
    return exhibits.table("Stability polynomial", ["Power", "Coefficient", "Against exp(z)"], rows)
