"""The paper's claims, each tested on a study's results by a stated criterion."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import pandas as pd

from nwob.studies.outcomes import Outcomes, reference, summarise

DENSE_PER_KM2 = 5.0  # the paper's own line between dense and sparse
_LARGE_GAIN = 0.75
_LITTLE = 0.05
_MAIN_OPERATOR_SHARE = 0.2
_SERIES = ["power", "deployment"]


@dataclass(frozen=True)
class Check:
    """`passed` is None for a figure that is shown but does not count."""

    text: str
    passed: bool | None
    cut_short: bool = False


@dataclass(frozen=True)
class Claim:
    """One finding of the paper, the criterion that we test it by, and what each case showed."""

    statement: str
    criterion: str
    checks: list[Check]
    is_calibration: bool = False

    @property
    def verdict(self) -> str:
        passed = [bool(check.passed) for check in self.checks if check.passed is not None]
        if self.is_calibration:
            return "calibrated, not tested"
        if not passed:
            return "not tested"
        return "holds" if all(passed) else "holds in part" if any(passed) else "does not hold"


def full_shaping(outcomes: Outcomes) -> pd.DataFrame:
    """The whole pool under full shaping, sparsest city first. `density` is the city's real one where that is known."""
    rows = outcomes.across()
    rows = rows[(rows.alpha == 1) & (rows.operators == "")]
    summary = summarise(rows, ["city", *_SERIES])
    real_first = summary.sort_values("deployment", ascending=False).groupby("city").density_per_km2.first()
    return summary.assign(density=summary.city.map(real_first)).sort_values("density", kind="stable")


def partial_gains(outcomes: Outcomes, *free: str) -> pd.DataFrame:
    """Each partial experiment beside the full one on the same network: efficiency `gain`, and share of cost `saved`."""
    rows = outcomes.across("alpha", "p_idle", *free)
    network = ["city", "seed", *_SERIES, *free]
    full = rows[rows.alpha == 1].drop_duplicates(network)[[*network, "efficiency", "cost", "status"]]
    pairs = rows[rows.alpha < 1].merge(full, on=network, suffixes=("", "_full"))
    return pairs.assign(
        gain=pairs.efficiency - pairs.efficiency_full,
        saved=1 - pairs.cost / pairs.cost_full,
        status=pairs.status.where(pairs.status_full != "time_limit", "time_limit"),
    )


def _points(share: float) -> str:
    return f"{100 * share:+.1f}"


def _over_ninety(outcomes: Outcomes) -> Iterator[Check]:
    full = full_shaping(outcomes)
    for city, rows in full[full.density >= DENSE_PER_KM2].groupby("city", sort=False):
        text = f"{city}: {rows.efficiency.min():.1%} to {rows.efficiency.max():.1%}"
        yield Check(text, rows.efficiency.min() > 0.9, rows.cut_short.any())


def _rises_with_density(outcomes: Outcomes) -> Iterator[Check]:
    for (power, deployment), rows in full_shaping(outcomes).groupby(_SERIES):
        if len(rows) > 1:
            text = f"{deployment}, {power}: " + " → ".join(f"{value:.1%}" for value in rows.efficiency)
            yield Check(text, (rows.efficiency.diff().dropna() > 0).all(), rows.cut_short.any())


def _against_one_operator(outcomes: Outcomes) -> Iterator[Check]:
    rows = outcomes.across("operators")
    rows = rows[(rows.deployment == "real") & (rows.alpha == 1)]
    for (city, power), group in rows.groupby(["city", "power"], sort=False):
        shared, alone = group[group.operators == ""], group[group.operators.str.fullmatch("[^,]+")]
        alone = alone[alone.n_stations >= _MAIN_OPERATOR_SHARE * alone.n_stations.max()]
        if len(shared) and len(alone):
            gains = 1 - shared.cost.iloc[0] / alone.baseline_cost
            is_dense = shared.density_per_km2.iloc[0] >= DENSE_PER_KM2
            text = f"{city}, {power}: {gains.min():.0%} to {gains.max():.0%}"
            yield Check(text, gains.min() >= _LARGE_GAIN if is_dense else None, (shared.status == "time_limit").any())


def _heterogeneous_is_lower(outcomes: Outcomes) -> Iterator[Check]:
    for deployment, rows in full_shaping(outcomes).groupby("deployment"):
        by_power = {power: group.set_index("city").efficiency for power, group in rows.groupby("power")}
        if {"homogeneous", "heterogeneous"} <= by_power.keys():
            drop = (by_power["homogeneous"] - by_power["heterogeneous"]).reindex(rows.city.unique()).dropna()
            listed = ", ".join(f"{city} {100 * value:.2f}" for city, value in drop.items())
            yield Check(f"{deployment}: lower by {listed} points", (drop > 0).all(), rows.cut_short.any())
            if len(drop) > 1:
                widens = (drop.diff().dropna() < 0).all()
                yield Check(
                    f"{deployment}: the drop {'grows' if widens else 'does not grow'} at every step down in density",
                    widens,
                )


