"""One solver on one instance, in a process of its own: python -m benchmarks.peers SOLVER FILE GAP SECONDS.

Each factory does the imports and one-off compilation. What it returns builds the model and solves, and is timed.
"""

import importlib
import json
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse


@dataclass(frozen=True)
class Task:
    matrix: sparse.csr_array
    cost: list[float]
    spare: int
    gap: float
    seconds: float

    def rows(self) -> list[list[int]]:
        return [row.tolist() for row in np.split(self.matrix.indices, self.matrix.indptr[1:-1])]


Solver = Callable[[Task], list[int]]


def nwob() -> Solver:
    from nwob.cover.solver import compile_kernels, solve_cover

    for loaded_on_first_use in ("highs", "models"):
        importlib.import_module(f"nwob.cover.{loaded_on_first_use}")
    compile_kernels()
    return lambda task: solve_cover(
        task.matrix, task.cost, miss_budget=task.spare, gap=task.gap, time_limit_s=task.seconds
    ).selected.tolist()


def plain() -> Solver:
    """The paper's model, through Pyomo's own interface to HiGHS, with default options."""
    import highspy  # noqa: F401
    import pyomo.environ as pyo
    from pyomo.contrib.solver.solvers.highs import Highs

    def solve(task: Task) -> list[int]:
        rows, model = task.rows(), pyo.ConcreteModel()
        model.x = pyo.Var(range(len(task.cost)), domain=pyo.Binary)
        model.cost = pyo.Objective(expr=sum(cost * model.x[j] for j, cost in enumerate(task.cost)))
        model.z = pyo.Var(range(len(rows) if task.spare else 0), domain=pyo.Binary)
        model.cover = pyo.Constraint(
            range(len(rows)), rule=lambda m, i: sum(m.x[j] for j in rows[i]) >= (m.z[i] if task.spare else 1)
        )
        if task.spare:
            model.budget = pyo.Constraint(expr=sum(model.z.values()) >= len(rows) - task.spare)
        Highs().solve(model, rel_gap=task.gap, time_limit=task.seconds, raise_exception_on_nonoptimal_result=False)
        return [j for j, x in model.x.items() if (x.value or 0) > 0.5]

    return solve


def cp_sat() -> Solver:
    from ortools.sat.python import cp_model

    def solve(task: Task) -> list[int]:
        model = cp_model.CpModel()
        x = [model.new_bool_var("") for _ in task.cost]
        missed = [model.new_bool_var("") for _ in range(task.matrix.shape[0] if task.spare else 0)]
        for i, row in enumerate(task.rows()):
            model.add_bool_or([x[j] for j in row] + missed[i : i + 1])
        model.add(sum(missed) <= task.spare)
        model.minimize(cp_model.LinearExpr.weighted_sum(x, [round(cost * 1e6) for cost in task.cost]))
        solver = cp_model.CpSolver()
        solver.parameters.num_workers = 8
        solver.parameters.relative_gap_limit = task.gap
        solver.parameters.max_time_in_seconds = task.seconds
        found = solver.solve(model) in (cp_model.OPTIMAL, cp_model.FEASIBLE)
        return [j for j in range(len(x)) if found and solver.value(x[j])]

    return solve


def scip() -> Solver:
    from pyscipopt import Model, quicksum

    def solve(task: Task) -> list[int]:
        model = Model()
        model.hideOutput()
        x = [model.addVar(vtype="B", obj=cost) for cost in task.cost]
        missed = [model.addVar(vtype="B") for _ in range(task.matrix.shape[0] if task.spare else 0)]
        for i, row in enumerate(task.rows()):
            model.addCons(quicksum([x[j] for j in row] + missed[i : i + 1]) >= 1)
        if missed:
            model.addCons(quicksum(missed) <= task.spare)
        model.setParam("limits/gap", task.gap / (1 - task.gap))  # SCIP divides by the bound, not the cost
        model.setParam("limits/time", task.seconds)
        model.optimize()
        return [j for j in range(len(x)) if model.getNSols() and model.getVal(x[j]) > 0.5]

    return solve


def spopt() -> Solver:
    """Its set-cover model, with its default solver CBC and our costs. It has no partial form."""
    import pulp
    from spopt.locate import LSCP

    def solve(task: Task) -> list[int]:
        model = LSCP.from_cost_matrix(2.0 - 2.0 * task.matrix.toarray(), service_radius=1)
        model.problem.setObjective(pulp.lpDot(task.cost, model.fac_vars))
        model.problem.solve(pulp.PULP_CBC_CMD(msg=False, gapRel=task.gap, timeLimit=task.seconds))
        return [j for j, x in enumerate(model.fac_vars) if (x.value() or 0) > 0.5]

    return solve


SOLVERS = {"nwob": nwob, "plain": plain, "CP-SAT": cp_sat, "SCIP": scip, "spopt": spopt}


def main(name: str, file: str, gap: str, seconds: str) -> None:
    solve, stored = SOLVERS[name](), np.load(file)
    matrix = sparse.csr_array(
        (np.ones(len(stored["indices"]), np.int8), stored["indices"], stored["indptr"]), stored["shape"]
    )
    task = Task(matrix, stored["cost"].tolist(), int(stored["spare"]), float(gap), float(seconds))
    started = time.perf_counter()
    selected = solve(task)
    print(json.dumps({"seconds": time.perf_counter() - started, "selected": selected}))


if __name__ == "__main__":
    main(*sys.argv[1:])
