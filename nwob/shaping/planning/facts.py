"""What a plan tells besides its stations: its numbers, its maps, each station's load, and what to beware of."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from nwob.cover.problem import Floats, Indices
from nwob.shaping.planning.basis import Basis
from nwob.shaping.planning.flow_model import CARRIED_WITHIN
from nwob.shaping.planning.simulation import Served, Simulation
from nwob.shaping.planning.site_roles import needed_for_traffic, traffic_lost
from nwob.shaping.question import PlanFacts

_WORTH_SAYING = 0.005  # of the traffic
LEFT_OUT = (
    "The simulation leaves out interference between a station's own sectors and from outside the pool, indoor loss, "
    "the uplink, backhaul, and what handsets support."
)


@dataclass(frozen=True, eq=False)
class Outcome:
    """The options chosen, the flow model's own cost less what is paid, and the simulations before and after."""

    selected: Indices
    model_cost: float
    before: Served
    after: Served
    was_cut_short: bool


def _notes(plan: Basis, outcome: Outcome, n_second: int) -> list[str]:
    traffic, carriable, before = plan.hour.mbps.sum(), plan.hour.carriable_mbps, outcome.before.total_mbps
    notes = []
    if carriable < traffic * (1 - CARRIED_WITHIN):
        notes.append(
            f"Today's network is already congested: even the whole pool cannot carry {traffic - carriable:,.0f} of the "
            f"{traffic:,.0f} Mbit/s ({1 - carriable / traffic:.1%}), for lack of capacity or of coverage. The plan "
            "need not carry that part."
        )
    if before < min(traffic, carriable) - _WORTH_SAYING * traffic:
        notes.append(
            f"With interference counted, today's network is congested: it serves {before / traffic:.1%} of the "
            "traffic. The plan is measured against that."
        )
    if plan.required_mbps < carriable:
        cause = (
            "the stations that must go"
            if plan.scenario.spectrum == "own"
            else "one station a band at each site, or those that must go,"
        )
        notes.append(
            f"Because of {cause} {carriable - plan.required_mbps:,.1f} Mbit/s "
            "that the pool carries today cannot be carried."
        )
    if n_second:
        notes.append(
            f"{n_second:,} of the kept stations share a site and a band with another, since they must stay or coverage "
            "needs them. They add reach, and no capacity of their own."
        )
    if outcome.after.total_mbps < plan.scenario.min_served * before:
        notes.append(
            f"No plan was found that serves {plan.scenario.min_served:.1%} of what today's network does. "
            f"This one serves {outcome.after.total_mbps / before:.1%}, the most that was found."
        )
    if outcome.was_cut_short:
        notes.append("The search on the simulation was cut short, so more time may find a cheaper plan.")
    return [*notes, LEFT_OUT]


def _link_maps(simulation: Simulation, on: Indices, served: Served, when: str) -> dict[str, Floats]:
    """For each pixel: the best SINR of its carriers, and its serving cells' load, weighted by what they carry."""
    links, n_pixels = served.links, len(served.mbps)
    reception = simulation.cells.reception(on, simulation.carrier)
    sinr = reception.sinr(simulation.noise_dbm, simulation.max_load).max(axis=0)
    weight = links.mbps + 1e-9  # a pixel that gets nothing sees the plain mean
    weighted = np.bincount(links.pixel, weight * served.busy[links.cell], n_pixels)
    with np.errstate(invalid="ignore"):
        busy = weighted / np.bincount(links.pixel, weight, n_pixels)
    return {
        f"simulated_sinr_db_{when}": 10 * np.log10(np.where(sinr > 0, sinr, np.nan)),
        f"load_{when}": simulation.max_load * busy,
    }


def _site_roles(plan: Basis, cells: Indices, served: Served) -> pd.DataFrame:
    site = plan.question.network.inputs.pool.site.to_numpy()[plan.station_of]
    lost = traffic_lost(plan.planned, cells, served, site)
    return pd.DataFrame({"traffic_lost_mbps": lost, "needed": needed_for_traffic(plan.problem, lost.index.to_numpy())})


def facts_of(plan: Basis, outcome: Outcome) -> PlanFacts:
    """Everything that the result shows of a solved plan."""
    network, hour, cells = plan.question.network, plan.hour, plan.options.cell[outcome.selected]
    loads, max_load = plan.problem.loads, plan.scenario.max_load
    assert loads
    kept = plan.station_of[cells]
    own_mbps = network.inputs.pool.capacity_mbps
    stations = pd.DataFrame(
        {"capacity_mbps": own_mbps, "own_capacity_mbps": own_mbps, "load_before": 0.0, "load": np.nan}
    )
    stations.loc[network.station[network.baseline], "load_before"] = max_load * outcome.before.busy[network.baseline]
    seconds = np.setdiff1d(network.station[plan.members[cells].indices], kept)
    stations.loc[seconds, ["capacity_mbps", "load"]] = 0.0
    stations.loc[kept, "capacity_mbps"], stations.loc[kept, "load"] = (
        plan.capacity_mbps[cells],
        max_load * outcome.after.busy[cells],
    )
    maps = {
        "traffic_mbps": hour.mbps,
        "congested_mbps": hour.congested_mbps,
        "unserved_mbps_before": np.maximum(hour.mbps - outcome.before.mbps, 0),
        "unserved_mbps_after": np.maximum(hour.mbps - outcome.after.mbps, 0),
        **_link_maps(plan.today, network.baseline, outcome.before, "before"),
        **_link_maps(plan.planned, cells, outcome.after, "after"),
    }
    carried = loads.amount.sum() - loads.shortfall(outcome.selected)
    numbers = {
        "model_cost": plan.question.paid + outcome.model_cost,
        "traffic_mbps": hour.mbps.sum(),
        "carriable_mbps": hour.carriable_mbps,
        "carried_mbps": carried,
        "served_before_mbps": outcome.before.total_mbps,
        "served_mbps": outcome.after.total_mbps,
    }
    return PlanFacts(
        numbers={name: float(value) for name, value in numbers.items()},
        notes=_notes(plan, outcome, len(seconds)),
        rasters={name: network.inputs.grid.paint(values.astype(np.float32), np.nan) for name, values in maps.items()},
        stations=stations.round({"load": 4, "load_before": 4}),
        sites=_site_roles(plan, cells, outcome.after),
    )
