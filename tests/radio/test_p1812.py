import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba import njit
from pyproj import Geod
from scipy.stats import norm

import nwob
from nwob.radio.models.p1812 import geometry, losses

SPHERE = Geod(a=6_371_000, b=6_371_000)
TOWN = {
    "freq_mhz": 900,
    "distance_km": np.linspace(0, 3, 31),
    "ground_m": 120,
    "clutter_m": 12,
    "bs_height_m": 25,
    "mt_height_m": 1.5,
    "latitude": 52,
}
# Mostly water, with the coast 1.5 km from the mast and 0.5 km from the terminal. At 10% of time a duct carries it.
STRAIT = TOWN | {
    "distance_km": np.arange(121.0),
    "ground_m": 0,
    "clutter_m": 0,
    "mt_height_m": 10,
    "time_percent": 10,
    "zone": ["inland", "coastal"] + ["sea"] * 118 + ["coastal"],
}


def loss(base=TOWN, **changes):
    return nwob.p1812_loss_db(**base | changes)


def validation_cases(file):
    """Each case of one of Py1812's profiles, as arguments and the expected loss."""
    rows = [line.split(",") for line in file.read_text().splitlines()]

    def find(start):
        return next(i for i, row in enumerate(rows) if row[0].startswith(start))

    def value(start):
        return float(rows[find(start)][1])

    points = rows[find("Number of Points") + 1 :][: int(value("Number of Points"))]
    km, ground, clutter, zone = np.array([[row[i] for i in (0, 1, 3, 4)] for row in points], dtype=float).T
    mast = value("Tx LON"), value("Tx LAT")
    bearing = SPHERE.inv(*mast, value("Rx LON"), value("Rx LAT"))[0]
    profile = {
        "distance_km": km,
        "ground_m": ground,
        "clutter_m": clutter,
        "zone": [{1: "sea", 3: "coastal", 4: "inland"}[code] for code in zone],
        "latitude": SPHERE.fwd(*mast, bearing, km[-1] * 500)[1],
        "delta_n": value("Average annual values dN"),
        "n0": value("Average annual sea-level"),
        "bs_coast_km": 500,
        "mt_coast_km": 500,
    }
    columns = {"freq_mhz": 0, "bs_height_m": 1, "mt_height_m": 3, "time_percent": 14}
    for row in rows[find("{Begin of Measurements") + 1 : find("{End of Measurements")]:
        case = {name: float(row[column]) for name, column in columns.items()}
        yield profile | case | {"polarisation": {1: "horizontal", 2: "vertical"}[int(row[4])]}, float(row[17])


def test_the_validation_cases(shared):
    cases = [case for file in sorted((shared / "p1812" / "profiles").glob("*.csv")) for case in validation_cases(file)]
    assert len(cases) == 63
    np.testing.assert_allclose([loss(case) for case, _ in cases], [db for _, db in cases], rtol=0, atol=1e-6)


