"""The Pyomo models, numbered as in Kibiłda and DaSilva. P holds the rows (pixels) and S the columns (stations)."""

from pathlib import Path
from typing import Any

import numpy as np
from pyomo.core import Binary, ConcreteModel, Constraint, Objective, RangeSet, UnitInterval, Var
from pyomo.core.expr import LinearExpression
from scipy import sparse

from nwob.cover.problem import Floats, Indices, Problem


def _sums(rows: sparse.csr_array, x: Any) -> Any:
    """sums(i) is Σ_j a_ij x_j."""
    variables = np.fromiter(x.values(), object, len(x))
    return lambda i: LinearExpression(variables[rows.indices[rows.indptr[i] : rows.indptr[i + 1]]].tolist())


def _choice(name: str, rows: sparse.csr_array, cost: Floats) -> tuple[Any, Any]:
    model = ConcreteModel(name)
    model.P, model.S = RangeSet(0, rows.shape[0] - 1), RangeSet(0, rows.shape[1] - 1)
    c = cost.tolist()
    model.x = Var(model.S, domain=Binary)  # (5), (15)
    model.cost = Objective(expr=sum(c[j] * model.x[j] for j in model.S))  # (3), (12)
    return model, _sums(rows, model.x)


def full_shaping(problem: Problem) -> Any:
    """Minimise Σ c_j x_j subject to Σ_j a_ij x_j ≥ 1 for every row i."""
    model, reach = _choice("full_shaping", problem.rows, problem.cost)
    model.coverage = Constraint(model.P, rule=lambda _, i: reach(i) >= 1)  # (4)
    return model


def partial_shaping(problem: Problem, binary_z: bool) -> Any:
    """A row's weight is −ln Pr{ξ_i = 0} and the budget −ln α, both divided by the budget.

    With x whole, the best z is whole too, so z may be left continuous, which spares HiGHS from branching on it.
    """
    model, reach = _choice("partial_shaping", problem.rows, problem.cost)
    optional = np.flatnonzero(~problem.required).tolist()
    w, budget = (problem.weight / (problem.budget or 1)).tolist(), float(problem.budget > 0)
    model.z = Var(optional, domain=Binary if binary_z else UnitInterval)  # (16); a required row has z = 1
    model.coverage = Constraint(model.P, rule=lambda m, i: reach(i) >= (1 if problem.required[i] else m.z[i]))  # (13)
    if budget:
        model.reliability = Constraint(expr=sum(w[i] * (1 - model.z[i]) for i in optional) <= budget)  # (14)
    return model


def shaping(problem: Problem, binary_z: bool = True) -> Any:
    """The full model if every row is required, and otherwise the partial one."""
    return full_shaping(problem) if problem.is_full else partial_shaping(problem, binary_z)


def redundant_shaping(rows: sparse.csr_array, cost: Floats, need: Indices, group: Indices) -> Any:
    """Full shaping in which row i needs need[i] columns, no two of them from one group (site)."""
    model, reach = _choice("redundant_shaping", rows, cost)
    model.coverage = Constraint(model.P, rule=lambda _, i: reach(i) >= int(need[i]))
    members = sparse.csr_array((np.ones(len(group)), (group, np.arange(len(group)))))
    shared, in_group = np.flatnonzero(np.diff(members.indptr) > 1).tolist(), _sums(members, model.x)
    model.one_a_site = Constraint(shared, rule=lambda _, g: in_group(g) <= 1)
    return model


def write_model(model: Any, path: Path, fixed_cost: float, names: Indices) -> None:
    """Write LP or MPS, by the path's suffix. x[j] is written as x_{names[j]}."""
    import pyomo.environ  # noqa: F401  (registers the writers)

    def label(part: Any) -> str:
        component, index = part.parent_component(), part.index()
        number = names[index] if component is model.x else index
        return str(component.local_name) + ("" if number is None else f"_{number}")

    model.cost.expr += fixed_cost
    options = {"labeler": label} | ({"skip_objective_sense": True} if path.suffix == ".mps" else {})
    model.write(str(path), io_options=options)
