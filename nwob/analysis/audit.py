"""Whether a network would hold: interference, shadowing and the loss of a site, before and after shaping."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import log_ndtr

from nwob.analysis.finding import Finding
from nwob.cover.problem import Floats, Indices
from nwob.radio.models import choose_propagation
from nwob.radio.propagation import MAX_DISTANCE_KM
from nwob.settings.scenario import Scenario
from nwob.shaping.shaper import Known, Shaper
from nwob.store.environment import MAX_AUDIT_LINKS

_LINKS_AT_ONCE = 1 << 20
LIMITS_NOTE = (
    "The audit does not model capacity or frequency reallocation. Interference comes only from active stations of "
    "the pool with the same operator and band, so a sparser network looks cleaner though it carries far less traffic. "
    "Sites are taken to fade independently, which flatters the chance of service where many are in reach."
)


def link_quality(x: Floats, y: Floats, active: pd.DataFrame, scenario: Scenario) -> tuple[Floats, Floats]:
    """For each point: the best SINR in dB among the stations that reach it (NaN if none), and its chance of service.

    Stations on one site share their shadowing; different sites fade independently.
    """
    sinr_db, chance = np.full(len(x), np.nan), np.zeros(len(x))
    if active.empty:
        return sinr_db, chance
    propagation = choose_propagation(scenario)
    active = active.sort_values("site")
    site_starts = np.unique(active.site, return_index=True)[1]
    channel = active.groupby(["operator", "band"]).ngroup().to_numpy()
    on_channel = sparse.csr_array((np.ones(len(active)), (np.arange(len(active)), channel)))
    station = {name: active[name].to_numpy() for name in active.columns}
    step = max(1, _LINKS_AT_ONCE // len(active))
    for first in range(0, len(x), step):
        some = slice(first, first + step)
        metres = np.hypot(x[some, None] - station["x_m"], y[some, None] - station["y_m"])
        km = np.clip(metres / 1000, 1e-6, MAX_DISTANCE_KM)
        received_dbm = station["eirp_dbm"] - propagation.loss_db(station["freq_mhz"], km, station["height_m"])
        milliwatts = 10 ** (received_dbm / 10)
        interference = np.maximum((milliwatts @ on_channel)[:, channel] - milliwatts, 0) / scenario.reuse_factor
        ratio = milliwatts / (10 ** (scenario.noise_dbm / 10) + interference)  # equation (1)
        best = np.where(metres <= station["radius_m"], ratio, 0).max(axis=1)
        sinr_db[some] = 10 * np.log10(np.where(best > 0, best, np.nan))
        margin_db = np.maximum.reduceat(received_dbm - station["threshold_dbm"], site_starts, axis=1)
        sigma_db = scenario.shadowing_db or propagation.sigma_db(distance_km=km[:, site_starts], roof=scenario.roof)
        chance[some] = -np.expm1(log_ndtr(-margin_db / sigma_db).sum(axis=1))
    return sinr_db, chance


def _worst_site(shaper: Shaper, candidates: Indices) -> tuple[dict[str, float] | None, float]:
    """The site whose failure loses most, and its share of the wanted demand."""
    sites = shaper.site[candidates]
    n_sites = int(shaper.site.max()) + 1
    on_site = sparse.csr_array((np.ones(len(sites), np.int32), (np.arange(len(sites)), sites)), (len(sites), n_sites))
    reach = (shaper.matrix[:, candidates] @ on_site).tocsr()
    alone = (np.diff(reach.indptr) == 1) & shaper.wanted
    lost = np.bincount(reach.indices[reach.indptr[:-1][alone]], shaper.demand[alone], n_sites)
    if not lost.any():
        return None, 0.0
    station = shaper.inputs.pool[shaper.inputs.pool.site == lost.argmax()].iloc[0]
    return {name: float(station[name]) for name in ("lat", "lon", "x_m", "y_m")}, float(lost.max())


def check(shaper: Shaper) -> None:
    links = shaper.inputs.grid.n_pixels * len(shaper.inputs.pool)
    MAX_AUDIT_LINKS.check(links, "The audit", "Use a smaller area or a larger --resolution-m")


def analyse(shaper: Shaper, shaped: Known) -> Finding:
    inputs, scenario = shaper.inputs, shaper.inputs.scenario
    coverable = shaper.reached(shaper.candidates_of())
    settings = ("noise_dbm", "reuse_factor", "min_sinr_db")
    data: dict[str, Any] = {name: getattr(scenario, name) for name in settings}
    metrics: dict[str, float] = {}
    rasters = {}
    for when, candidates in (
        ("before", np.flatnonzero(inputs.candidates.is_baseline)),
        ("after", shaped.cover.selected),
    ):
        running = inputs.candidates.iloc[candidates]
        active = inputs.pool.iloc[running.station].assign(
            eirp_dbm=running.eirp_dbm.to_numpy(), radius_m=running.radius_m.to_numpy()
        )
        sinr_db, chance = link_quality(*inputs.grid.centroids(), active, scenario)
        fails = (sinr_db < scenario.min_sinr_db) & shaper.wanted
        site, lost = _worst_site(shaper, candidates)
        measures = {
            "n_sinr_failures": int(fails.sum()),
            "sinr_pass_share": shaper.share(sinr_db >= scenario.min_sinr_db, coverable),
            "service_chance": shaper.share(chance, coverable),
            "worst_site_loss": lost / (float(shaper.demand[coverable].sum()) or 1),
        }
        data[when] = measures | {"worst_site": site}
        metrics |= {f"audit_{name}_{when}": value for name, value in measures.items()}
        for name, values in (("sinr_db", sinr_db), ("service_chance", chance)):
            rasters[f"{name}_{when}"] = inputs.grid.paint(values.astype(np.float32), np.nan)
    return Finding(data, metrics, [LIMITS_NOTE], rasters)
