"""Covering each row several times, by columns from different groups."""

import time

import numpy as np
from scipy import sparse

from nwob.cover.lattice import Lattice
from nwob.cover.problem import Floats, Indices, Problem, Stopped
from nwob.cover.reduction import undominated_columns, undominated_rows
from nwob.cover.supervision import Cover, Incumbent, Progress, conclude, supervise


def groups_reaching(rows: sparse.csr_array, group: Indices, columns: Indices | None = None) -> Indices:
    """For each row, how many different groups have one of `columns` (default: any column) in it."""
    columns = np.arange(len(group)) if columns is None else columns
    shape = (len(group), int(group.max(initial=0)) + 1)
    membership = sparse.csr_array((np.ones(len(columns), np.int32), (columns, group[columns])), shape=shape)
    return np.diff((rows @ membership).indptr).astype(np.int64)


def _worth_keeping(problem: Problem, group: Indices) -> Indices:
    """Only a column of the same group can stand in for another, which a marker row for each group enforces."""
    markers = sparse.csr_array((np.ones(len(group), np.int8), (group, np.arange(len(group)))))
    rows = sparse.vstack([problem.rows, markers], format="csr")
    alive = undominated_columns(Problem(rows, problem.cost, np.full(rows.shape[0], np.inf), 0.0))
    return np.flatnonzero(alive & (np.diff(problem.columns.indptr) > 0))


def _thinned(problem: Problem, need: Indices, group: Indices) -> Indices:
    """A first cover: each group's widest column, less those that nothing needs."""
    columns, sizes = problem.columns, np.diff(problem.columns.indptr)
    widest_first = np.argsort(-sizes, kind="stable")
    chosen = widest_first[np.unique(group[widest_first], return_index=True)[1]]
    spare, kept = problem.times_covered(chosen) - need, []
    for column in chosen[np.lexsort((sizes[chosen], -problem.cost[chosen]))]:
        reached = columns.indices[columns.indptr[column] : columns.indptr[column + 1]]
        if (spare[reached] > 0).all():
            spare[reached] -= 1
        else:
            kept.append(column)
    return np.array(kept, np.int64)


def solve_multicover(
    rows: sparse.csr_array,
    cost: Floats,
    need: Indices,
    group: Indices,
    *,
    gap: float,
    time_limit_s: float,
    seed: int,
    reduction: bool = True,
    progress: Progress | None = None,
) -> Cover:
    """Reach row i from need[i] groups. A group's columns must be nested, as discs round one site are."""
    from nwob.cover import highs, models

    deadline = time.monotonic() + time_limit_s
    whole = Problem(rows, cost, np.full(len(need), np.inf), 0.0)

    def is_cover(selected: Indices) -> bool:
        return bool((groups_reaching(rows, group, selected) >= need).all())

    incumbent = Incumbent(cost, is_cover, _thinned(whole, need, group), 0.0)
    if not is_cover(incumbent.selected):
        raise RuntimeError("The first cover failed its check: a group's columns are not nested, or a need is too high.")
    lattice = Lattice(cost, incumbent.cost)

    def solve(stopped: Stopped) -> None:
        problem, columns, needs = whole, np.arange(len(cost)), need
        if reduction:
            columns = _worth_keeping(whole, group)
            problem = whole.with_columns(columns)
            alive = undominated_rows(problem, need.astype(float), stopped)
            problem, needs = problem.with_rows(alive), need[alive]
        outcome = highs.run_highs(
            lambda: models.redundant_shaping(problem.rows, problem.cost, needs, group[columns]),
            {"mip_rel_gap": gap * (1 - 1e-5), "mip_abs_gap": 0.0, "random_seed": seed % 2**31},
            stopped,
            on_bound=lambda bound: incumbent.offer_bound(lattice.at_least(bound)),
            on_cover=lambda selected: incumbent.offer(columns[selected]),
        )
        if outcome.selected is not None:
            incumbent.offer(columns[outcome.selected])
        incumbent.offer_bound(lattice.at_least(outcome.bound))

    cut_short = supervise(solve, incumbent, deadline, progress) if incumbent.cost > 0 else "time_limit"
    return conclude(incumbent.selected, incumbent.cost, incumbent.bound, gap, cut_short)
