import json
import os
import re
import textwrap
from dataclasses import dataclass
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

from verification.cli import run

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@dataclass
class CommandResult:
    status: int
    out: str
    err: str
    folder: Path

    @property
    def checks(self):
        return json.loads((self.folder / "results.json").read_text())["checks"]

    def __getitem__(self, kind):
        return next(check for check in self.checks if check["kind"] == kind)


@pytest.fixture
def cli(tmp_path, capsys, monkeypatch):
    """Run a command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")  # the tests are spread over the cores already
    monkeypatch.delenv("GITHUB_STEP_SUMMARY", raising=False)

    def call(command, *more):
        status = run([*command.split(), *map(str, more)])
        return CommandResult(status, *capsys.readouterr(), tmp_path / "verification-report")

    return call


@pytest.fixture
def write(tmp_path):
    def save(name, text):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text if isinstance(text, bytes) else textwrap.dedent(text).lstrip("\n").encode())
        return path

    return save


# The slowest cases of tests whose other cases run in CI. `all --quick` checks every declaration of the catalogue there.
SLOWEST = {
    "test_declarations_are_true": "(?!forward-euler|nsfd-explicit|kahan|rk4-five|dufort).*",
    "test_declarations_about_transport_are_true": "(?!upwind|lax-wendroff|douglas).*",
    "test_orders_on_other_models": "(nsfd-explicit|mprk22)-.*",
    "test_the_released_catalogue_keeps_its_orders": "mpe-inlet",
    "test_right_schemes_pass": ".*(dense_newton|sparse_solve|anderson|in_substeps)",
    "test_right_code_passes": ".*ab[56].*",
    "test_one_mistyped_entry_is_named": "7",
    "test_wrong_schemes_fail_and_are_told_why": "diffusivity-at-the-node",
    "test_wrong_schemes_fail_with_the_right_diagnosis": "adams_bashforth_4_started_by_heun|.*rounded_twelfth",
    "test_it_passes_its_order_and_fails_the_next": "extrapolated.*|Adams-Moulton.*|SDIRK34|PD8|Tsit5",
    "test_the_solution_earns_everything_and_the_starter_nothing": "influenza-table|positive-measles",
    "test_the_built_in_pairs_pass": "adaptive-(ros2|mprk43)",
    "test_wrong_integrators_fail_and_are_told_why": "bdf2-(constant|history)",
    "test_right_integrators_pass": "bdf2",
    "test_wrong_solvers_fail_and_are_told_why": "robin-sign|three-points-among-five|weights-of-a-face",
}
SLOW = set((Path(__file__).parent / "slow.txt").read_text().splitlines())


def pytest_itemcollected(item):
    if item.name in SLOW:
        item.add_marker(pytest.mark.slow)
    name, _, case = item.name.removesuffix("]").partition("[")
    if name in SLOWEST and re.fullmatch(SLOWEST[name], case):
        item.add_marker(pytest.mark.exhaustive)
