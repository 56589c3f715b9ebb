"""Which experiments of a study can help each other, and in what order."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from nwob.settings.scenario import Scenario
from nwob.shaping.inputs import Inputs
from nwob.shaping.shaper import miss_budget
from nwob.store.files import digest

_GOAL = ("alpha", "p_idle", "min_coverage", "gap", "time_limit")


def goal_of(scenario: Scenario) -> dict[str, Any]:
    return {name: getattr(scenario, name) for name in _GOAL}


def _family(inputs: Inputs) -> str:
    """Equal for experiments whose set-cover problems differ in their budget alone."""
    scenario, pool = inputs.scenario, inputs.pool
    stations = (inputs.candidates.cost.to_numpy(), inputs.candidates.station.to_numpy(), pool.must.tolist())
    rules = (scenario.redundancy, scenario.strict, scenario.method, scenario.seed)
    return digest(inputs.signals.key, *stations, inputs.demand, inputs.dead, rules)


def families(experiments: Sequence[Inputs]) -> list[list[int]]:
    """Indices of related experiments, each family in the order to solve it, and the largest families first.

    The tightest budget goes first, as its cover suits all the others; then the loosest, whose bound does.
    """
    members = defaultdict(list)
    for index, inputs in enumerate(experiments):
        members[_family(inputs)].append(index)

    def budget(index: int) -> float:
        inputs = experiments[index]
        return miss_budget(inputs.scenario, inputs.grid.n_pixels, inputs.demand is None)

    ordered = []
    for family in members.values():
        tightest, *rest = sorted(family, key=budget)
        loosest = [max(rest, key=budget)] if rest else []
        ordered.append([tightest, *loosest, *(index for index in rest if index not in loosest)])
    return sorted(ordered, key=lambda family: -len(family) * len(experiments[family[0]].candidates))
