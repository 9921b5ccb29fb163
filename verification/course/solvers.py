"""Mark a task whose answer is a whole solver, in Python or for Octave."""

import re
import shlex
import shutil
import tempfile
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from problems.errors import InputError
from problems.model import Model
from problems.names import spelled_out
from schemes.faults import Forbidden, Missing, SchemeCrash, Unwritten
from schemes.scheme import Claims
from verification.checks.claims import CLAIMS
from verification.checks.orders import OrderChecks
from verification.checks.trial import Trial
from verification.course.assignment import Criterion, Exercise
from verification.course.contents import NOT_WRITTEN
from verification.course.marks import Mark, claims_of, from_check, only_if_convergent
from verification.plan import ORDER_KINDS, tasks_for
from verification.results import Check
from verification.runners.program import Program, ProgramSolver
from verification.runners.python_solver import FileSolver
from verification.runners.runner import Capability
from verification.runners.solver_runs import SolverRuns, WholeSolver
from verification.studies.convergence import Study
from verification.studies.first_runs import as_it_is_meant, first_study
from verification.subjects import SolverSubject
from verification.worker.client import Limits
from verification.worker.sources import Source

OCTAVE = "octave --no-gui --norc --quiet --no-history --path {dir}"
INTEGRATORS = ("lsode", "ode45", "ode23", "ode23s", "ode15s", "ode15i", "ode113", "dassl", "daspk", "pdepe")
REFUSED = "may not be used in this task"
# These do nothing here, so that plots can stay in the file.
FOR_A_SCREEN = re.findall(
    r"\w+",
    """figure clf close hold grid box axis subplot tiledlayout nexttile drawnow pause shg gca gcf set saveas print
    plot plot3 loglog semilogx semilogy fplot scatter stem stairs bar surf mesh waterfall contour contourf pcolor
    imagesc colorbar colormap shading view title sgtitle legend text xlabel ylabel zlabel xlim ylim zlim""",
)
STEPS_A_RUN = 4  # a whole run gets this many times the limit for one call


class SolverMarker(ExitStack):
    def __init__(self, source: Source, exercise: Exercise, model: Model, limits: Limits) -> None:
        super().__init__()
        self.source, self.exercise, self.model = source, exercise, model
        self.limits = replace(limits, step_seconds=STEPS_A_RUN * limits.step_seconds)
        joint = [claims_of(each) for each in exercise.criteria if each.kind == "order"]
        self.claims = Claims(consistent_along=3, **(joint[0] if joint else {}))

    @cached_property
    def study(self) -> Study:
        name, in_octave = self.exercise.name, self.source.path.suffix.lower() == ".m"
        solver = self._in_octave() if in_octave else FileSolver(self.source, name, self.limits, self.exercise.rules)
        try:
            study = first_study(
                SolverRuns(self.enter_context(solver), self.model, self.limits, 1), self.exercise.takes_source
            )
        except InputError as error:
            raise Missing(str(error)) from None
        except SchemeCrash as error:
            if refused := re.search(rf"\w+ {REFUSED}", str(error)):
                raise Forbidden(refused[0]) from None
            raise (Unwritten(f"{name} is {NOT_WRITTEN}") if NOT_WRITTEN in str(error) else error) from None
        takes_it_all = {Capability.SOURCE, Capability.INITIAL_VALUES, Capability.FINAL_TIME} <= study.runner.can
        if self.exercise.takes_source and not (study.problem.has_source or takes_it_all):
            reason = study.problem.why_no_source
            raise SchemeCrash(f"it must take the source, the initial values and t_end, but {reason}")
        return study

    def _in_octave(self) -> WholeSolver:
        """The function is called by its file's name, whatever the platform has made of that."""
        if not shutil.which("octave"):
            raise OSError("Octave is not installed on the machine that grades")
        folder = Path(self.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)))
        main, name = self.source.unpack(folder), self.exercise.name
        main.with_name(f"{name}.m").write_bytes(main.read_bytes())
        for own in main.parent.glob("mms_*.m"):  # stand-ins that the student wrote to try the code out
            own.unlink()
        bodies = dict.fromkeys(FOR_A_SCREEN, "varargout = num2cell(zeros(1, nargout));")
        if "integrators" in self.exercise.forbidden:
            bodies |= {each: f"error('{each} {REFUSED}');" for each in INTEGRATORS}
        (stand_ins := main.with_name("stand-ins")).mkdir(exist_ok=True)
        for each, body in bodies.items():
            (stand_ins / f"{each}.m").write_text(f"function varargout = {each}(varargin)\n  {body}\nend\n")
        if self.limits.account:
            self.limits.account.give(folder)
        values = {spelled_out(key): value for key, value in self.model.parameters.items()}
        fields = ", ".join(
            f"'{key}', {value!r}" for key, value in values.items() if key.isascii() and key.isidentifier()
        )
        place, counts = (
            ", ".join(each[: self.model.dimensions]) for each in ("xyz", ["{cells}", "{cells_y}", "{cells_z}"])
        )
        columns = ", ".join(f"{s}(:)" for s in "xyz"[: self.model.dimensions])
        code = (
            "warning('off', 'Octave:shadowed-function'); addpath('stand-ins');"
            f"[{place}, u] = {name}([{counts}], {{steps}}, {{t_end}}, struct({fields}));"
            "if size(u, 1) != numel(x) && size(u, 2) == numel(x), u = u.'; end;"
            f"out = fopen('{{out}}', 'w'); rows = [{columns}, reshape(u, numel(x), [])];"
            "fprintf(out, [repmat('%.17g ', 1, size(rows, 2)) '\\n'], rows.'); fclose(out);"
        )
        run = f"{OCTAVE} --eval {shlex.quote(code)}"
        return ProgramSolver(Program(run, None, "octave", main.parent), True, self.model.dimensions, self.limits)

    @cached_property
    def _order_checks(self) -> OrderChecks:
        return OrderChecks([as_it_is_meant(self.study)])

    def _check(self, kind: str, variant: str, claims: Claims) -> Check:
        """The checks share their runs."""
        if kind in ORDER_KINDS:
            check = self._order_checks.check(Trial(self.exercise.name, claims, self.model, self.study.runner), kind)
        else:
            (task,) = tasks_for(SolverSubject(self.exercise.name, claims, self.study), self.model, [variant or kind])
            (check,) = task()
        return replace(check, verdict="inconclusive") if check.verdict == "info" else check

    @cached_property
    def _consistency(self) -> Check:
        return self._check("consistency", "", self.claims)

    def mark(self, criterion: Criterion) -> Mark:
        claims = claims_of(criterion)
        judged = CLAIMS[next(iter(claims))]
        if judged.kind not in ORDER_KINDS and self._consistency.verdict == "fail":
            return only_if_convergent(self._consistency)
        return from_check(self._check(judged.kind, judged.variant, replace(self.claims, **claims)))
