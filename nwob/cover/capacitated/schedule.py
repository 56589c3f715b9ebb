"""A day of capacitated problems over the same columns, which may switch only so often. It is solved only if small."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pyomo.core import Binary, Block, ConcreteModel, Constraint, Objective, Var, quicksum

from nwob.cover.capacitated.model import plan
from nwob.cover.capacitated.problem import Capacitated
from nwob.cover.highs import run_highs
from nwob.cover.problem import Floats, Indices, Stopped


def schedule(problems: Sequence[Capacitated], price: Floats, most_starts: int) -> Any:
    """Minimise the sum of the hours' costs, plus `price` for each unit that a column carries. The day is a cycle.

    starting    s_hj ≥ x_hj − x_(h−1)j    for each hour h and column j
    few_starts  Σ_h s_hj ≤ most_starts    for each column j
    """
    model, hours, columns = ConcreteModel("schedule"), range(len(problems)), range(len(price))
    model.hour, costs = Block(hours), []
    for hour, problem in zip(model.hour.values(), problems, strict=True):
        hour.transfer_attributes_from(plan(problem))
        hour.cost.deactivate()
        costs += [hour.cost.expr, *(float(price[j]) * flow for (_, j), flow in getattr(hour, "f", {}).items())]
    model.cost = Objective(expr=quicksum(costs))
    model.x, model.s = Var(range(len(hours) * len(columns)), domain=Binary), Var(hours, columns, bounds=(0, 1))
    model.same = Constraint(hours, columns, rule=lambda m, h, j: m.x[h * len(columns) + j] == m.hour[h].x[j])
    model.starting = Constraint(
        hours, columns, rule=lambda m, h, j: m.s[h, j] >= m.hour[h].x[j] - m.hour[hours[h - 1]].x[j]
    )
    model.few_starts = Constraint(columns, rule=lambda m, j: quicksum(m.s[h, j] for h in hours) <= most_starts)
    return model


def solve_schedule(
    problems: Sequence[Capacitated], price: Floats, most_starts: int, gap: float, stopped: Stopped
) -> tuple[list[Indices] | None, float]:
    """Each hour's columns, if HiGHS found any, and a bound."""
    options = {"mip_rel_gap": gap, "mip_abs_gap": 0.0}
    outcome = run_highs(lambda: schedule(problems, price, most_starts), options, stopped)
    if outcome.selected is None:
        return None, outcome.bound
    hour, column = np.divmod(outcome.selected, len(price))
    return [column[hour == number] for number in range(len(problems))], outcome.bound
