"""Coverage shaping: from pixels, stations and a goal to a set-cover problem, and from its answer back."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import sparse

from nwob.cover.multicover import groups_reaching, solve_multicover
from nwob.cover.problem import TOLERANCE, Flags, Floats, Indices
from nwob.cover.solver import as_problem, solve_cover
from nwob.cover.supervision import Cover, Progress, conclude
from nwob.settings.scenario import Scenario, target_gap
from nwob.shaping.inputs import Inputs

FULL = -1.0  # the budget of full shaping, under which not even a pixel without demand may be missed


def miss_budget(scenario: Scenario, coverable: float, is_even: bool) -> float:
    """How much may be missed, in pixels of mean demand, of `coverable` such pixels."""
    if scenario.min_coverage is not None:
        budget = (1 - scenario.min_coverage) * coverable
    elif scenario.alpha < 1:
        budget = math.log(scenario.alpha) / math.log(scenario.p_idle) if scenario.p_idle else 0.0
    else:
        return FULL
    return float(math.floor(budget * (1 + TOLERANCE)) or FULL) if is_even else budget


@dataclass(frozen=True)
class Known:
    """An answer to the same question under some budget. Its cover suits any looser one, its bound any tighter."""

    budget: float
    cover: Cover
    gap: float
    time_limit_s: float


@dataclass(frozen=True, eq=False)
class Question:
    """A set-cover problem with its pixels and candidates, once the stations that must stay are paid for."""

    rows: sparse.csr_array
    cost: Floats
    weight: Floats | None
    budget: float
    need: Indices | None
    site: Indices
    columns: Indices
    staying: Indices
    paid: float

    def write_model(self, path: Path) -> None:
        from nwob.cover import models

        if self.need is not None:
            model = models.redundant_shaping(self.rows, self.cost, self.need, self.site)
        else:
            model = models.shaping(as_problem(self.rows, self.cost, self.weight, max(self.budget, 0)))
        models.write_model(model, path, self.paid, names=self.columns)


class Shaper:
    """Answers shaping questions about one incidence matrix."""

    def __init__(self, inputs: Inputs, matrix: sparse.csc_array, progress: Progress | None = None) -> None:
        self.inputs, self.matrix, self._progress = inputs, matrix, progress
        self._station = inputs.candidates.station.to_numpy()
        self._cost = inputs.candidates.cost.to_numpy()
        self._must = inputs.pool.must.to_numpy()[self._station]
        self.site = inputs.pool.site.to_numpy()[self._station]
        self.wanted = np.ones(matrix.shape[0], bool) if inputs.dead is None else ~inputs.dead
        self.was_interrupted = False

    @functools.cached_property
    def demand(self) -> Floats:
        """Each pixel's demand over the mean of all the area's pixels."""
        given = self.inputs.demand
        return np.broadcast_to(1.0, self.wanted.shape) if given is None else given / given.mean()

    def share(self, pixels: Flags | Floats, of: Flags) -> float:
        """The share of the demand in `of` that `pixels` hold; 1 if there is none to hold."""
        total = self.demand[of].sum()
        return float((self.demand[of] * pixels[of]).sum() / total) if total else 1.0

    def candidates_of(self, stations: Flags | None = None) -> Indices:
        return np.arange(len(self._station)) if stations is None else np.flatnonzero(stations[self._station])

    def reached(self, candidates: Indices) -> Flags:
        """The wanted pixels that some candidates reach."""
        pixels = np.zeros(len(self.wanted), bool)
        pixels[self.matrix[:, candidates].indices] = True
        return pixels & self.wanted

    def usable(self, stations: Flags | None = None) -> Indices:
        candidates = self.candidates_of(stations)
        return candidates[self._must[candidates] != "go"]

    def pose(self, scenario: Scenario, stations: Flags | None = None) -> Question:
        usable = self.usable(stations)
        universe = self.reached(usable)
        budget = miss_budget(scenario, float(self.demand[universe].sum()), self.inputs.demand is None)
        bound_to_stay = usable[self._must[usable] == "stay"]
        staying = bound_to_stay[np.unique(self._station[bound_to_stay], return_index=True)[1]]  # at the lowest class
        paid_for = np.zeros(len(self.inputs.pool))
        paid_for[self._station[staying]] = self._cost[staying]
        columns = np.setdiff1d(usable, staying)
        rows, need = self.matrix[:, columns].tocsr(), None
        if scenario.redundancy > 1:
            rows, need = self._still_needed(scenario.redundancy, rows, columns, usable, staying)
            pixels = universe & (need > 0)
        else:
            pixels = universe & ~self.reached(staying)
        return Question(
            rows=rows[pixels],
            cost=self._cost[columns] - paid_for[self._station[columns]],
            weight=None if budget == FULL or self.inputs.demand is None else self.demand[pixels],
            budget=budget,
            need=None if need is None else need[pixels],
            site=self.site[columns],
            columns=columns,
            staying=staying,
            paid=float(paid_for.sum()),
        )

    def _still_needed(
        self, redundancy: int, rows: sparse.csr_array, columns: Indices, usable: Indices, staying: Indices
    ) -> tuple[sparse.csr_array, Indices]:
        """How many more sites each pixel needs, and the matrix without what a staying station's site already gives."""
        everything = self.matrix.tocsr()
        need = np.minimum(redundancy, groups_reaching(everything, self.site, usable))
        same_site = self.site[staying][:, None] == self.site[columns]
        given = (everything[:, staying] @ sparse.csr_array(same_site.astype(np.int32))) > 0
        fresh = sparse.csr_array(rows > given).astype(np.int8)
        fresh.sort_indices()
        return fresh, need - groups_reaching(everything, self.site, staying)

    def shape(self, scenario: Scenario, stations: Flags | None = None, known: Sequence[Known] = ()) -> Known:
        """The cheapest candidates, among those of `stations`, that meet the scenario's goal."""
        question, gap = self.pose(scenario, stations), target_gap(scenario)
        for earlier in known:
            tried_as_hard = earlier.gap <= gap and earlier.time_limit_s >= scenario.time_limit
            if earlier.budget == question.budget and (earlier.cover.gap <= gap or tried_as_hard):
                return earlier
        cover = self._solve(question, scenario, gap, known)
        self.was_interrupted |= cover.status == "interrupted"
        chosen = np.union1d(question.staying, question.columns[cover.selected])[::-1]
        chosen = chosen[
            np.unique(self._station[chosen], return_index=True)[1]
        ]  # a station's highest class includes the rest
        self._verify(chosen, question.budget, scenario, stations)
        cut_short = "interrupted" if self.was_interrupted else "time_limit"
        whole = conclude(chosen, float(self._cost[chosen].sum()), question.paid + cover.bound, gap, cut_short)  # type: ignore[arg-type]
        return Known(question.budget, whole, gap, scenario.time_limit)

    def _solve(self, question: Question, scenario: Scenario, gap: float, known: Sequence[Known]) -> Cover:
        time_limit = 0.0 if self.was_interrupted else scenario.time_limit
        progress = self._progress and functools.partial(self._report, question.paid)
        if question.need is not None:
            arrays = (question.rows, question.cost, question.need, question.site)
            fast = scenario.method == "fast"
            return solve_multicover(
                *arrays, gap=gap, time_limit_s=time_limit, seed=scenario.seed, reduction=fast, progress=progress
            )
        covers = [earlier.cover for earlier in known if earlier.budget <= question.budget]
        start = min(covers, key=lambda cover: cover.cost, default=None)
        bounds = [earlier.cover.bound - question.paid for earlier in known if earlier.budget >= question.budget]
        return solve_cover(
            question.rows,
            question.cost,
            miss_weight=question.weight,
            miss_budget=max(question.budget, 0),
            gap=gap,
            time_limit_s=time_limit,
            seed=scenario.seed,
            method=scenario.method,
            start=np.flatnonzero(np.isin(question.columns, start.selected)) if start else None,
            lower_bound=max([0.0, *(bound for bound in bounds if bound > TOLERANCE * question.paid)]),
            progress=progress,
        )

    def _report(self, paid: float, cost: float, bound: float, gap: float) -> None:
        if self._progress:
            self._progress(paid + cost, paid + bound, gap * cost / (paid + cost or 1))

    def _verify(self, chosen: Indices, budget: float, scenario: Scenario, stations: Flags | None) -> None:
        """Check the answer against the whole incidence matrix, with nothing of the solver's."""
        usable = self.usable(stations)
        missed = self.reached(usable) & ~self.reached(chosen)
        meets_goal = not missed.any() if budget == FULL else self.demand[missed].sum() <= budget * (1 + 2 * TOLERANCE)
        if scenario.redundancy > 1:
            rows = self.matrix.tocsr()[self.wanted]
            need = np.minimum(scenario.redundancy, groups_reaching(rows, self.site, usable))
            meets_goal = bool((groups_reaching(rows, self.site, chosen) >= need).all())
        if not meets_goal:
            raise RuntimeError("The shaped network failed its check against the incidence matrix.")
