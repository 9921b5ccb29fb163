"""The main commands against an earlier release's. The two take turns, so a drift in speed hits both."""

import io
import os
import subprocess
import sys
import tarfile
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
# The arguments, the number of rounds, and the release that the command must keep up with.
COMMANDS = {
    "check": ("check examples/heun.py", 7, "323cee0"),
    "all --quick": ("all --quick", 3, "04616be"),
    "all": ("all", 2, "323cee0"),
}


def unpacked(commit, folder):
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip(f"commit {commit} is not in this checkout")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder


def seconds(tree, arguments, out):
    command = [sys.executable, "-m", "verification", *arguments.split(), "--out", out]
    started = time.perf_counter()
    subprocess.run(command, cwd=tree, env=os.environ | {"PYTHONPATH": str(tree)}, capture_output=True, check=True)
    return time.perf_counter() - started


@pytest.mark.parametrize("name", COMMANDS)
def test_against_the_release(benchmark, tmp_path, name):
    """Both must exit with 0, which means that every claim held."""
    arguments, rounds, commit = COMMANDS[name]
    release, released = unpacked(commit, tmp_path / commit), []
    benchmark.group = f"{name}, by turns with {commit}"
    benchmark.pedantic(
        lambda: seconds(ROOT, arguments, tmp_path / "now"),
        setup=lambda: released.append(seconds(release, arguments, tmp_path / "then")),
        rounds=rounds,
    )
    ratio = benchmark.stats.stats.min / min(released)
    benchmark.extra_info |= {"release s": round(min(released), 1), "over the release": round(ratio, 2)}
