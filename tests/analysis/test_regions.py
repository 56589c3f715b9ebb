"""The answer by region."""

import json

import numpy as np
import pandas as pd
import pytest

import nwob
from tests.support import ring
from tests.town import Town


def write_regions(path, *features):
    listed = [
        {"type": "Feature", "properties": properties, "geometry": {"type": "Polygon", "coordinates": [ring(*box)]}}
        for properties, box in features
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": listed}))
    return path


def test_regions_add_up_to_the_whole_and_hold_what_lies_in_them(tmp_path):
    town = Town(tmp_path, 3, places=6)
    path = write_regions(
        tmp_path / "r.json",
        ({"code": 1, "kind": "town", "osiedle": "=West"}, (-2000, -900, -400, 0)),
        ({"code": 2, "kind": "town", "osiedle": "=West"}, (-2000, 0, -400, 900)),
        ({"code": 3, "kind": "town", "osiedle": "Śródmieście"}, (-600, -900, 600, 900)),
        ({"code": 4, "kind": "town", "osiedle": "Far"}, (9000, 0, 9900, 900)),
    )
    result, _ = town.plan(pool_load=0.4, demand=True, regions=path)
    rows = pd.DataFrame(result.to_dict()["regions"]).set_index("name")
    assert list(rows.index) == ["=West", "Śródmieście", "(in no region)"]
    for name in ("n_sites", "n_selected_sites", "n_stations", "n_selected", "cost", "baseline_cost", "served_mbps"):
        assert rows[name].sum() == pytest.approx(getattr(result, name))
    of_pixel = np.digitize(town.pixels[:, 0], [-400, 600])
    assert rows.traffic_mbps.tolist() == pytest.approx(np.bincount(of_pixel, town.traffic(pool_load=0.4, demand=True)))
    assert rows.area_km2.tolist() == pytest.approx(0.04 * np.bincount(of_pixel))
    of_site = np.digitize(result.stations.groupby("site").x_m.first(), [-400, 600])
    assert result.sites.region.tolist() == [["=West", "Śródmieście", ""][at] for at in of_site]
    assert any("overlap in 6 pixels" in note for note in result.notes)
    by_code = nwob.solve(**town.settings, regions=path, regions_column="CODE").analyses["regions"]
    assert [row["name"] for row in by_code] == ["1", "2", "3", "(in no region)"]


def test_regions_with_no_names_and_bad_ones(tmp_path):
    town = Town(tmp_path, 0)
    path = write_regions(tmp_path / "r.json", ({}, (-2000, -900, 2000, 900)))
    assert [row["name"] for row in town.plan(regions=path)[0].analyses["regions"]] == ["Polygon 1"]
    with pytest.raises(nwob.InputError, match="no attribute 'name'"):
        town.plan(regions=path, regions_column="name")
    with pytest.raises(nwob.InputError, match="0 regions in"):
        town.plan(regions=write_regions(path, ({}, (9000, 0, 9900, 900))))
