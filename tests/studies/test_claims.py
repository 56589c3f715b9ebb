"""The verdicts follow the numbers: the same code gives opposite ones for opposite results."""

import dataclasses
import itertools

import pandas as pd
import pytest
from scipy import stats

import nwob
from nwob.studies.claims import check_claims
from nwob.studies.definition import Study
from nwob.studies.outcomes import Outcomes, summarise

DENSITIES = {"Sparse": 1.0, "Small": 3.0, "Large": 12.0, "Warszawa": 30.0}


def world(template, as_the_paper_says):
    sign, results = 1 if as_the_paper_says else -1, {}

    def add(city, efficiency, baseline=100.0, **settings):
        results[str(len(results))] = dataclasses.replace(
            template,
            scenario=template.scenario.replace(label=city, **settings),
            efficiency=efficiency,
            cost=baseline * (1 - efficiency),
            baseline_cost=baseline,
            density_per_km2=DENSITIES[city],
        )

    for (city, density), power in itertools.product(DENSITIES.items(), ("homogeneous", "heterogeneous")):
        full = 0.99 - 0.2 / density if as_the_paper_says else 0.3 + 0.2 / density
        full -= (power == "heterogeneous") * sign * 0.03 / density
        add(city, full, power=power)
        add(city, 0.5, 40.0, power=power, operators="Play")
        for seed in range(3):
            add(city, full - sign * 0.1 / density + seed / 1000, power=power, deployment="random", seed=seed)
        add(city, full, power=power, resolution_m=200)
        gain = (1 - full) * 0.1 if as_the_paper_says else 0.2
        add(city, full + gain, power=power, alpha=0.9, p_idle=0.99)
        add(city, full + gain * (1 + sign / 2), power=power, alpha=0.9, p_idle=0.99, resolution_m=200)
    return Outcomes(Study(), results)


@pytest.mark.parametrize(("as_the_paper_says", "verdict"), [(True, "holds"), (False, "does not hold")])
def test_verdicts(register, as_the_paper_says, verdict):
    claims = check_claims(world(nwob.solve(city="Olsztyn", data=register), as_the_paper_says))
    assert [claim.verdict for claim in claims] == [verdict] * 7 + ["calibrated, not tested"]


def test_a_claim_without_experiments_is_not_tested(register):
    claims = check_claims(Outcomes(Study(), {"one": nwob.solve(city="Olsztyn", data=register)}))
    assert {claim.verdict for claim in claims[:-1]} == {"not tested"}


def test_confidence_intervals_agree_with_scipy():
    values = [0.81, 0.86, 0.79, 0.9]
    others = [
        "cost",
        "baseline_cost",
        "coverable_share",
        "density_per_km2",
        "n_stations",
        "n_selected",
        "site_efficiency",
        "gap",
    ]
    rows = pd.DataFrame({"city": "A", "efficiency": values, "status": "optimal", **dict.fromkeys(others, 1)})
    summary, interval = summarise(rows, ["city"]).iloc[0], stats.ttest_1samp(values, 0).confidence_interval()
    assert (summary.efficiency - summary.ci, summary.efficiency + summary.ci) == pytest.approx(tuple(interval))
