"""The game that operators play: what each group of them saves, and the Shapley values that split it."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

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
