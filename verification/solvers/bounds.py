"""Verdicts on a whole solver's positivity and step limits."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

from problems.errors import NotApplicable
from verification.checks.claims import Scope
from verification.checks.stability import claimed_limit, limit_check
from verification.checks.trial import Claimant
from verification.measure.limits import Limit
from verification.results import Check, verdict_of
from verification.solvers.limits import Probes

BETWEEN = ("the states between a run's start and its end",)


@dataclass(frozen=True)
class Bounds:
    """`why_no_step` says why the step cannot be chosen, if it cannot."""

    who: Claimant
    probes: Probes
    why_no_step: str

    def _require_a_step(self) -> None:
        if self.why_no_step:
            raise NotApplicable(self.why_no_step)

    def _claimed(self, claim: float | str | None) -> float | None:
        return None if claim is None else claimed_limit(claim, self.probes.model)

    def _of_limit(self, limit: Limit, claim: float | str | None) -> Check:
        check = limit_check(replace(self.who, model=self.probes.model), limit, self._claimed(claim), digits=3)
        is_a_number = claim is not None and self._claimed(claim) == claimed_limit(claim, self.who.model) < math.inf
        if is_a_number and abs(self.probes.model.h / self.who.model.h - 1) > 0.01:
            return _undecided(check, "The claim is about the model's grid, and that could not be used.")
        if check.verdict == "pass" and limit.criterion != "stable" and not self.probes.is_rough:
            return _undecided(check, "Smooth data are too easy a test; let the solver take its initial values.")
        return check

    def stable(self) -> Check:
        self._require_a_step()
        claim = self.who.claims.stable_up_to
        return self._of_limit(self.probes.stable(self._claimed(claim)), claim)

    def tvd(self) -> Check:
        self._require_a_step()
        return self._of_limit(self.probes.tvd(), self.who.claims.tvd_up_to)

    @cached_property
    def _positive(self) -> Limit:
        self._require_a_step()
        return self.probes.positive()

    def positive_up_to(self) -> Check:
        return self._of_limit(self._positive, self.who.claims.positive_up_to)

    def positivity(self) -> Check:
        probes = self.probes
        if self.why_no_step or not probes.posed.takes_horizon:
            witness = probes.negativity_as_it_runs()
            steps = "with its own steps" if self.why_no_step else "at the end time that it has built in"
            told = str(witness).split(" with dt")[0] if self.why_no_step else witness
        else:
            witness, steps = (
                self._positive.witness,
                f"dt from {self._positive.smallest_tried:.2g} to {self._positive.good:.2g}",
            )
            told = witness
        holds = None if (witness.cause if witness else not probes.is_rough) else witness is None
        summary = f"From {probes.data}, {told}." if witness else f"No negative value from {probes.data}, {steps}."
        summary += " Only a solver that takes initial values and t_end can be tried harder." * (
            not witness and not holds
        )
        verdict, value = verdict_of(self.who.claims.positive, holds), witness.value if witness else None
        check = self.who.check(
            "positivity", verdict, summary, value, positive=holds, witness=witness, initial_data=probes.data
        )
        return check.adding(Scope(f"{probes.model.name} with h = {probes.model.h:.4g}, {steps}", BETWEEN))


def _undecided(check: Check, why: str) -> Check:
    return replace(check, verdict="inconclusive", summary=f"{check.summary} {why}")
