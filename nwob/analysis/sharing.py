"""Who gains: what each coalition of operators saves, and a fair split of the whole saving."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from nwob.analysis.finding import Analysis, Finding, cut_short_note
from nwob.shaping.question import Known
from nwob.shaping.shaper import Shaper
from nwob.store.environment import MAX_COALITIONS

Coalition = tuple[str, ...]
_NEGLIGIBLE = 1e-9


def coalitions_of(operators: Sequence[str]) -> list[Coalition]:
    """Every group of one or more operators, smallest first."""
    return [members for size in range(1, len(operators) + 1) for members in itertools.combinations(operators, size)]


def split(
    operators: Sequence[str], cost: Mapping[Coalition, float], bound: Mapping[Coalition, float]
) -> dict[str, Any]:
    """Savings, Shapley values and the core.

    Each is linear in the coalitions' costs, so its exact range follows from their bounds by the sign of each factor.
    """
    coalitions, n = coalitions_of(operators), len(operators)
    high, low = (np.array([values[members] for members in coalitions]) for values in (cost, bound))
    cost_of = dict(zip(coalitions, np.eye(len(coalitions)), strict=True))
    saving = {members: sum(cost_of[one,] for one in members) - cost_of[members] for members in coalitions}

    def added_by(operator: str, members: Coalition) -> Any:
        others = tuple(member for member in members if member != operator)
        return (saving[members] - saving.get(others, 0)) / (n * math.comb(n - 1, len(others)))

    def span(factors: Any) -> list[float]:
        return [float(factors @ np.where(factors > 0, *ends)) + 0.0 for ends in ((low, high), (high, low))]

    shapley = {one: sum(added_by(one, members) for members in coalitions if one in members) for one in operators}
    # In the core, no coalition gets less than it would save by itself.
    surplus = {members: span(sum(shapley[one] for one in members) - saving[members]) for members in coalitions}
    slack = _NEGLIGIBLE * max(1.0, high.max())
    blocking = [list(members) for members, (_, most) in surplus.items() if most < -slack]
    is_certain = all(least >= -slack for least, _ in surplus.values())
    return {
        "savings": {members: (float(factors @ high), span(factors)) for members, factors in saving.items()},
        "shapley": {one: float(factors @ high) for one, factors in shapley.items()},
        "shapley_range": {one: span(factors) for one, factors in shapley.items()},
        "in_core": False if blocking else True if is_certain else None,
        "blocking": blocking,
    }


def check(shaper: Shaper) -> None:
    """Refuse too many operators: each one more doubles the number of solves."""
    count = 2.0 ** min(shaper.inputs.pool.operator.nunique(), 60) - 1
    MAX_COALITIONS.check(count, "Sharing", "Choose fewer --operators")


def analyse(shaper: Shaper, shaped: Known) -> Finding:
    """Shape the stations of each coalition of operators by themselves, and split the saving of the whole."""
    inputs, pool = shaper.inputs, shaper.inputs.pool
    operators = sorted(pool.operator.unique())
    pixel_km2 = inputs.grid.resolution_m**2 / 1e6
    rows: dict[Coalition, dict[str, Any]] = {}
    for members in coalitions_of(operators):
        stations = pool.operator.isin(members).to_numpy()
        cover = (shaped if len(members) == len(operators) else shaper.shape(inputs.scenario, stations)).cover
        coverable = shaper.reached(shaper.candidates_of(stations))
        rows[members] = {
            "operators": list(members),
            "status": cover.status,
            "cost": cover.cost,
            "bound": cover.bound,
            "baseline_cost": shaper.cost_of(np.intersect1d(shaper.baseline, shaper.candidates_of(stations))),
            "n_uncoverable": int(shaper.wanted.sum() - coverable.sum()),
            "covered_km2": float(shaper.reached(cover.selected).sum() * pixel_km2),
        }
    game = split(operators, *({members: row[end] for members, row in rows.items()} for end in ("cost", "bound")))
    for members, (saving, saving_range) in game.pop("savings").items():
        rows[members] |= {"saving": saving, "saving_range": saving_range}
    grand = rows[tuple(operators)]
    owners = pool.operator.to_numpy()[inputs.candidates.station.to_numpy()[shaped.cover.selected]]
    game["area_gain_km2"] = {one: grand["covered_km2"] - rows[one,]["covered_km2"] for one in operators}
    game["kept_stations"] = {one: int((owners == one).sum()) for one in operators}
    coalitions = list(rows.values())
    return Finding(
        data={"coalitions": coalitions, **game},
        metrics={"sharing_saving": grand["saving"], **{f"shapley_{one}": game["shapley"][one] for one in operators}},
        notes=cut_short_note(coalitions, "coalitions' solves"),
    )


ANALYSIS = Analysis("sharing", "sharing", analyse, check)
