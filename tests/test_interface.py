import pytest

from interface import describe
from support import ROOT

RELEASES = sorted((ROOT / "tests/fixtures").glob("interface-*.txt"))


def test_there_is_a_release_to_guard():
    assert RELEASES


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_everything_that_was_released_is_still_there(demo, release):
    released = set(release.read_text(encoding="utf-8").splitlines())
    assert sorted(released - describe(demo.folder)) == []
