"""All that is worked out for a plan before anything is solved."""

import numpy as np

from nwob.errors import InputError
from nwob.radio.cells import Cells
from nwob.settings.scenario import Scenario
from nwob.shaping.planning import flow_model
from nwob.shaping.planning.busy_hour import busy_hour, carriers
from nwob.shaping.planning.options import cell_members, own_options, pooled_options
from nwob.shaping.planning.simulation import Simulation
from nwob.shaping.question import Question


class Basis:
    """A question's traffic, its flow model, and its simulations.

    Attributes:
        hour: The traffic of each pixel.
        required_mbps: What the plan must carry: the carriable traffic, unless the usable stations cannot.
        problem: The flow model. Its columns are `options`.
        fullest: An answer to it with one option of every group.
        station_of: For each cell, its station, or its first one.
        members: Cells × candidates. The first cells are the candidates themselves.
        today, planned: The simulation on the operators' own spectrum, and on the one that the scenario asks for.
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

        (self.today, _), (self.planned, self.capacity_mbps) = simulation(False), simulation(is_pooled)
        self.problem, self.fullest, self.required_mbps = flow_model.with_traffic(
            flow_model.capacitated(question, self.options),
            self.options.fullest,
            self.hour.mbps[question.universe],
            scenario.max_load * self.capacity_mbps[self.options.cell],
            self.hour.carriable_mbps,
        )
