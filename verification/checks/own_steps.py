"""Verdicts on a solver whose own choice of steps leaves more error than its grid does."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from problems.errors import NotApplicable
from verification.checks.assessment import Assessment
from verification.checks.judge import Judge
from verification.checks.trial import Trial
from verification.diagnosis.causes import VAGUE, Cause
from verification.results import Check
from verification.rules.consistency import falls
from verification.rules.estimate import estimate
from verification.rules.tolerances import ADAPTIVE_FLOOR, ADAPTIVE_RESOLUTION
from verification.studies.convergence import Study
from verification.studies.further_problems import steady_problem


class WithoutItsOwnSteps:
    """Two ways to see past the error in time of the solver of `study`.

    On a steady solution no integrator makes an error, whatever its tolerance. But an explicit one, at its limit of
    stability, lets a sawtooth grow until that reaches the tolerance. The sawtooth cancels in local averages.
    """

    def __init__(self, study: Study) -> None:
        self._study = study

    @cached_property
    def _variations(self) -> dict[str, Assessment]:
        """By their names in a sentence."""
        study, problems = self._study, {}
        if study.problem.has_source:
            with suppress(NotApplicable):
                steady = steady_problem(study)
                if study.is_loose:
                    steady = replace(steady, resolution=ADAPTIVE_RESOLUTION)
                problems["on a steady solution"] = steady
                problems["in local averages, on a steady solution"] = replace(steady, is_smoothed=True)
        problems["in local averages"] = replace(study.problem, is_smoothed=True)
        return {words: Assessment(study.of(problem)) for words, problem in problems.items()}

    def decided(self, trial: Trial, kind: str) -> tuple[Judge, Check] | None:
        """The first check of this `kind` that is not inconclusive, with its judge.

        Space alone speaks for the whole solver only if its error in time is a small floor, as that of a tolerance is.
        """
        study = self._study
        if study.traits.is_separable or study.model.is_steady or not study.space.levels:
            return None
        has_a_floor = study.space.finest.size < ADAPTIVE_FLOOR and not falls(study.space)
        for words, assessment in self._variations.items():
            if not (has_a_floor or (kind == "order-space" and assessment.problem.design.is_steady)):
                continue
            judge = Judge(trial, assessment)
            check = judge.check(kind)
            if check.verdict == "pass" or (check.verdict == "fail" and not _may_be_the_integrator(judge, kind)):
                left = f"{study.space.finest.size:.0e}"
                remark = f"That is measured {words}, because the solver's own steps leave an error of {left} otherwise."
                return judge, check.remarking(remark)
        return None


def _may_be_the_integrator(judge: Judge, kind: str) -> bool:
    """Whether a failure may be only a sawtooth, or a faint term that the integrator's error happens to resemble."""
    assessment = judge.assessment
    # A sawtooth sets in on some grid, and the error rises there. That of a stencil falls from every grid to the next.
    has_risen = (np.diff(assessment.study.space.worst_errors()) > 0).any()
    if not assessment.problem.is_smoothed and (has_risen or not assessment.converges()):
        return True
    return estimate(assessment.study.space).hidden and Cause(judge.diagnosis(kind).cause) in VAGUE
