"""nwob compare, on folders. Runs are compared in test_tracked.py."""

import json

import pytest

import nwob
from nwob_flows.cli import app
from tests.support import write_stations

NAMES = {"west": -3000, "twin": -2999, "east": 3000, "new": 0}


def saved(folder, names, **settings):
    stations = [{"x": NAMES[name], "y": 0, "id": name, "address": f"={name}"} for name in names]
    nwob.solve(**write_stations(folder.parent / "s.csv", stations), resolution_m=300, **settings).save(folder)
    return str(folder)


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    root = tmp_path_factory.mktemp("compare")
    return [
        saved(root / "a", ["west", "twin", "east"], keep="id:west"),
        saved(root / "b", ["new", "west", "twin", "east"], keep="id:twin"),
        saved(root / "c", ["west", "twin", "east"], keep="id:twin", site_radius_m=50),
    ]


def compared(capsys, *arguments):
    app(["compare", *arguments, "--json"], standalone_mode=False)
    return json.loads(capsys.readouterr().out)


def test_settings_measures_and_sites(folders, capsys):
    found = compared(capsys, *folders[:2])
    assert found["settings"].keys() == {"keep", "SHA-256 of s.csv"}
    assert found["settings"]["keep"] == {"a": "id:west", "b": "id:twin"}
    assert found["measures"]["cost"] == {"a": 2, "b": 3, "change": 1}
    changes = {site["address"]: (site["a"], site["b"]) for site in found["sites"]}
    assert changes == {"=west": ("keep", "close"), "=twin": ("close", "keep"), "=new": ("absent", "keep")}
    app(["compare", *folders[:2]], standalone_mode=False)
    assert "1 absent → keep, 1 close → keep, 1 keep → close" in capsys.readouterr().out


def test_stations_that_either_result_joins_are_one_site(folders, capsys):
    assert compared(capsys, folders[0], folders[2])["sites"] == []
    same = compared(capsys, folders[0], folders[0])
    assert (same["settings"], same["sites"], any(one["change"] for one in same["measures"].values())) == ({}, [], False)


def test_what_is_no_result_is_refused(folders, tmp_path):
    (tmp_path / "broken").mkdir()
    (tmp_path / "broken" / "result.json").write_text("[]")
    for other, cause in (
        (tmp_path, "has no result.json"),
        ("nowhere", "neither"),
        (tmp_path / "broken", "not as nwob"),
    ):
        with pytest.raises(nwob.InputError, match=cause):
            app(["compare", folders[0], str(other)], standalone_mode=False)
