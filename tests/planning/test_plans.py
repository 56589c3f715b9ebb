"""Whole plans against a separate implementation's values, and against an independent statement of the model."""

import itertools
import math
import os
import signal

import highspy
import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

import nwob
from nwob.cover.capacitated.relaxation import Relaxation
from nwob.experiments.run import run_experiment, write_model
from nwob.radio import cells
from nwob.settings.plan import with_planner_defaults
from nwob.shaping.loading import Loader
from nwob.shaping.planning import flow_model
from nwob.shaping.planning.serving import ServingSearch
from tests.support import csv_bytes, lonlat, read_rows, ring, write_geojson, write_stations

MBPS = {"lte800": 51.0, "lte1800": 76.5}
MHZ = {"lte800": 806.0, "lte1800": 1842.5}


class Town:
    """Stations at given places over a grid of 200 m, with the model of docs/plans.md written out plainly."""

    def __init__(self, folder, seed, places=None, size=(2400, 1200)):
        random = np.random.default_rng(seed)
        spots = random.uniform(-0.48, 0.48, (places or 4, 2)) * size
        spots[1] = spots[0] + (30, 20)  # one site with the first, at the planner's radius
        at = np.array([0, 0, 1, 2, 2, 3, 3]) if places is None else np.repeat(np.arange(places), 2)
        self.operator = np.array(list("AABABCC")) if places is None else random.choice(list("AB"), places)[at]
        self.band = (
            np.array(["lte800", "lte1800", "lte1800", "lte800", "lte800", "lte800", "lte1800"])
            if places is None
            else np.tile(list(MBPS), places)
        )
        self.site, self.n = np.maximum(at - 1, 0), len(at)
        self.site_cost = random.choice([1, 3, 3.5], self.site.max() + 1)
        self.capacity = np.array([MBPS[band] for band in self.band])
        columns = {
            "operator": self.operator,
            "band": self.band,
            "id": range(self.n),
            "x": spots[at, 0],
            "y": spots[at, 1],
        }
        columns["site_cost"] = self.site_cost[self.site]
        stations = [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]
        self.settings = write_stations(folder / "s.csv", stations) | {
            "size_km": (size[0] / 1000, size[1] / 1000),
            "resolution_m": 200,
        }
        self.pixels = np.array(
            [
                (x, y)
                for y in range(100 - size[1] // 2, size[1] // 2, 200)
                for x in range(100 - size[0] // 2, size[0] // 2, 200)
            ]
        )
        km = np.linalg.norm(self.pixels[:, None] - spots[at], axis=2) / 1000
        self.loss = nwob.hata_loss_db(
            freq_mhz=[MHZ[band] for band in self.band],
            distance_km=km,
            bs_height_m=30,
            mt_height_m=1.5,
            environment="urban",
        )
        self.dbm = 45 - self.loss
        self.reach = self.dbm >= -90
        self.people = random.choice([0, 0, 10, 70], len(km))
        self.demand = folder / "people.csv"
        self.demand.write_bytes(
            csv_bytes(
                [["lon", "lat", "people"], *([*lonlat(*p), n] for p, n in zip(self.pixels, self.people, strict=True))]
            )
        )
        self.dead_zones = write_geojson(folder / "z.json", [ring(600, -900, 1500, 900)])

    def capacities(self, pooled):
        holders = [len(set(self.operator[self.band == band])) for band in self.band]
        return self.capacity * holders if pooled else self.capacity

    def servers(self, kept, pooled):
        """For each carrier: its kept stations, and the strongest of them at each pixel."""
        carrier = self.band if pooled else np.char.add(self.operator, self.band)
        for name in set(carrier[kept]):
            members = kept[carrier[kept] == name]
            yield members, members[self.dbm[:, members].argmax(axis=1)]

    def traffic(self, pool_load=None, mbps_per_person=None, **settings):
        spread = np.zeros(len(self.pixels))
        for members, strongest in self.servers(np.arange(self.n), False):
            for one in members:
                own = (strongest == one) & self.reach[:, one]
                spread[own] += self.capacity[one] / max(1, own.sum())
        spread = (self.people if "demand" in settings else spread) * self.wanted(settings)
        return spread * (mbps_per_person or pool_load * self.capacity.sum() / spread.sum())

    def wanted(self, settings):
        return (self.pixels[:, 0] < 600) | ("dead_zones" not in settings)

    def carried(self, kept, traffic, pooled, reach=None):
        """The greatest flow as the least cut: some stations are full, and carry all that only they reach."""
        full = np.array(list(itertools.product([0, 1], repeat=len(kept))), int).reshape(2 ** len(kept), len(kept))
        others_reach = (1 - full) @ (self.reach[:, kept] if reach is None else reach).T > 0
        return (full @ (0.8 * self.capacities(pooled)[kept]) + others_reach @ traffic).min()

    def served(self, kept, traffic, pooled, noise_dbm=-100):
        pixel, station, rate, everywhere = [], [], [], np.arange(len(traffic))
        for members, strongest in self.servers(kept, pooled):
            wanted = 10 ** (self.dbm[everywhere, strongest] / 10)
            sinr = wanted / (10 ** (noise_dbm / 10) + 0.8 * ((10 ** (self.dbm[:, members] / 10)).sum(axis=1) - wanted))
            usable = self.reach[everywhere, strongest] & (sinr >= 0.1)
            pixel += list(everywhere[usable])
            station += list(strongest[usable])
            rate += list((self.capacities(pooled)[strongest] * np.minimum(4.4, 0.6 * np.log2(1 + sinr)) / 1.7)[usable])
        links = np.arange(len(rate))
        by_pixel = sparse.coo_array((np.ones(len(rate)), (pixel, links)), (len(traffic), len(rate)))
        by_station = sparse.coo_array((1 / np.array(rate), (station, links)), (self.n, len(rate)))
        return -linprog(-np.ones(len(rate)), sparse.vstack([by_pixel, by_station]), [*traffic, *[0.8] * self.n]).fun

    def cost(self, kept):
        return len(kept) + self.site_cost[list(set(self.site[kept]))].sum()

    def plans(self, spectrum="own", min_coverage=1, keep=None, drop=None, **settings):
        """Every selection that meets the flow model, cheapest first."""
        traffic, pooled, usable = (
            self.traffic(**settings),
            spectrum == "pooled",
            np.flatnonzero(np.arange(self.n) != drop),
        )
        required = min(self.carried(np.arange(self.n), traffic, False), self.carried(usable, traffic, pooled))
        coverable = self.reach[:, usable].any(axis=1) & self.wanted(settings)
        weight = self.people if "demand" in settings and min_coverage < 1 else np.ones(len(traffic))
        found = []
        for size in range(1, len(usable) + 1):
            for kept in map(np.array, itertools.combinations(usable, size)):
                missed = weight[coverable & ~self.reach[:, kept].any(axis=1)].sum()
                one_a_band = len(set(zip(self.site[kept], self.band[kept], strict=True))) == size
                is_allowed = (one_a_band or not pooled) and keep in (None, *kept)
                if (
                    is_allowed
                    and missed <= (1 - min_coverage) * weight[coverable].sum() + 1e-9
                    and self.carried(kept, traffic, pooled) >= required * (1 - 1e-5)
                ):
                    found.append(kept)
        return sorted(found, key=self.cost)

    def plan(self, **settings):
        files = {name: getattr(self, name) for name in ("demand", "dead_zones") if name in settings}
        musts = {name: f"id:{settings[name]}" for name in ("keep", "drop") if name in settings}
        result = nwob.plan(**self.settings, **settings | files | musts)
        return result, np.sort(result.selected.id.to_numpy(int))


CASES = [
    {"pool_load": 0.15},
    {"pool_load": 0.5},
    {"pool_load": 0.95},
    {"pool_load": 0.5, "spectrum": "pooled"},
    {"pool_load": 0.4, "spectrum": "pooled", "keep": 2},
    {"pool_load": 0.4, "keep": 1, "drop": 3},
    {"pool_load": 0.75, "drop": 6},
    {"pool_load": 0.3, "dead_zones": True},
    {"pool_load": 0.2, "demand": True, "min_coverage": 0.9},
    {"mbps_per_person": 0.1, "demand": True, "dead_zones": True},
    {"mbps_per_person": 0.25, "demand": True, "spectrum": "pooled"},
]


@pytest.mark.parametrize("case", CASES, ids=str)
def test_the_flow_model_against_every_selection(tmp_path, case):
    compared = 0
    for seed in range(3):
        town = Town(tmp_path, seed)
        if not (plans := town.plans(**case)):  # pooled, one station a band will not do
            continue
        traffic, pooled, compared = town.traffic(**case), "spectrum" in case, compared + 1
        result, kept = town.plan(**case, gap=0, min_served=0, method="plain" if seed == 1 else "fast")
        assert (result.status, result.cost, result.model_cost) == ("optimal", town.cost(plans[0]), result.cost)
        assert any(np.array_equal(kept, one) for one in plans)
        assert result.baseline_cost == town.cost(np.arange(town.n))
        assert result.traffic_mbps == pytest.approx(traffic.sum())
        assert result.carriable_mbps == pytest.approx(town.carried(np.arange(town.n), traffic, False))
        assert result.carried_mbps == pytest.approx(town.carried(kept, traffic, pooled))
        assert result.served_before_mbps == pytest.approx(town.served(np.arange(town.n), traffic, False), rel=3e-4)
        assert result.served_mbps == pytest.approx(town.served(kept, traffic, pooled), rel=3e-4)
        is_congested = result.carriable_mbps < 0.9999 * result.traffic_mbps
        assert any("already congested" in note for note in result.notes) == is_congested
    assert compared >= 2


@pytest.mark.parametrize("spectrum", ["own", "pooled"])
def test_the_served_plan_against_every_selection(tmp_path, spectrum):
    repaired = 0
    for seed in range(5):
        town, case = Town(tmp_path, seed), {"pool_load": 0.6, "spectrum": spectrum}
        traffic, pooled = town.traffic(**case), spectrum == "pooled"
        target = 0.99 * town.served(np.arange(town.n), traffic, False, -80)
        if (
            best := next((one for one in town.plans(**case) if town.served(one, traffic, pooled, -80) >= target), None)
        ) is None:
            continue
        result, kept = town.plan(**case, gap=0, noise_dbm=-80)
        assert town.served(kept, traffic, pooled, -80) >= target * (1 - 3e-4)
        assert result.cost == town.cost(best) == town.cost(kept)
        assert (result.status, result.gap) == ("optimal", pytest.approx(1 - result.model_cost / result.cost))
        repaired += result.cost > result.model_cost
    assert repaired


@pytest.fixture
def city(tmp_path):
    return Town(tmp_path, 7, places=30, size=(4000, 2400))


def test_a_larger_plan_serves_what_it_says_and_repeats(city):
    case = {"pool_load": 0.5, "spectrum": "pooled"}
    result, kept = city.plan(**case, site_radius_m=40)
    assert result.bound <= result.model_cost < result.cost < 0.7 * result.baseline_cost
    assert result.served_mbps == pytest.approx(city.served(kept, city.traffic(**case), True), rel=3e-4)
    assert result.served_mbps >= 0.99 * result.served_before_mbps
    assert (result.selected.load * result.selected.capacity_mbps).sum() > 0.5 * result.served_mbps
    assert result.selected.load.max() == pytest.approx(0.8, abs=1e-3)
    assert result.to_xarray().unserved_mbps_after.sum() == pytest.approx(
        result.traffic_mbps - result.served_mbps, abs=0.01
    )
    np.testing.assert_array_equal(city.plan(**case, site_radius_m=40)[1], kept)


def test_far_signals_by_blocks_change_little(city, monkeypatch):
    exact, kept = city.plan(pool_load=0.75, min_served=0)
    monkeypatch.setattr(cells, "_MOST_FAR_LINKS", 3000)
    rough, same = city.plan(pool_load=0.75, min_served=0)
    np.testing.assert_array_equal(kept, same)
    assert exact.served_mbps != rough.served_mbps == pytest.approx(exact.served_mbps, rel=1e-3)


@pytest.mark.parametrize(
    "during", [(Relaxation, "tighten"), (ServingSearch, "round"), None], ids=["flow", "simulation", "limit"]
)
def test_a_plan_that_is_cut_short_is_valid_and_says_so(city, monkeypatch, during):
    case = {"pool_load": 0.5, "spectrum": "pooled"}
    cheapest, pressed = city.plan(**case, min_served=0)[0].cost, []
    if during:
        step = getattr(*during)

        def press_ctrl_c_first(*arguments):
            if not pressed:
                pressed.append(os.kill(os.getpid(), signal.SIGINT))
            return step(*arguments)

        monkeypatch.setattr(*during, press_ctrl_c_first)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        result, kept = city.plan(
            **case, gap=0.1 if during and during[0] is ServingSearch else 0, time_limit=600 if during else 1e-3
        )
    finally:
        signal.signal(signal.SIGINT, previous)
    assert result.status == ("interrupted" if during else "time_limit")
    assert result.bound <= cheapest
    assert city.served(kept, city.traffic(**case), True) >= 0.9897 * result.served_before_mbps


def test_a_second_station_of_a_band_stays_only_where_the_cover_needs_it(tmp_path):
    stations = [
        {"x": x, "y": 0, "band": "lte1800", "operator": name} for x, name in ((-200, "A"), (200, "B"), (0, "C"))
    ]
    settings = write_stations(tmp_path / "s.csv", stations) | {
        "size_km": "4x0.2",
        "spectrum": "pooled",
        "site_radius_m": 500,
    }
    result = nwob.plan(**settings, gap=0)
    assert (result.selected.operator.tolist(), result.cost, result.n_uncovered) == (["A", "B"], 5, 0)
    assert sorted(result.selected.capacity_mbps) == [0, 3 * 76.5]
    assert any("no capacity of their own" in note for note in result.notes)
    assert nwob.plan(**settings | {"size_km": "1x0.2"}, margin_m=100).n_selected == 1
    assert nwob.plan(**settings | {"size_km": "1x0.2"}, keep="lte1800").n_selected == 3


def test_a_target_out_of_reach_is_said(tmp_path):
    town = Town(tmp_path, 0)
    result = nwob.plan(**town.settings, pool_load=0.7, drop="lte1800", noise_dbm=-80)
    assert result.carried_mbps < result.carriable_mbps
    assert result.served_mbps < 0.99 * result.served_before_mbps
    assert all(any(words in note for note in result.notes) for words in ("No plan was found", "must go"))


def test_an_area_too_large_to_simulate_is_refused(city, monkeypatch):
    monkeypatch.setattr(cells, "_MOST_FAR_LINKS", 100)
    monkeypatch.setenv("NWOB_MAX_ENTRIES", str(city.reach.sum() + 1))
    with pytest.raises(nwob.InputError, match=r"The simulation: .* is past the limit"):
        city.plan()


def test_a_plan_with_no_station_left_is_refused(tmp_path):
    with pytest.raises(nwob.InputError, match="must go, so there is no plan"):
        nwob.plan(**Town(tmp_path, 0).settings, drop="A,B,C")


@pytest.mark.parametrize("method", ["fast", "plain"])
def test_a_trickle_of_traffic_still_needs_a_station_with_capacity(tmp_path, method):
    stations = [
        {"x": 0, "y": 0, "band": band, "capacity_mbps": mbps, "cost": cost}
        for band, mbps, cost in (("lte700", 0, 1), ("lte800", 500, 2))
    ]
    result = nwob.plan(**write_stations(tmp_path / "s.csv", stations), size_km="1x1", traffic_mbps=1e-4, method=method)
    assert (result.status, result.selected.band.tolist()) == ("optimal", ["lte800"])


def test_optimised_power_and_another_model(tmp_path):
    town = Town(tmp_path, 1)
    options = {"pool_load": 0.3, "gap": 0, "min_served": 0, "power": "optimised"}
    reach, traffic, costs = (
        {38: town.dbm - 7 >= -90, 45: town.reach, 0: town.reach & False},
        town.traffic(pool_load=0.3),
        [],
    )
    for eirp in itertools.product(reach, repeat=town.n):
        own, kept = np.column_stack([reach[dbm][:, j] for j, dbm in enumerate(eirp)]), np.flatnonzero(eirp)
        if (own.any(axis=1) == town.reach.any(axis=1)).all() and town.carried(
            kept, traffic, False, own[:, kept]
        ) >= traffic.sum() * (1 - 1e-5):
            costs.append(town.cost(kept) - eirp.count(38) * (1 - 10**-0.7))
    assert town.plan(**options)[0].cost == pytest.approx(min(costs))
    other = town.plan(pool_load=0.3, path_loss="uma", power="optimised", spectrum="pooled")[0]
    assert other.served_mbps >= 0.99 * other.served_before_mbps > 0


@pytest.mark.parametrize("goal", [{}, {"min_coverage": 0.8}, {"redundancy": 2}, {"keep": "id:1"}], ids=str)
def test_sites_without_traffic_against_every_selection(tmp_path, goal):
    for seed, method in enumerate(["fast", "fast", "plain"]):
        town, costs = Town(tmp_path, seed), []
        reach = town.dbm >= -80

        def sites_reaching(kept, town=town, reach=reach):
            return sum(reach[:, kept[town.site[kept] == site]].any(axis=1) for site in range(3))

        need = np.minimum(goal.get("redundancy", 1), sites_reaching(np.arange(town.n)))
        for kept in (np.flatnonzero(flags) for flags in itertools.product([0, 1], repeat=town.n)):
            allowed = math.floor((1 - goal.get("min_coverage", 1)) * (need > 0).sum() + 1e-9)
            if (sites_reaching(kept) < need).sum() <= allowed and ("keep" not in goal or 1 in kept):
                costs.append(town.cost(kept))
        result = nwob.solve(
            **town.settings, **goal, bs_height_m=30, threshold_dbm=-80, site_radius_m=50, gap=0, method=method
        )
        assert (result.status, result.cost, result.n_sites, result.traffic_mbps) == ("optimal", min(costs), 3, None)


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
def test_another_solver_gets_the_same_optimum_from_the_model(tmp_path, suffix):
    town, case = Town(tmp_path, 0), {"pool_load": 0.5, "spectrum": "pooled"}
    write_model(
        Loader().load(nwob.Scenario(**with_planner_defaults(town.settings | case | {"keep": "id:5"}))),
        path := tmp_path / f"plan{suffix}",
    )
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", 1)
    highs.readModel(str(path))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(town.cost(town.plans(**case, keep=5)[0]))


def test_a_plan_that_cannot_carry_never_gets_past_the_check(tmp_path, monkeypatch):
    town = Town(tmp_path, 0)
    cover = nwob.solve(**town.settings, bs_height_m=30, threshold_dbm=-90).selected.index.to_numpy()
    monkeypatch.setattr(flow_model, "solve", lambda *_: nwob.Cover(cover, 1, 1, 0, "optimal"))
    with pytest.raises(RuntimeError, match="failed its check"):
        town.plan(pool_load=0.7, min_served=0)


def test_every_reference_row(shared):
    loader, rows = Loader(), read_rows(shared / "reference_plans.csv")
    assert len(rows) == 16
    for row in rows:
        want = {name: float(row[name]) for name in list(row)[9:]}
        has_people = float(row["mbps_per_person"]) > 0
        settings = {
            name: row[name]
            for name in ("spectrum", "site_cost", "site_radius_m", "mbps_per_person" if has_people else "pool_load")
        }
        settings |= {"city": row["name"], "data": shared / "uke" / "2024-06-25", "gap": 0.05}
        settings |= {"demand": shared / "population" / "poland_census2021_1km.tif"} if has_people else {}
        settings["min_served"] = 0.99 * (want["n_stations"] < 500)  # the larger cities' searches are in the benchmark
        result, room = run_experiment(loader.load(nwob.Scenario(**with_planner_defaults(settings)))), 0.01 * has_people
        for name, tolerance in {"n_stations": 0, "n_sites": 0, "baseline_cost": 0, "served_before_mbps": 0.01}.items():
            assert getattr(result, name) == pytest.approx(want[name], rel=tolerance), row
        for name in ("traffic_mbps", "carriable_mbps"):
            assert getattr(result, name) == pytest.approx(want[name], rel=0.005 if has_people else 0.001), row
        assert result.bound <= want["best_cost"] * (1 + room), row
        assert want["bound"] * (1 - room) <= result.model_cost <= result.bound / 0.95 + 1e-6, row
        if settings["min_served"]:
            assert result.served_mbps >= 0.99 * result.served_before_mbps, row
            assert result.cost <= 1.02 * want["simple_cost_at_99"], row
