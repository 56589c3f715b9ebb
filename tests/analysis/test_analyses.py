import itertools
import math
from statistics import NormalDist

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nwob
from nwob.analysis.coalition_game import coalitions_of, split
from nwob.sources.stations.reading import read_source
from nwob.studies.trend import compare
from tests.support import read_rows, write_register, write_stations


def shapley_by_orders(players, cost):
    def saving(members):
        return sum(cost[one,] for one in members) - cost[tuple(sorted(members))] if members else 0

    orders = list(itertools.permutations(players))
    return {p: np.mean([saving(o[: o.index(p) + 1]) - saving(o[: o.index(p)]) for o in orders]) for p in players}


@given(st.integers(1, 4), st.integers(0, 10**6))
def test_shapley_values_and_their_ranges(n, seed):
    random, players = np.random.default_rng(seed), "ABCD"[:n]
    cost = {members: random.uniform(5, 20) for members in coalitions_of(players)}
    bound = {members: value - random.uniform(0, 1) for members, value in cost.items()}
    game = split(players, cost, bound)
    assert game["shapley"] == pytest.approx(shapley_by_orders(players, cost), abs=1e-9)
    truth = {members: random.choice([bound[members], cost[members]]) for members in cost}
    for player, value in shapley_by_orders(players, truth).items():
        assert game["shapley_range"][player][0] - 1e-9 <= value <= game["shapley_range"][player][1] + 1e-9


def test_the_core():
    def game(pair_ab, pair_ac, pair_bc, all_three, slack=0.0):
        cost = dict(zip(coalitions_of("ABC"), [10, 10, 10, pair_ab, pair_ac, pair_bc, all_three], strict=True))
        return split("ABC", cost, {members: value - slack for members, value in cost.items()})

    assert game(18, 18, 18, 24)["in_core"] is True
    assert game(18, 18, 18, 24, slack=3)["in_core"] is None
    assert (game(14, 14, 20, 24)["in_core"], game(14, 14, 20, 24)["blocking"]) == (False, [["A", "B"], ["A", "C"]])


def test_olsztyns_coalitions(shared):
    result = nwob.solve(city="Olsztyn", data=shared / "uke" / "2024-06-25", sharing=True)
    sharing = result.analyses["sharing"]
    found = {" ".join(row["operators"]): row for row in sharing["coalitions"]}
    rows = [row for row in read_rows(shared / "reference_optima.csv") if row["operators"]]
    assert len(rows) == 6
    for row, name in itertools.product(rows, ("cost", "baseline_cost", "n_uncoverable")):
        assert found[row["operators"]][name] == float(row[name])
    assert sharing["shapley"] == pytest.approx({"Orange": 14 / 3, "Play": 43 / 6, "T-Mobile": 43 / 6})
    assert sharing["area_gain_km2"]["Orange"] == pytest.approx((1564 - 856) / 100)
    assert sum(sharing["kept_stations"].values()) == 16


def forty_log(*, distance_km, **_):
    return 130 + 40 * np.log10(distance_km)


def test_the_audit_of_one_pixel_by_hand(tmp_path):
    """At 1 km a station is heard at −85 dBm, and at 2 km 16 times weaker, under the threshold."""
    stations = [
        {"x": 1000, "y": 0},
        {"x": -2000, "y": 0},
        {"x": 1000, "y": 0, "band": "gsm1800", "eirp_dbm": 36, "cost": 5},
    ]
    settings = write_stations(tmp_path / "s.csv", stations) | {"size_km": "0.1x0.1", "margin_m": 3000}
    result = nwob.solve(**settings, path_loss=forty_log, audit=True, reuse_factor=2, min_sinr_db=13)
    maps, audit = result.to_xarray(), result.analyses["audit"]
    signal, noise = 10**-8.5, 10**-10
    assert maps.sinr_db_before.item() == pytest.approx(10 * math.log10(signal / (noise + signal / 16 / 2)), abs=1e-3)
    assert maps.sinr_db_after.item() == pytest.approx(15, abs=1e-3)
    assert (audit["before"]["n_sinr_failures"], audit["after"]["n_sinr_failures"]) == (1, 0)
    near, far = NormalDist().cdf(10 / 9), NormalDist().cdf((10 - 40 * math.log10(2)) / 9)
    assert audit["before"]["service_chance"] == pytest.approx(1 - (1 - near) * (1 - far), abs=1e-5)
    assert audit["after"]["service_chance"] == pytest.approx(near, abs=1e-5)
    assert any("capacity or frequency reallocation" in note for note in result.notes)


def test_the_worst_site_by_hand(tmp_path):
    """Ten pixels in a row. One site reaches the first seven, twice over; another the last four."""
    stations = [{"x": -1500, "y": 1, "eirp_dbm": 55, "operator": name} for name in "AB"] + [{"x": 3000, "y": 1}]
    settings = write_stations(tmp_path / "s.csv", stations) | {"size_km": "10x1", "resolution_m": 1000}
    audit = nwob.solve(**settings, path_loss=forty_log, audit=True).analyses["audit"]
    assert (audit["before"]["worst_site_loss"], audit["after"]["worst_site_loss"]) == pytest.approx((0.6, 0.6))
    assert audit["after"]["worst_site"]["x_m"] == pytest.approx(-1500, abs=0.01)


def test_energy_by_hand(tmp_path):
    stations = [{"x": 1, "y": 1, "cost": 0.01}, {"x": 2, "y": 1}, {"x": 3, "y": 1, "eirp_dbm": 38}]
    settings = write_stations(tmp_path / "s.csv", stations) | {"size_km": "0.5x0.5"}
    energy = nwob.solve(**settings, sleep_hours=5, load=0.5).analyses["energy"]
    macro_w, micro_w = 6 * (130 + 47), 2 * (56 + 8.19)
    assert energy["saved_kwh_per_day"] == pytest.approx(5 * (macro_w - 450 + micro_w - 78) / 1000)
    assert energy["before_kwh_per_day"] == pytest.approx(5 * (2 * macro_w + micro_w) / 1000)


def test_a_trend_counts_changes_and_flags_only_a_jump(tmp_path):
    def snapshot(date, count):
        (folder := tmp_path / date).mkdir()
        rows = "".join(f"{name},50,{20 + k / 1000}\n" for name, n in (("A", count), ("B", 900)) for k in range(n))
        (folder / f"gsm900 {date}.csv").write_text(f"operator,lat,lon\n{rows}")
        return read_source(folder)

    trend = compare([snapshot("2024-03-25", 400), snapshot("2024-01-25", 1000), snapshot("2024-02-25", 1060)], {})
    of_a = trend.changes.query("operator == 'A'")
    assert of_a[["added", "removed", "after", "jump"]].to_numpy().tolist() == [
        [60, 0, 1060, False],
        [0, 660, 400, True],
    ]
    assert len(trend.flags) == 1
    with pytest.raises(nwob.InputError, match="two or more"):
        compare([read_source(write_register(tmp_path / "one", "2024-01-25"))], {})
