import re
import tomllib

from support import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())


def test_every_package_is_listed_for_the_wheel():
    setup = PROJECT["tool"]["setuptools"]
    found = {
        ".".join(["lossworks", *path.parent.relative_to(ROOT).parts])
        for folder in setup["package-dir"].values()
        for path in (ROOT / folder).rglob("*.py")
    }
    assert found == set(setup["packages"])


def test_the_lock_pins_every_dependency_and_holds_no_address():
    lock = (ROOT / "requirements.lock").read_text()
    assert "://" not in lock
    # The benchmarks take their peers' latest releases.
    extras = [
        needs
        for name, needs in PROJECT["project"]["optional-dependencies"].items()
        if name != "benchmarks"
    ]
    for requirement in PROJECT["project"]["dependencies"] + [r for extra in extras for r in extra]:
        name = re.match(r"[\w-]+", requirement)[0]
        assert name == "lossworks" or f"\n{name}==" in f"\n{lock}", name
