"""The main commands against the first release's. The two take turns, so a drift in speed hits both."""

import io
import os
import subprocess
import sys
import tarfile
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
RELEASE = "04616be"
COMMANDS = {"check": ("check examples/heun.py", 7), "all --quick": ("all --quick", 3), "all": ("all", 2)}


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip(f"commit {RELEASE} is not in this checkout")
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder


def seconds(tree, arguments, out):
    command = [sys.executable, "-m", "verification", *arguments.split(), "--out", out]
    started = time.perf_counter()
    subprocess.run(command, cwd=tree, env=os.environ | {"PYTHONPATH": str(tree)}, capture_output=True, check=True)
    return time.perf_counter() - started


@pytest.mark.parametrize("name", COMMANDS)
def test_against_the_release(benchmark, release, tmp_path, name):
    """Both must exit with 0, which means that every claim held."""
    arguments, rounds = COMMANDS[name]
    released = []
    benchmark.group = f"{name}, by turns"
    benchmark.pedantic(
        lambda: seconds(ROOT, arguments, tmp_path / "now"),
        setup=lambda: released.append(seconds(release, arguments, tmp_path / "then")),
        rounds=rounds,
    )
    ratio = benchmark.stats.stats.min / min(released)
    benchmark.extra_info |= {"release s": round(min(released), 1), "over the release": round(ratio, 2)}
