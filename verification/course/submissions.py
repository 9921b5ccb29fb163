"""Find the students and their files."""

import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from problems.errors import InputError
from problems.files import decode
from verification.course.assignment import Assignment
from verification.worker.sources import Source, bundle

MAX_FILES = 500


@dataclass(frozen=True)
class Submission:
    """A private copy of a student's files; or, without one, the reason."""

    student: str
    source: Source | None
    trouble: str = ""


def _is_clutter(name: str) -> bool:
    return name.startswith(".") or name in ("__pycache__", "__MACOSX", "venv", "site-packages")


def _name(text: str) -> str:
    return unicodedata.normalize("NFC", text.encode(errors="replace").decode())


def one_submission(assignment: Assignment, path: Path, student: str | None = None, alone: bool = False) -> Submission:
    """A file that is graded `alone` may import its neighbours. In a class they are other students' work."""
    student = _name(student or (path.resolve().name if path.is_dir() else path.stem))
    try:
        if path.is_dir():
            return Submission(student, _from_folder(assignment, path))
        return Submission(
            student, Source(path).bundled() if alone and path.is_file() else bundle(path, path.parent, [path])
        )
    except (InputError, OSError) as error:
        return Submission(student, None, str(error).replace(str(path.parent) + "/", ""))


def _from_folder(assignment: Assignment, folder: Path) -> Source:
    files = [p for p in folder.rglob("*") if p.is_file() and not any(map(_is_clutter, p.relative_to(folder).parts))]
    files = [p for p in files if not p.is_symlink() and (p.suffix.lower() == ".py" or p.stat().st_size < 1e6)]
    scripts = sorted(path for path in files if path.suffix.lower() == ".py")
    if not scripts or len(files) > MAX_FILES:
        raise InputError("there is no .py file" if not scripts else f"there are more than {MAX_FILES} files")
    copy = bundle(scripts[0], folder, files)

    def promise(path: Path) -> tuple[int, int]:
        """How many tasks the file takes on. An untouched starter beside the real work must not win."""
        text = decode((copy.files or {})[path.relative_to(folder).as_posix()])
        defined = sum(
            bool(re.search(rf"^(def +|from .* import .*)?{e.name}\b", text, re.M)) for e in assignment.exercises
        )
        return defined - text.count("raise NotImplementedError"), defined

    return Source(max(scripts, key=promise).relative_to(folder), copy.files)


def find_class(assignment: Assignment, folder: Path, out: Path) -> tuple[list[Submission], list[str]]:
    """A submission for each file or sub-folder, and the names of other files, which are not graded."""
    entries = sorted(p for p in folder.iterdir() if not _is_clutter(p.name) and p.resolve() != out.resolve())
    work = [path for path in entries if path.is_dir() or path.suffix.lower() == ".py"]
    if not work:
        raise InputError(f"{folder} holds no .py file and no sub-folder")
    submissions: dict[str, Submission] = {}
    for path in work:
        submission = one_submission(assignment, path)
        while submission.student in submissions:  # both alice/ and alice.py
            submission = Submission(f"{submission.student}@{path.name}", submission.source, submission.trouble)
        submissions[submission.student] = submission
    return list(submissions.values()), [_name(path.name) for path in entries if path not in work]
