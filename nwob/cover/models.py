"""The Pyomo models, numbered as in Kibiłda and DaSilva. P holds the rows (pixels) and S the columns (stations)."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from pyomo.core import Binary, ConcreteModel, Constraint, Objective, RangeSet, UnitInterval, Var
from pyomo.core.expr import LinearExpression
from scipy import sparse

from nwob.cover.problem import Floats, Indices, Problem, Stopped, never


def row_sums(rows: sparse.csr_array, x: Any) -> Any:
    """sums(i) is Σ_j a_ij x_j."""
    variables = np.fromiter(x.values(), object, len(x))
    return lambda i: LinearExpression(variables[rows.indices[rows.indptr[i] : rows.indptr[i + 1]]].tolist())


def _choice(name: str, rows: sparse.csr_array, cost: Floats) -> tuple[Any, Any]:
    model = ConcreteModel(name)
    model.P, model.S = RangeSet(0, rows.shape[0] - 1), RangeSet(0, rows.shape[1] - 1)
    c = cost.tolist()
    model.x = Var(model.S, domain=Binary)  # (5), (15)
    model.cost = Objective(expr=sum(c[j] * model.x[j] for j in model.S))  # (3), (12)
    return model, row_sums(rows, model.x)


def _cover_each_row(model: Any, rule: Callable[[int], Any], stopped: Stopped) -> None:
    """Millions of rows take minutes and gigabytes, so a solve that is stopped leaves its model unfinished."""
    model.coverage = Constraint(model.P)
    for i in model.P:
        if i % 256 == 0 and stopped():
            return
        model.coverage[i] = rule(i)


def full_shaping(problem: Problem, stopped: Stopped = never) -> Any:
    """Minimise Σ c_j x_j subject to Σ_j a_ij x_j ≥ 1 for every row i."""
    model, reach = _choice("full_shaping", problem.rows, problem.cost)
    _cover_each_row(model, lambda i: reach(i) >= 1, stopped)  # (4)
    return model


def partial_shaping(problem: Problem, binary_z: bool, stopped: Stopped = never) -> Any:
    """A row's weight is −ln Pr{ξ_i = 0} and the budget −ln α, both divided by the budget.

    With x whole, the best z is whole too, so z may be left continuous, which spares HiGHS from branching on it.
    """
    model, reach = _choice("partial_shaping", problem.rows, problem.cost)
    # (16). A required row has z = 1, and each other z is made when its row is.
    model.z = Var(model.P, domain=Binary if binary_z else UnitInterval, dense=False)
    _cover_each_row(model, lambda i: reach(i) >= (1 if problem.required[i] else model.z[i]), stopped)  # (13)
    if problem.budget > 0 and not stopped():
        optional, w = np.flatnonzero(~problem.required).tolist(), (problem.weight / problem.budget).tolist()
        model.reliability = Constraint(expr=sum(w[i] * (1 - model.z[i]) for i in optional) <= 1.0)  # (14)
    return model


def shaping(problem: Problem, binary_z: bool = True, stopped: Stopped = never) -> Any:
    """The full model if every row is required, and otherwise the partial one."""
    return full_shaping(problem, stopped) if problem.is_full else partial_shaping(problem, binary_z, stopped)


def redundant_shaping(
    rows: sparse.csr_array, cost: Floats, need: Indices, group: Indices, stopped: Stopped = never
) -> Any:
    """Full shaping in which row i needs need[i] columns, no two of them from one group (site)."""
    model, reach = _choice("redundant_shaping", rows, cost)
    _cover_each_row(model, lambda i: reach(i) >= int(need[i]), stopped)
    members = sparse.csr_array((np.ones(len(group)), (group, np.arange(len(group)))))
    shared, in_group = np.flatnonzero(np.diff(members.indptr) > 1).tolist(), row_sums(members, model.x)
    model.one_a_site = Constraint(shared, rule=lambda _, g: in_group(g) <= 1)
    return model


def write_model(model: Any, path: Path, fixed_cost: float, names: Indices) -> None:
    """Write LP or MPS, by the path's suffix. x[j] is written as x_{names[j]}."""
    import pyomo.environ  # noqa: F401  (registers the writers)

    def label(part: Any) -> str:
        component, index = part.parent_component(), part.index()
        numbers = [] if index is None else list(index) if isinstance(index, tuple) else [index]
        if component.local_name in ("x", "f", "site_in_use", "capacity"):  # their last index is a column
            numbers[-1] = names[numbers[-1]]
        return str(component.local_name) + "".join(f"_{one}" for one in numbers)

    model.cost.expr += fixed_cost
    options = {"labeler": label} | ({"skip_objective_sense": True} if path.suffix == ".mps" else {})
    model.write(str(path), io_options=options)
