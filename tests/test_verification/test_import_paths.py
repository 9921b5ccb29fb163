"""Import paths that a release has named keep working."""

from importlib import import_module

import pytest

from schemes.stepping import InProcess
from verification.subjects import find_subject


@pytest.mark.parametrize(
    ("module", "name"),
    [
        ("schemes.faces", "Faces"),
        ("verification.checks.exhibits", "table"),
        ("verification.checks.gate", "examine"),
        ("verification.checks.subjects", "find_subject"),
        ("verification.checks.survey", "survey"),
        ("verification.exhibits", "table"),
        ("verification.parallel", "Pool"),
        ("verification.survey", "survey"),
    ],
)
def test_a_released_path_still_imports(module, name):
    assert callable(getattr(import_module(module), name))


def test_a_subject_still_opens_as_a_black_box():
    with find_subject("rk4").opened() as scheme:
        assert isinstance(scheme, InProcess)
