"""A model that is not the same in every direction gets through incidence, the audit and the maps."""

import dataclasses

import numpy as np
import pytest
import shapely

import nwob
from nwob.experiments.run import run_experiment
from nwob.report.folder import write_solve
from nwob.shaping.loading import Loader
from tests.support import write_stations


class Screen:
    """Loses 20 dB towards the west."""

    key = "screen"

    def loss_db(self, transmitters, x_m, y_m):
        return 20.0 * (x_m < transmitters["x_m"])


@pytest.fixture
def open_and_screened(tmp_path):
    stations = write_stations(tmp_path / "s.csv", [{"x": -1010, "y": 20}, {"x": 1990, "y": -330}])
    plain = Loader().load(nwob.Scenario(**stations, audit=True))
    propagation = dataclasses.replace(plain.signals.propagation, extra_loss=Screen())
    return plain, dataclasses.replace(plain, signals=dataclasses.replace(plain.signals, propagation=propagation))


def expected_dbm(inputs):
    east, north = (
        axis[:, None] - inputs.pool[name].to_numpy()
        for axis, name in zip(inputs.grid.centroids, ("x_m", "y_m"), strict=True)
    )
    km = np.hypot(east, north) / 1000
    return (
        45
        - 20 * (east < 0)
        - nwob.hata_loss_db(freq_mhz=942.5, distance_km=km, bs_height_m=10, mt_height_m=1.5, environment="urban")
    )


def test_incidence_and_its_key_follow_the_signal(open_and_screened):
    plain, screened = open_and_screened
    np.testing.assert_array_equal(screened.build_matrix().toarray(), expected_dbm(screened) >= -95)
    assert 0.5 < screened.build_matrix().nnz / plain.build_matrix().nnz < 0.6
    assert screened.signals.key != plain.signals.key


@pytest.mark.parametrize("which", [0, 1], ids=["discs", "screened"])
def test_an_outline_holds_the_pixels_reached_and_no_others(open_and_screened, which):
    inputs = open_and_screened[which]
    [[ring]] = inputs.signals.outlines(np.array([1]))
    inside = shapely.contains_xy(shapely.Polygon(ring), *inputs.grid.centroids)
    assert (inside != inputs.build_matrix().toarray()[:, 1]).sum() <= 2 * (which == 0)  # a circle is drawn by chords


def test_the_audit_and_the_report_see_the_same_signal(open_and_screened, tmp_path):
    result = run_experiment(screened := open_and_screened[1])
    milliwatts = 10 ** (expected_dbm(screened) / 10)
    sinr_db = 10 * np.log10(milliwatts.max(axis=1) / (1e-10 + milliwatts.min(axis=1)))
    expected = np.where(milliwatts.max(axis=1) >= 10**-9.5, sinr_db, np.nan)
    np.testing.assert_allclose(result._detail.rasters["sinr_db_before"].ravel(), expected, atol=1e-4)
    assert tmp_path / "map.png" in write_solve(result, tmp_path)
