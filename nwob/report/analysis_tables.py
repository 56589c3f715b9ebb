"""Titled tables of what each analysis found, for the terminal and the report alike."""

from typing import Any

import pandas as pd

from nwob.experiments.result import CUT_SHORT, Result
from nwob.report.numbers import amount
from nwob.report.words import CUT_SHORT_MARK


def _ranged(value: float, ends: list[float]) -> str:
    return amount(value) + (f" ({amount(ends[0])} to {amount(ends[1])})" if ends[1] - ends[0] > 0.005 else "")


def _marked(text: str, status: str) -> str:
    return text + CUT_SHORT_MARK * (status in CUT_SHORT)


def _sharing_tables(sharing: dict[str, Any]) -> list[tuple[str, pd.DataFrame]]:
    coalitions = [
        {
            "Coalition": " + ".join(row["operators"]),
            "Baseline": amount(row["baseline_cost"]),
            "Cost": _marked(_ranged(row["cost"], [row["bound"], row["cost"]]), row["status"]),
            "Saving": _ranged(row["saving"], row["saving_range"]),
            "Covered km²": amount(row["covered_km2"]),
            "Uncoverable pixels": f"{row['n_uncoverable']:,}",
        }
        for row in sharing["coalitions"]
    ]
    operators = [
        {
            "Operator": name,
            "Shapley saving": _ranged(value, sharing["shapley_range"][name]),
            "Area gained km²": amount(sharing["area_gain_km2"][name]),
            "Kept stations owned": str(sharing["kept_stations"][name]),
        }
        for name, value in sharing["shapley"].items()
    ]
    blocking = "; ".join(" + ".join(members) for members in sharing["blocking"])
    core = {
        True: "is in the core: no group would save more on its own",
        False: f"is not in the core: {blocking} would save more on their own",
        None: "may or may not be in the core: the gaps are too wide to tell, so try --gap 0",
    }[sharing["in_core"]]
    return [
        ("What each coalition saves", pd.DataFrame(coalitions)),
        (f"The Shapley split {core}", pd.DataFrame(operators)),
    ]


def _frontier_tables(frontier: dict[str, Any]) -> list[tuple[str, pd.DataFrame]]:
    points = [
        {
            "Coverage": f"{point['coverage']:.2%}",
            "Cost": _marked(amount(point["cost"]), point["status"]),
            "Bound": amount(point["bound"]),
            "Stations": f"{point['n_selected']:,}",
        }
        for point in frontier["points"]
    ]
    return [("Cost against coverage of what is coverable", pd.DataFrame(points))]


def _audit_tables(audit: dict[str, Any]) -> list[tuple[str, pd.DataFrame]]:
    measures = {
        f"Served with SINR ≥ {audit['min_sinr_db']:g} dB": ("sinr_pass_share", ".1%"),
        "Covered pixels that fail on SINR": ("n_sinr_failures", ","),
        "Mean chance of service under shadowing": ("service_chance", ".1%"),
        "Lost if the worst site fails": ("worst_site_loss", ".1%"),
    }
    rows = [
        {"Measure": label, **{when.title(): format(audit[when][name], style) for when in ("before", "after")}}
        for label, (name, style) in measures.items()
    ]
    title = f"Audit of what is coverable (noise {audit['noise_dbm']:g} dBm, reuse factor {audit['reuse_factor']:g})"
    return [(title, pd.DataFrame(rows))]


def _energy_tables(energy: dict[str, Any]) -> list[tuple[str, pd.DataFrame]]:
    rows = [
        {
            "Class": name,
            "Asleep": f"{model['n_asleep']:,} of {model['n_stations']:,}",
            "Awake W": amount(model["awake_w"]),
            "Asleep W": amount(model["asleep_w"]),
            "N, Pmax, P0, Δp, Psleep": ", ".join(map(amount, list(model.values())[:5])),
        }
        for name, model in energy["classes"].items()
    ]
    title = (
        f"Sleeping {energy['hours']:g} hours saves {energy['saved_kwh_per_day']:,.0f} kWh a day "
        f"({energy['saved_share']:.0%} of those hours' use; {energy['saved_kwh_per_year'] / 1000:,.0f} MWh a year)"
    )
    return [(title, pd.DataFrame(rows))]


def _plain_tables(name: str, data: dict[str, Any]) -> list[tuple[str, pd.DataFrame]]:
    rows = [{"Measure": key, "Value": amount(value)} for key, value in data.items() if isinstance(value, int | float)]
    return [(name.capitalize(), pd.DataFrame(rows))]


def analysis_tables(result: Result) -> list[tuple[str, pd.DataFrame]]:
    """Titled tables of each analysis. One that has no table of its own here gets a list of its numbers."""
    makers = {
        "sharing": _sharing_tables,
        "frontier": _frontier_tables,
        "audit": _audit_tables,
        "energy": _energy_tables,
    }
    tables = []
    for name, data in result.analyses.items():
        if isinstance(data, list):
            continue
        tables += makers[name](data) if name in makers else _plain_tables(name, data)
    return tables
