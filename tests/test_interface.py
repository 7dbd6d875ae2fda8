import inspect

import pytest

from interface import describe
from lossworks import transforms
from support import ROOT

RELEASES = sorted((ROOT / "tests/fixtures").glob("interface-*.txt"))


def test_there_is_a_release_to_guard():
    assert RELEASES


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_everything_that_was_released_is_still_there(demo, release):
    released = set(release.read_text(encoding="utf-8").splitlines())
    assert sorted(released - describe(demo.folder)) == []


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_no_released_function_has_a_new_required_argument(release):
    released = set(release.read_text(encoding="utf-8").splitlines())
    for name in (n for n in transforms.__all__ if n.islower() and f"name {n}" in released):
        for parameter in inspect.signature(getattr(transforms, name)).parameters.values():
            if parameter.default is parameter.empty:
                assert f"argument {name} {parameter.name}" in released
