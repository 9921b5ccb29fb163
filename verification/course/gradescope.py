"""Gradescope's autograder: the zip that sets it up, and the run inside it."""

import json
import tomllib
from importlib import metadata
from pathlib import Path

from problems.files import read_bytes
from reports.course import gradescope_results, marks_table
from reports.machine import strict_json
from reports.output import write_files
from verification.course.assignment import read_assignment
from verification.course.grading import Grade, grade_of
from verification.course.handout import Files, model_files
from verification.course.submissions import Submission, one_submission
from verification.siblings import ROOT, SIBLINGS

SCRIPTS = Path(__file__).parent / "scripts"


def autograder_files(path: Path) -> Files:
    """schemecheck itself rides in the zip, so the class is graded by the version that the lecturer tried."""
    files = {"assignment.toml": read_bytes(path), **model_files(read_assignment(path), path.parent)}
    files |= {script.name: script.read_bytes() for script in SCRIPTS.iterdir()}
    for package in (*SIBLINGS, "verification"):
        for source in sorted((ROOT / package).rglob("*")):
            if source.is_file() and not {"__pycache__", "assignments", "scripts"} & set(source.relative_to(ROOT).parts):
                files[f"library/{source.relative_to(ROOT).as_posix()}"] = source.read_bytes()
    return files | {"requirements.txt": "\n".join([*_requirements(), ""]).encode()}


def _requirements() -> list[str]:
    try:
        return [line for line in metadata.requires("schemecheck") or [] if "extra ==" not in line]
    except metadata.PackageNotFoundError:  # running from a clone
        return tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]


def submitter(submission: Path) -> str | None:
    """The first member's e-mail address, from the metadata that Gradescope puts beside the submission."""
    try:
        return str(
            json.loads((submission.resolve().parent / "submission_metadata.json").read_bytes())["users"][0]["email"]
        )
    except (OSError, ValueError, LookupError, TypeError):
        return None


def grade_for_gradescope(path: Path, submitted: Path, student: str | None, out: Path) -> int:
    """results.json is written before the first task and after each, so that a crash keeps what was earned."""

    def write(tasks: list[Grade], output: str) -> None:
        results = {"score": sum(task["score"] for task in tasks), **gradescope_results(tasks, output)}
        write_files(out, {"results.json": strict_json(results).encode()})

    write([], "The autograder could not read the assignment. Please tell your lecturer.")
    assignment = read_assignment(path)
    submission = one_submission(assignment, submitted, student or submitter(submitted), alone=True)
    unreached = Submission(submission.student, None, "The autograder stopped before it finished this task.")
    grade = grade_of(assignment, assignment.exercises, unreached)
    tasks, values = grade["tasks"], marks_table(grade).note
    write(tasks, values)
    for number, exercise in enumerate(assignment.exercises):
        tasks[number] = grade_of(assignment, [exercise], submission)["tasks"][0]
        write(tasks, values)
    return 0
