"""A plan in two steps: the flow model's answer, and its correction by the simulation."""

import dataclasses
import threading
import time
from pathlib import Path

from nwob.cover.problem import Indices
from nwob.cover.supervision import Cover
from nwob.shaping.planning import flow_model
from nwob.shaping.planning.basis import Basis
from nwob.shaping.planning.facts import Outcome, facts_of
from nwob.shaping.planning.interruption import ctrl_c_noted
from nwob.shaping.planning.serving import ServingSearch
from nwob.shaping.planning.simulation import Served
from nwob.shaping.question import Effort, PlanFacts

# When a search is stopped before any plan of its own serves enough, it gets this long to find one.
_GRACE_S = {"time_limit": 0.5, "interrupted": 3.0}
_NEAR_THE_BOUND = 1.004  # the search ends at a cost this near it


class Plan(Basis):
    """The form of a question with traffic."""

    def write_model(self, path: Path) -> None:
        flow_model.write_model(self.problem, self.question, self.options, path)

    def solve(self, effort: Effort) -> tuple[Cover, PlanFacts]:
        """The flow model has half of the time limit if the simulation may need the rest."""
        deadline = time.monotonic() + effort.time_limit_s
        effort.stage("Simulating today's network", None)
        before = self.today.run(self.question.network.baseline, target_mbps=self.hour.mbps.sum() * (1 - 1e-7))
        effort.stage("Solving the flow model", None)
        allowed_s = max(deadline - time.monotonic(), 0) * (0.5 if self.scenario.min_served else 1)
        model = flow_model.solve(self.problem, self.fullest, dataclasses.replace(effort, time_limit_s=allowed_s))
        with ctrl_c_noted() as pressed:
            if model.status == "interrupted":
                pressed.set()
            effort.stage("Simulating the plan", None)
            target = self.scenario.min_served * before.total_mbps
            aim = target or self.hour.mbps.sum() * (1 - 1e-7)
            selected, served = model.selected, self.planned.run(self.options.cell[model.selected], target_mbps=aim)
            was_cut_short = False
            if served.total_mbps < target:
                selected, served, was_cut_short = self._serve(model, served, before, deadline, pressed, effort)
        cost = self.problem.cost_of(selected)
        status = "interrupted" if pressed.is_set() else model.status
        cover = flow_model.in_columns(
            Cover(selected, cost, model.bound, model.gap, status), self.question, self.options
        )
        return cover, facts_of(self, Outcome(selected, min(cost, model.cost), before, served, was_cut_short))

    def _serve(
        self, model: Cover, served: Served, before: Served, deadline: float, pressed: threading.Event, effort: Effort
    ) -> tuple[Indices, Served, bool]:
        """The cheapest options found that serve enough, what they serve, and whether the search was cut short."""
        target, started = self.scenario.min_served * before.total_mbps, time.monotonic()
        search = ServingSearch(
            self.problem, self.planned, self.options.cell, target, model.selected, served, effort.seed
        )
        stopped_at: float | None = None

        def stopped() -> bool:
            nonlocal stopped_at
            if stopped_at is None and (pressed.is_set() or time.monotonic() >= deadline):
                stopped_at = min(time.monotonic(), deadline)
            grace_s = 0 if search.is_met else _GRACE_S["interrupted" if pressed.is_set() else "time_limit"]
            return stopped_at is not None and time.monotonic() >= stopped_at + grace_s

        def report(done: float) -> None:
            effort.stage("Serving the traffic in the simulation", done)
            if effort.progress and search.is_met:
                cost = self.problem.cost_of(search.best)
                effort.progress(cost, model.bound, 1 - model.bound / cost if cost else 0.0)

        report(0.0)
        try:
            search.run(
                model.bound * _NEAR_THE_BOUND,
                stopped,
                lambda: (time.monotonic() - started) / max(deadline - started, 1e-9),
                report,
            )
        except KeyboardInterrupt:  # a second Ctrl-C, or one that the user's own progress function raised
            pressed.set()
        if not search.is_met:
            is_today = self.scenario.spectrum == "own" and len(self.fullest) == len(self.question.network.baseline)
            search.offer(self.fullest, before if is_today else None)
        return search.best, search.served, search.was_hurried or stopped_at is not None
