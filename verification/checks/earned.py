"""A pass must be earned: the experiments must have been able to fail, in every part of the model."""

from dataclasses import replace
from functools import cached_property

from problems.wording import not_measured
from verification.checks.assessment import Assessment
from verification.checks.claims import scope_of
from verification.checks.judge import NeverConverges
from verification.checks.sensitivity import SENSITIVITY, check_sensitivity, in_one_line, left_out, why_unearned
from verification.checks.trial import Trial
from verification.diagnosis.causes import VAGUE, Cause
from verification.diagnosis.faulty_part import faulty_part
from verification.results import Check, Diagnosis, Wording
from verification.rules.error_limit import high_floor
from verification.studies.comparison import Comparison
from verification.studies.coverage import Coverage, cover

HIGH_FLOOR = (
    "The error levels off at {:.0e}, far above double precision. That is too small to fail the test, but look for a "
    "loose tolerance, or for a constant that is in single precision or has few digits."
)


class Earned:
    """Holds the verdicts of `assessment` to the further experiments. `power` is that of the claimed path."""

    def __init__(self, assessment: Assessment, power: int | None) -> None:
        self._assessment, self._study, self._power = assessment, assessment.study, power

    @cached_property
    def _coverage(self) -> Coverage | None:
        """None if there is no pass to be earned, or no true solution to earn it by."""
        if self._study.problem.truth is None or self._assessment.converges(self._power) is False:
            return None
        return cover(self._study, self._power)

    @cached_property
    def _refutation(self) -> tuple[Comparison, Diagnosis] | None:
        """An error that the code's own tolerance might leave refutes it only if a cause is found."""
        coverage = self._coverage
        if coverage is None:
            return None
        for comparison in coverage.comparisons:
            if comparison.has_a_floor:
                diagnosis = self._why(comparison, coverage)
                if comparison.refutes or self._assessment.rules_out_a_tolerance(diagnosis):
                    return comparison, diagnosis
        return None

    def _why(self, comparison: Comparison, coverage: Coverage) -> Diagnosis:
        if comparison.study is self._study:
            diagnosis = self._assessment.why_not_convergent(self._power)
            if Cause(diagnosis.cause) not in VAGUE or comparison.is_loose:  # a tolerance can mimic a smooth effect
                return diagnosis
        return faulty_part(comparison, coverage)

    def held_to_it(self, check: Check) -> Check:
        """The `check` of an order or of consistency, unless its verdict was not earned."""
        if check.verdict not in ("pass", "inconclusive") or self._coverage is None:
            return check
        if self._refutation:
            return _refuted(check, *self._refutation)
        if check.verdict == "inconclusive":
            return check
        if doubt := why_unearned(self._coverage, self._study):
            check = replace(check, verdict="inconclusive").remarking(doubt.remarks).advising(doubt.advice)
            return check.adding(label="unclear") if check.kind == "consistency" else check
        if check.kind == "consistency" and (floor := high_floor(self._assessment.series(self._power))):
            check = check.advising(HIGH_FLOOR.format(floor))
        return self._with_its_scope(check, self._coverage)

    def _with_its_scope(self, check: Check, coverage: Coverage) -> Check:
        scope = scope_of(check)
        covers = scope.covers
        if coverage.reached and len(coverage.comparisons) > 1 and not self._study.model.is_steady:
            covers += f", and from the model's own initial values up to t = {coverage.reached:.3g}"
        wider = replace(
            scope,
            covers=covers,
            leaves_out=(*scope.leaves_out, *left_out(coverage, self._study)),
            detects=in_one_line(coverage, self._study.model.has_space),
        )
        return replace(check, facts=(wider, *(fact for fact in check.facts if fact is not scope)))

    def check(self, trial: Trial) -> Check:
        """The check of the kind `sensitivity`."""
        if self._coverage is None or self._refutation:
            reason = "the code is not consistent" if self._study.problem.truth else "there is no true solution"
            return trial.check(SENSITIVITY, "info", not_measured(reason), unmeasured=True, parts=[])
        return check_sensitivity(trial, self._coverage)


def _refuted(check: Check, comparison: Comparison, diagnosis: Diagnosis) -> Check:
    shrinking = "the grid is refined" if comparison.study.model.is_steady else "dt and h shrink"
    wording = Wording(
        f"The runs do not converge to the true solution in a test with {comparison.words}: "
        f"the relative error stays at {comparison.limit.size:.2g} as {shrinking}."
    )
    failed = replace(check, verdict="fail").reworded(**vars(wording)).diagnosed(diagnosis)
    if check.kind == "consistency":
        return failed.adding(NeverConverges(), label="no")
    return replace(failed, measured=0.0)