def _real_and_random_diverge(outcomes: Outcomes) -> Iterator[Check]:
    full = full_shaping(outcomes)
    real, random = (full[full.deployment == kind] for kind in ("real", "random"))
    pairs = real.merge(random, on=["city", "power", "density"], suffixes=("", "_random"))
    pairs = pairs.assign(apart=pairs.efficiency - pairs.efficiency_random)
    for pair in pairs.itertuples():
        in_dense = pairs[(pairs.power == pair.power) & (pairs.density >= DENSE_PER_KM2)].apart.abs()
        diverges = pair.apart > max([pair.ci_random, *in_dense])
        is_testable = pair.density < DENSE_PER_KM2 and pair.n_random > 1
        text = (
            f"{pair.city} ({pair.density:.1f}/km²), {pair.power}: real − random = {_points(pair.apart)} "
            f"± {100 * pair.ci_random:.1f} points; coverable {pair.coverable_share:.0%} real, "
            f"{pair.coverable_share_random:.0%} random"
        )
        yield Check(text, diverges if is_testable else None, pair.cut_short or pair.cut_short_random)


def _partial_adds_little(outcomes: Outcomes) -> Iterator[Check]:
    pairs, setting = partial_gains(outcomes), ["city", *_SERIES, "alpha", "p_idle"]
    gains = summarise(pairs, setting, "gain").assign(saved=summarise(pairs, setting, "saved").saved)
    for city, rows in gains.groupby("city", sort=False):
        text = (
            f"{city}: at most {_points(rows.gain.max())} points, though up to {rows.saved.max():.0%} of the shaped cost"
        )
        yield Check(text, rows.gain.max() < _LITTLE, rows.cut_short.any())


def _resolution_increases_savings(outcomes: Outcomes) -> Iterator[Check]:
    pairs = partial_gains(outcomes, "resolution_m")
    usual = reference(outcomes.table.resolution_m)
    case = ["city", "seed", *_SERIES, "alpha", "p_idle"]
    pairs = pairs[pairs.groupby(case).resolution_m.transform("nunique") == pairs.resolution_m.nunique()]
    for city, rows in summarise(pairs, ["city", "resolution_m"], "saved").groupby("city", sort=False):
        saved = rows.set_index("resolution_m").saved.sort_index()
        if len(saved) > 1 and usual in saved:
            text = f"{city}: saves " + ", ".join(f"{value:.0%} at {metres:g} m" for metres, value in saved.items())
            yield Check(text, saved.drop(usual).max() > saved[usual], rows.cut_short.any())


def _warszawa(outcomes: Outcomes) -> Iterator[Check]:
    full = full_shaping(outcomes)
    for row in full[
        (full.city == "Warszawa") & (full.deployment == "real") & (full.power == "homogeneous")
    ].itertuples():
        yield Check(f"{row.n_selected:.0f} of {row.n_stations:,.0f} ({row.efficiency:.1%})", None, row.cut_short)


_DENSE = f"{DENSE_PER_KM2:g} stations/km²"
_CLAIMS: list[tuple[str, str, Callable[[Outcomes], Iterator[Check]]]] = [
    (
        "Efficiency is over 90% where stations are dense",
        f"Above 90% in each city with at least {_DENSE}, under every power scheme, real and random.",
        _over_ninety,
    ),
    (
        "Efficiency rises with density",
        "Each city's is higher than the next sparser one's, in every series.",
        _rises_with_density,
    ),
    (
        "The gain is large even against a single operator's network",
        f"In each dense city the shared network costs at least {_LARGE_GAIN:.0%} less than the whole network of each "
        f"operator that has at least {_MAIN_OPERATOR_SHARE:.0%} of the largest one's stations.",
        _against_one_operator,
    ),
    (
        "Heterogeneous power is less efficient, the more so the sparser the city",
        "It is lower in every city, and each city's drop exceeds the next denser one's.",
        _heterogeneous_is_lower,
    ),
    (
        f"Below about {_DENSE} real and random diverge, random being less redundant",
        "In each sparse city, real exceeds the random mean by more than that mean's 95% interval, and by more than "
        "the two differ in any dense city. The coverable share confounds this: random stations spread out and reach "
        "more of the area, so they have more to cover.",
        _real_and_random_diverge,
    ),
    (
        "Partial shaping adds little",
        f"No α and Pr{{ξ = 0}} of the study add {100 * _LITTLE:g} points of efficiency or more to full shaping.",
        _partial_adds_little,
    ),
    (
        "A change of resolution increases the savings of partial shaping",
        "With α and Pr{ξ = 0} unchanged, partial shaping saves a larger share of the full cost at some other "
        "resolution than at the study's own. The paper does not say in which direction; the figures here do.",
        _resolution_increases_savings,
    ),
]


def check_claims(outcomes: Outcomes) -> list[Claim]:
    """Test each claim on whatever cases the study has for it."""
    calibration = Claim(
        "Warszawa needs 16 of its 934 stations (98%)",
        "The paper gives no reception threshold. Ours was chosen to come near this, so agreement is no evidence.",
        list(_warszawa(outcomes)),
        is_calibration=True,
    )
    return [*(Claim(statement, criterion, list(test(outcomes))) for statement, criterion, test in _CLAIMS), calibration]
