import numpy as np
import pandas as pd
import pytest

import nwob
from nwob.radio.models import choose_propagation
from nwob.radio.models.hata import hata_sigma_db
from nwob.settings.bands import band_frequency_mhz


def test_hata_agrees_with_seamcat(shared):
    grid = pd.read_csv(shared / "radio" / "hata_seamcat_grid.csv")
    loss = nwob.hata_loss_db(
        freq_mhz=grid.freq_mhz,
        distance_km=grid.distance_km,
        bs_height_m=grid.h_tx_m,
        mt_height_m=grid.h_rx_m,
        environment=grid.environment,
    )
    np.testing.assert_allclose(loss, grid.loss_db, rtol=0, atol=1e-6)


def test_radii_agree_with_seamcat(shared):
    radii = pd.read_csv(shared / "radio" / "hata_seamcat_paper_radii.csv")
    for (environment, terminal), rows in radii.groupby(["environment", "h_rx_m"]):
        propagation = choose_propagation(nwob.Scenario(city="any", environment=environment, mt_height_m=terminal))
        found = propagation.radius_m(rows.freq_mhz, rows.h_tx_m, rows.eirp_dbm - rows.threshold_dbm)
        np.testing.assert_allclose(found / 1000, rows.radius_km, rtol=0, atol=1e-6)


def test_shadowing_agrees_with_seamcat(shared):
    sigmas = pd.read_csv(shared / "radio" / "hata_seamcat_sigma.csv").query("receiver == 'outdoor'")
    assert set(sigmas.roof) == {"above", "below"}
    for roof, rows in sigmas.groupby("roof"):
        np.testing.assert_allclose(hata_sigma_db(rows.distance_km, roof), rows.sigma_db, atol=1e-6)


@pytest.mark.parametrize(("name", "tolerance"), [("grid", 1e-6), ("unit_tests", 0.05)])
def test_tr38901_agrees_with_ns3(shared, name, tolerance):
    for (model, clear), rows in pd.read_csv(shared / "radio" / f"tr38901_ns3_{name}.csv").groupby(["scenario", "los"]):
        loss = nwob.tr38901_loss_db(
            model=model.lower(),
            freq_mhz=rows.freq_mhz,
            distance_km=rows.d2d_m / 1000,
            bs_height_m=rows.h_bs_m,
            mt_height_m=rows.h_ut_m,
            line_of_sight=bool(clear),
        )
        np.testing.assert_allclose(loss, rows.loss_db, rtol=0, atol=tolerance)


def test_bands_radiate_at_their_downlink_centres(shared):
    for band in pd.read_csv(shared / "radio" / "bands_pl.csv").drop_duplicates("label_mhz").itertuples():
        assert band_frequency_mhz(f"lte{band.label_mhz}") == band.dl_centre_mhz


def test_a_ten_metre_mast_costs_9_54_db_and_arguments_broadcast():
    loss = nwob.hata_loss_db(
        freq_mhz=[[900], [1800]], distance_km=1, bs_height_m=[10, 30], mt_height_m=1.5, environment="urban"
    )
    np.testing.assert_allclose(loss[:, 0] - loss[:, 1], 20 * np.log10(3))


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"freq_mhz": 3600}, "uma"), ({"distance_km": 1500}, "kilometres"), ({"environment": "urbn"}, "mean urban")],
)
def test_hata_refuses_what_it_does_not_define(change, cause):
    usual = {"freq_mhz": 900, "distance_km": 1, "bs_height_m": 10, "mt_height_m": 1.5, "environment": "urban"}
    with pytest.raises(nwob.InputError, match=cause):
        nwob.hata_loss_db(**usual | change)


@pytest.mark.parametrize(("model", "mast"), [("hata", 10), ("uma", 25), ("umi", 10), ("rma", 35)])
def test_each_model_has_its_own_mast(register, model, mast):
    assert nwob.solve(city="Olsztyn", data=register, path_loss=model).scenario.bs_height_m == mast


def test_a_model_of_ones_own(register):
    def forty_log(*, freq_mhz, distance_km, bs_height_m, mt_height_m):
        return 140 + 40 * np.log10(distance_km)

    result = nwob.solve(city="Olsztyn", data=register, path_loss=forty_log, band_thresholds_dbm={"GSM 900": -135})
    radius = result.stations.groupby("band").radius_m.max()
    assert radius.to_dict() == pytest.approx({"gsm900": 10_000, "gsm1800": 1000, "umts2100": 1000})
    assert result.to_dict()["scenario"]["path_loss"] == "custom:forty_log"
    with pytest.raises(nwob.InputError, match="falls with distance"):
        nwob.solve(city="Olsztyn", data=register, path_loss=lambda distance_km, **_: 140 - distance_km)


@pytest.mark.parametrize(
    ("model", "clear", "sigmas"),
    [("rma", True, [[4, 4], [6, 4], [6, 6]]), ("rma", False, 8), ("uma", True, 4), ("uma", False, 6)],
)
def test_only_rural_line_of_sight_shadowing_changes_at_the_breakpoint(model, clear, sigmas):
    # 2π × mast × 1.5 m × frequency / c is 990 m for the first station and 1,131 m for the second.
    masts = {"freq_mhz": np.array([900.0, 1800.0]), "height_m": np.array([35.0, 20.0])}
    propagation = choose_propagation(nwob.Scenario(city="any", path_loss=model, line_of_sight=clear))
    found = propagation.sigma_db(distance_km=np.array([[0.98] * 2, [1.0] * 2, [1.14] * 2]), roof="above", **masts)
    np.testing.assert_array_equal(found, sigmas)


@pytest.mark.parametrize(
    "setting", [{"threshold_dbm": 95}, {"band_thresholds_dbm": "lte800=-100,gsm900=95"}, {"noise_dbm": "95"}]
)
def test_a_received_level_without_its_minus_sign_is_refused(setting):
    with pytest.raises(nwob.InputError, match=rf"{next(iter(setting))} cannot be .*95.*Did you mean -95\?"):
        nwob.Scenario(city="any", **setting)
