"""Grading: a class's download on two cores, and one submission on Gradescope."""

import csv
import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from verification.course.assignment import shipped

sys.path.insert(0, str(Path(__file__).parent))
from memory import peak_megabytes

MISTAKES = {
    "explicit-euler": ("2 / (k + 4", "2 / (4"),
    "positive-measles": ("system.solve_diffusion(reacted, dt)", "explicit_positive_step(system, t, u, dt)"),
}


@pytest.mark.parametrize(("name", "size"), [("explicit-euler", 20), ("explicit-euler", 100), ("positive-measles", 100)])
def test_a_class(benchmark, tmp_path, name, size):
    """One student in four has a mistake, which costs a diagnosis."""
    solution = shipped()[name].with_suffix(".py").read_text()
    roster = ["Student,ID,SIS Login ID,Section", *(f"S,{1000 + n},s{n:03},A" for n in range(size))]
    (tmp_path / "roster.csv").write_text("\n".join(roster))
    with zipfile.ZipFile(tmp_path / "download.zip", "w") as archive:
        for n in range(size):
            archive.writestr(f"s_{1000 + n}_{n}_work.py", solution if n % 4 else solution.replace(*MISTAKES[name]))
    options = ["download.zip", "--roster", "roster.csv", "--out", "out", "--jobs", "2"]
    command = [sys.executable, "-m", "verification", "grade", str(shipped()[name]), *options]
    benchmark.group = "a class"
    benchmark.extra_info["MB"] = benchmark.pedantic(peak_megabytes, (command, tmp_path), rounds=1)
    rows = csv.DictReader((tmp_path / "out/grades.csv").read_text("utf-8-sig").splitlines())
    assert [row["score"] == row["max_score"] for row in rows] == [n % 4 > 0 for n in range(size)]


@pytest.mark.parametrize("name", shipped())
def test_gradescope(benchmark, tmp_path, name):
    """The solution, on one core, in a local copy of Gradescope's folders."""
    for arguments in (["new", name, "hw"], ["gradescope", "hw"]):
        subprocess.run([sys.executable, "-m", "verification", "assignment", *arguments], cwd=tmp_path, check=True)
    root = tmp_path / "autograder"
    shutil.unpack_archive(tmp_path / "hw/autograder.zip", root / "source")
    shutil.copy(root / "source/run_autograder", root)
    shutil.copytree(tmp_path / "hw/instructor", root / "submission")
    (root / "submission_metadata.json").write_text(json.dumps({"users": [{"email": "s001@example.org"}]}))
    command = ["taskset", "--cpu-list", str(min(os.sched_getaffinity(0))), "bash", root / "run_autograder"]
    benchmark.group = "Gradescope"
    benchmark.extra_info["MB"] = benchmark.pedantic(peak_megabytes, (command, root, 0.05), rounds=1)
    results = json.loads((root / "results/results.json").read_text())
    assert results["score"] == sum(test["max_score"] for test in results["tests"]) > 0