@st.composite
def links(draw):
    """Arguments from all over the valid ranges. The profile is seeded noise, so that no two horizons tie."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    count = draw(st.integers(3, 60))
    along = np.cumsum(rng.uniform(0.1, 1, count - 1))
    antenna = st.floats(0, 3.477).map(lambda power: 10**power)
    return {
        "freq_mhz": draw(st.floats(30, 6000)),
        "distance_km": np.append(0, along / along[-1]) * 10 ** draw(st.floats(-3, 3.477)),
        "ground_m": rng.uniform(0, draw(st.sampled_from([1, 30, 500, 9000])), count),
        "clutter_m": rng.uniform(0, draw(st.sampled_from([0, 20, 1000])), count),
        "bs_height_m": draw(antenna),
        "mt_height_m": draw(antenna),
        "time_percent": draw(st.just(50) | st.floats(1, 50)),
        "latitude": draw(st.floats(-80, 80)),
        "delta_n": draw(st.floats(0, 150)),
        "n0": draw(st.floats(200, 500)),
        "zone": rng.choice(draw(st.lists(st.sampled_from(["inland", "coastal", "sea"]), min_size=1)), count),
        "polarisation": draw(st.sampled_from(["vertical", "horizontal"])),
    }


@given(links())
def test_the_loss_is_finite_and_only_focusing_beats_free_space(link):
    free = 32.4 + 20 * math.log10(link["freq_mhz"] * link["distance_km"][-1])
    assert free + 2.6 * math.log10(link["time_percent"] / 50) - 1e-9 <= loss(link) < math.inf


@given(links())
def test_the_loss_is_the_same_both_ways(link):
    back = {name: link[name][::-1] for name in ("ground_m", "clutter_m", "zone")}
    back["distance_km"] = link["distance_km"][-1] - link["distance_km"][::-1]
    back["bs_height_m"], back["mt_height_m"] = link["mt_height_m"], link["bs_height_m"]
    assert loss(link, **back) == pytest.approx(loss(link), abs=1e-6)


@given(links())
def test_more_clutter_or_more_locations_never_lose_less(link):
    assert loss(link, clutter_m=np.minimum(link["clutter_m"] + 5, 1000)) >= loss(link) - 1e-6
    assert loss(link, location_percent=10) <= loss(link) <= loss(link, location_percent=90)


@given(links())
def test_the_floor_is_never_above_the_median_loss(link):
    km, ground, bs, mt = (link[name] for name in ("distance_km", "ground_m", "bs_height_m", "mt_height_m"))
    edge = geometry.edge(km, ground, link["clutter_m"], len(km), bs, mt, geometry.median_radius_km(link["delta_n"]))
    floor = losses.median_floor_db(link["freq_mhz"], km[-1], ground[0] + bs - ground[-1] - mt, edge, link["n0"])
    assert floor <= loss(link, time_percent=50) + 1e-6


def test_the_floor_is_close_enough_to_be_of_use():
    edge = geometry.edge(TOWN["distance_km"], np.zeros(31), np.full(31, 12.0), 31, 25.0, 1.5, 8335.0)
    assert loss() - 5 < losses.median_floor_db(900.0, 3.0, 23.5, edge, 321.0) < loss()


def test_compiled_code_can_reuse_its_buffers_and_share_a_survey_between_bands():
    @njit(nogil=True)
    def two_bands(km, ground, clutter, count):
        conditions = geometry.Conditions(50.0, 50.0, 52.0, 37.0, 321.0)
        path = geometry.survey(km, ground, clutter, count, 25.0, 1.5, conditions, geometry.inland(km[count - 1]))
        return losses.loss_db(path, 900.0, True, 0.0), losses.loss_db(path, 3600.0, True, 0.0)

    buffers = np.full((3, 50), 5000.0)
    buffers[0, :31], buffers[1, :31], buffers[2, :31] = TOWN["distance_km"], 120, 12
    assert two_bands(*buffers, 31) == pytest.approx((loss(), loss(freq_mhz=3600)), abs=1e-6)


@pytest.mark.parametrize(
    ("changes", "sigma_db"),
    [
        ({"location_sigma_db": 5.5}, 5.5),
        ({"location_sigma_db": 5.5, "mt_height_m": 17}, 2.75),
        ({"location_sigma_db": 5.5, "mt_height_m": 22}, 0),
        ({"resolution_m": 500}, 3.086),
        ({"zone": ["coastal"] * 30 + ["sea"]}, 0),
    ],
)
def test_the_spread_between_locations(changes, sigma_db):
    margin = loss(location_percent=95, **changes) - loss(**changes)
    assert margin == pytest.approx(norm.ppf(0.95) * sigma_db, abs=0.005)


def test_the_coasts_are_measured_on_the_zones_unless_given():
    assert loss(STRAIT) == loss(STRAIT, bs_coast_km=1.5, mt_coast_km=0.5)
    assert loss(STRAIT, zone="sea") == loss(STRAIT, zone="sea", bs_coast_km=0, mt_coast_km=0)


def test_a_near_coast_eases_the_way_into_a_duct():
    far = loss(STRAIT, bs_coast_km=math.inf, mt_coast_km=500)
    # No reference case has this term, so these gains are its formula's: 2 km inland, at altitudes of 25 and 10 m.
    assert far - loss(STRAIT, bs_coast_km=2, mt_coast_km=500) == pytest.approx(2.1426, abs=0.001)
    assert far - loss(STRAIT, bs_coast_km=500, mt_coast_km=2) == pytest.approx(2.1991, abs=0.001)
    assert loss(STRAIT, zone="coastal", bs_coast_km=0) == loss(STRAIT, zone="coastal")


def test_a_ray_that_grazes_the_clutter_has_no_jump():
    def over_a_wall(metres):
        # The Earth bulges by 500 / 6371 m at the middle of 2 km.
        clutter = [0, metres - 500 / 6371, 0]
        return loss(distance_km=[0, 1, 2], ground_m=0, clutter_m=clutter, mt_height_m=25, delta_n=0)

    assert over_a_wall(25 - 1e-9) < over_a_wall(25) < over_a_wall(25 + 1e-9) < over_a_wall(25 - 1e-9) + 1e-6


def test_any_kind_of_sequence_will_do():
    ground, zone = np.full(62, 120, dtype=np.int16)[::2], pd.Series(["inland"] * 31)
    assert loss(distance_km=list(TOWN["distance_km"]), ground_m=ground, zone=zone) == loss()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"freq_mhz": 3.6}, "freq_mhz from 30 to 6,000, not 3.6"),
        ({"freq_mhz": 26_000}, "freq_mhz from 30 to 6,000"),
        ({"freq_mhz": [800, 900]}, "freq_mhz takes one number"),
        ({"freq_mhz": "lte800"}, "freq_mhz is not numeric"),
        ({"distance_km": 3}, "at least three"),
        ({"distance_km": [0, 3]}, "at least three"),
        ({"distance_km": [1, 2, 3]}, "start at 0"),
        ({"distance_km": [0, 1, 1, 2]}, "from 1 to 1 at point 2"),
        ({"distance_km": [0, math.nan, 2]}, "missing or infinite at point 1"),
        ({"distance_km": [0, 2500, 5000]}, "in kilometres"),
        ({"distance_km": [0, 1e-4, 2e-4]}, "from 1 m"),
        ({"ground_m": [1, 2, 3]}, r"ground_m has the shape \(3,\), but distance_km has 31 points"),
        ({"ground_m": [120] * 30 + [-32768]}, "not -32768 at 3 km.*void"),
        ({"ground_m": np.ma.masked_equal(np.arange(31), 10)}, "not nan at 1 km"),
        ({"clutter_m": -1}, "clutter_m from 0"),
        ({"bs_height_m": 0}, "bs_height_m from 1 to 3,000"),
        ({"mt_height_m": math.nan}, "mt_height_m from 1 to 3,000"),
        ({"time_percent": 95}, "time_percent from 1 to 50"),
        ({"latitude": None}, "latitude from -80 to 80, not None"),
        ({"delta_n": 157}, "delta_n from 0 to 150"),
        ({"n0": 37}, "n0 from 200 to 500"),
        ({"location_percent": 0.95}, "location_percent from 1 to 99"),
        ({"location_sigma_db": -1}, "location_sigma_db from 0"),
        ({"resolution_m": 0}, "resolution_m from 1"),
        ({"zone": "costal"}, "Did you mean coastal"),
        ({"zone": 4}, "Use inland, coastal or sea"),
        ({"zone": ["sea", "inland"]}, "zone has the shape"),
        ({"bs_coast_km": -1}, "bs_coast_km of 0 or more"),
        ({"mt_coast_km": math.nan}, "mt_coast_km of 0 or more"),
        ({"polarisation": "circular"}, "Use vertical or horizontal"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(nwob.InputError, match=message):
        loss(**changes)
