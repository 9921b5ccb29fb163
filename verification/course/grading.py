"""Grade submissions, each apart from the others, and keep what is done so that a run can resume."""

import contextlib
import hashlib
import json
from collections.abc import Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any

from reports.course import feedback_page, feedback_path
from reports.output import standalone_html, write_files
from verification.course.assignment import Assignment, Exercise
from verification.course.marking import Mark, label, mark_exercise
from verification.course.submissions import Submission
from verification.parallel import Pool
from verification.results import Check, Results, plain, verdict_of
from verification.siblings import ROOT, SIBLINGS

Grade = dict[str, Any]


def grade_of(assignment: Assignment, exercises: Sequence[Exercise], submission: Submission) -> Grade:
    values, tasks = assignment.values_for(submission.student), []
    for exercise in exercises:
        marks = [Mark("no usable file", submission.trouble)] * len(exercise.criteria)
        if submission.source and marks:
            marks = mark_exercise(assignment, exercise, submission.source, values)
        checks = [
            {
                "label": label(criterion),
                "hidden": criterion.hidden,
                **vars(mark),
                **_points(criterion.points * (not mark.fault), criterion.points),
            }
            for criterion, mark in zip(exercise.criteria, marks)
        ]
        tasks.append(
            {"name": exercise.name, "checks": checks, "hidden_points": exercise.withheld_points, **_total(checks)}
        )
    return plain(
        {
            "student": submission.student,
            "assignment": assignment.title,
            "values": values,
            "tasks": tasks,
            **_total(tasks),
        }
    )


def _points(score: float, most: float) -> dict[str, float]:
    return {
        key: int(value) if value == int(value) else round(value, 9)
        for key, value in (("score", score), ("max_score", most))
    }


def _total(parts: Sequence[dict[str, Any]]) -> dict[str, float]:
    return _points(sum(part["score"] for part in parts), sum(part["max_score"] for part in parts))


def _graded_with_page(
    assignment: Assignment, exercises: Sequence[Exercise], submission: Submission
) -> tuple[Grade, str]:
    grade = grade_of(assignment, exercises, submission)
    return grade, standalone_html(feedback_page(grade))


def grade_all(
    assignment: Assignment, exercises: Sequence[Exercise], submissions: Sequence[Submission], out: Path, pool: Pool
) -> list[Grade]:
    """Each student's page and record are written as soon as they exist, and reused while nothing has changed."""
    records = {s.student: f".progress/{_fingerprint(assignment, exercises, s)}.json" for s in submissions}
    grades: dict[str, Grade] = {}
    for student, record in records.items():
        with contextlib.suppress(OSError, ValueError, KeyError):
            saved = json.loads((out / record).read_text("utf-8"))
            write_files(out, {feedback_path(student): saved["page"].encode()})
            grades[student] = saved["grade"]
    tasks = [partial(_graded_with_page, assignment, exercises, s) for s in submissions if s.student not in grades]
    for grade, page in pool.each(tasks, "Grading"):
        student = grade["student"]
        grades[student], files = grade, {feedback_path(student): page.encode()}
        # A time limit may have been the machine's fault, so that student is tried again next time.
        if not any(check["fault"] == "too slow" for task in grade["tasks"] for check in task["checks"]):
            files[records[student]] = json.dumps({"grade": grade, "page": page}).encode()
        write_files(out, files)
    return [grades[submission.student] for submission in submissions]


def _fingerprint(assignment: Assignment, exercises: Sequence[Exercise], submission: Submission) -> str:
    models = [model.origin.content for model in assignment.models.values()]
    inputs = (_own_code(), assignment.content, models, [exercise.name for exercise in exercises], submission)
    return hashlib.sha256(repr(inputs).encode(errors="replace")).hexdigest()[:32]


@cache
def _own_code() -> str:
    paths = sorted(path for package in (*SIBLINGS, "verification") for path in (ROOT / package).rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()


def as_results(grades: Sequence[Grade]) -> Results:
    """A check for each student and task."""
    checks = []
    for grade in grades:
        for task in grade["tasks"]:
            lost = [f"{check['label']}: {check['feedback']}" for check in task["checks"] if check["fault"]]
            verdict, summary = verdict_of(task["checks"], not lost), " ".join(lost) or "Full marks."
            checks.append(
                Check("grade", grade["student"], task["name"], verdict, summary, task["score"], task["max_score"])
            )
    return Results(tuple(checks), title=grades[0]["assignment"])
