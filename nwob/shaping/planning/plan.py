"""A plan from beginning to end: the traffic, the flow model's answer, and its correction by the simulation."""

import dataclasses
import threading
import time
from pathlib import Path

import numpy as np

from nwob.cover.problem import Indices
from nwob.cover.supervision import Cover
from nwob.errors import InputError
from nwob.radio.cells import Cells
from nwob.settings.scenario import Scenario
from nwob.shaping.planning import flow_model
from nwob.shaping.planning.busy_hour import busy_hour, carriers
from nwob.shaping.planning.facts import Outcome, facts_of
from nwob.shaping.planning.interruption import ctrl_c_noted
from nwob.shaping.planning.options import cell_members, own_options, pooled_options
from nwob.shaping.planning.serving import ServingSearch
from nwob.shaping.planning.simulation import Served, Simulation
from nwob.shaping.question import Effort, PlanFacts, Question

# When a search is stopped before any plan of its own serves enough, it gets this long to find one.
_GRACE_S = {"time_limit": 0.5, "interrupted": 3.0}
_NEAR_THE_BOUND = 1.004  # the search ends at a cost this near it


class Plan:
    """The form of a question with traffic.

    Attributes:
        hour: The traffic of each pixel.
        required_mbps: What the plan must carry: the carriable traffic, unless the usable stations cannot.
        problem: The flow model. Its columns are `options`.
        fullest: An answer to it with one option of every group.
        station_of: For each cell, its station, or its first one.
        capacity_mbps: For each cell, on the spectrum that the scenario asks for.
    """

    def __init__(self, scenario: Scenario, question: Question) -> None:
        self.scenario, self.question = scenario, question
        network, pool, is_pooled = question.network, question.network.inputs.pool, scenario.spectrum == "pooled"
        if not pool.capacity_mbps.to_numpy()[network.station[question.usable]].any():
            raise InputError("Every station that could carry traffic must go, so there is no plan. Drop fewer of them.")
        demand = network.inputs.demand
        has_traffic = np.ones(len(network.wanted), bool) if demand is None else demand > 0
        self.options = pooled_options(question, has_traffic) if is_pooled else own_options(question)
        self.members = cell_members(len(network.station), self.options.joint)
        cells = Cells(network.inputs.signals, network.matrix, self.members)
        self.hour = busy_hour(network, cells, scenario)
        first = self.members.indices[self.members.indptr[:-1]]
        self.station_of = network.station[first]

        def simulation(is_pooled: bool) -> tuple[Simulation, np.ndarray]:
            own = pool["pooled_mbps" if is_pooled else "capacity_mbps"].to_numpy()[network.station]
            capacity = np.maximum.reduceat(own[self.members.indices], self.members.indptr[:-1])
            mhz = scenario.max_load * capacity / pool.bits_per_hz.to_numpy()[self.station_of]
            carrier = carriers(network, is_pooled)[first]
            return Simulation(cells, carrier, mhz, self.hour.mbps, scenario.noise_dbm, scenario.max_load), capacity

        (self._today, _), (self._planned, self.capacity_mbps) = simulation(False), simulation(is_pooled)
        self.problem, self.fullest, self.required_mbps = flow_model.with_traffic(
            flow_model.capacitated(question, self.options),
            self.options.fullest,
            self.hour.mbps[question.universe],
            scenario.max_load * self.capacity_mbps[self.options.cell],
            self.hour.carriable_mbps,
        )

    def write_model(self, path: Path) -> None:
        flow_model.write_model(self.problem, self.question, self.options, path)

    def solve(self, effort: Effort) -> tuple[Cover, PlanFacts]:
        """The flow model has half of the time limit if the simulation may need the rest."""
        deadline = time.monotonic() + effort.time_limit_s
        effort.stage("Simulating today's network", None)
        before = self._today.run(self.question.network.baseline, target_mbps=self.hour.mbps.sum() * (1 - 1e-7))
        effort.stage("Solving the flow model", None)
        allowed_s = max(deadline - time.monotonic(), 0) * (0.5 if self.scenario.min_served else 1)
        model = flow_model.solve(self.problem, self.fullest, dataclasses.replace(effort, time_limit_s=allowed_s))
        with ctrl_c_noted() as pressed:
            if model.status == "interrupted":
                pressed.set()
            effort.stage("Simulating the plan", None)
            target = self.scenario.min_served * before.total_mbps
            aim = target or self.hour.mbps.sum() * (1 - 1e-7)
            selected, served = model.selected, self._planned.run(self.options.cell[model.selected], target_mbps=aim)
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
            self.problem, self._planned, self.options.cell, target, model.selected, served, effort.seed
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
