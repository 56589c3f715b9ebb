"""Mistakes in packaging that a checkout hides."""

import tomllib

from tests.support import ROOT


def test_every_package_is_listed_for_the_wheel():
    setuptools = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    found = {
        ".".join([name, *module.parent.relative_to(ROOT / folder).parts])
        for name, folder in setuptools["package-dir"].items()
        for module in (ROOT / folder).rglob("*.py")
    }
    assert set(setuptools["packages"]) == found


def test_nothing_that_is_installed_is_a_link():
    """Git for Windows checks a link out as a file that holds its target's name."""
    assert [path for folder in ("nwob", "flows") for path in (ROOT / folder).rglob("*") if path.is_symlink()] == []
