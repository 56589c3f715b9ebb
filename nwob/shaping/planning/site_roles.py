"""What each kept site does for the traffic: what would go unserved without it, and whether any plan can close it."""

import numpy as np
import pandas as pd
from scipy import sparse

from nwob.cover.capacitated.problem import Capacitated, Loads, membership
from nwob.cover.problem import Floats, Indices
from nwob.cover.time_sharing import most_served
from nwob.radio.cells import Reception
from nwob.shaping.planning.simulation import Served, Simulation

_LOCAL_TOLERANCE = 2e-3
_MOST_FLOW_LINKS = 100e6  # over all the greatest flows that are tried


def traffic_lost(simulation: Simulation, on: Indices, served: Served, site: Indices) -> pd.Series:
    """By site, the Mbit/s that the pixels it serves would lose if it alone closed. `site` has each cell's.

    They share out the other cells' spare time anew, and all other traffic stays where it is.
    """
    cells, carrier, links = simulation.cells, simulation.carrier, served.links
    shape = len(carrier), len(served.mbps)
    heard, reaching = (
        sparse.csr_array((mw, cells.pixel, cells.start), shape)[on].tocsc()
        for mw in (cells.mw, cells.mw * cells.reaches)
    )
    reception, lost = cells.reception(on, carrier), {}
    time_used = sparse.csr_array((links.mbps / links.rate, (links.pixel, links.cell)), shape[::-1])
    for closing in np.unique(site[on]):
        pixels = np.unique(links.pixel[site[links.cell] == closing])
        total_mw, near = reception.total_mw[:, pixels], heard[:, pixels].tocoo()
        own = site[on[near.row]] == closing
        np.subtract.at(total_mw, (carrier[on[near.row[own]]], near.col[own]), near.data[own])
        others = reaching[:, pixels].tocoo()
        weakest_first = np.argsort(others.data, kind="stable")
        weakest_first = weakest_first[
            (others.data > 0)[weakest_first] & (site[on[others.row[weakest_first]]] != closing)
        ]
        cell, pixel = on[others.row[weakest_first]], others.col[weakest_first]
        server, signal_mw = np.full(total_mw.shape, -1, np.int32), np.zeros(total_mw.shape)
        server[carrier[cell], pixel] = cell  # the last written, and so the strongest, stays
        signal_mw[carrier[cell], pixel] = others.data[weakest_first]
        spare = np.clip(1 - served.busy + time_used[pixels].sum(axis=0), 0, 1)
        traffic = simulation.traffic_mbps[pixels]
        pixel, cell, rate = simulation.links(
            Reception(server, signal_mw, np.ascontiguousarray(total_mw)), traffic, spare
        )
        in_use, cell = np.unique(cell, return_inverse=True)
        left = most_served(pixel, cell, rate, traffic, len(in_use), _LOCAL_TOLERANCE).bound if len(cell) else 0.0
        lost[closing] = max(served.mbps[pixels].sum() - left, 0.0)
    return pd.Series(lost, dtype=float)


def _by_group(problem: Capacitated) -> tuple[Loads, Indices]:
    """Loads in which each group has all its options' reach and their greatest capacity, which no plan exceeds."""
    assert problem.loads
    loads, (_, first, group) = problem.loads, np.unique(problem.group, return_index=True, return_inverse=True)
    capacity = np.zeros(len(first))
    np.maximum.at(capacity, group, loads.capacity)
    rows = sparse.csr_array((loads.rows @ membership(group)) > 0).sorted_indices()
    return Loads(rows, loads.amount, capacity, loads.slack).merged(), problem.site[first]


def needed_for_traffic(problem: Capacitated, kept: Indices) -> pd.Series:
    """By kept site, whether all the other sites together fail to carry the traffic; NA if that took too long to tell.

    Many sites are closed at once, and only a group that fails is split. Each failure is a set of pixels that lack
    capacity, which is tried on every site.
    """
    loads, site = _by_group(problem)
    needed, n_sites = pd.Series(pd.NA, kept, "boolean"), len(problem.site_cost)

    def note_shortage(amount: Floats) -> None:
        offered = np.bincount(site, np.minimum(loads.capacity, amount @ loads.rows), n_sites)
        needed[(amount.sum() - offered.sum() + offered > loads.slack + 1e-9 * amount.sum())[kept]] = True

    note_shortage(loads.amount)
    waiting, tries = [kept[:0], *(kept[first::4] for first in range(4))], _MOST_FLOW_LINKS // max(loads.rows.nnz, 1)
    while waiting and tries:
        group = waiting.pop(0)
        closing = group[needed[group].isna().to_numpy()]
        if len(group) and not len(closing):
            continue
        tries, (shortfall, piece) = tries - 1, loads.least_cut((~np.isin(site, closing)).astype(float))
        note_shortage(loads.amount * (piece >= 0))
        if shortfall <= loads.slack or len(closing) == 1:
            needed[closing] = shortfall > loads.slack
        elif len(closing):
            waiting += [closing[::2], closing[1::2]]
    return needed
