"""Results in plain words, for the terminal and the report alike."""

from pathlib import PurePath
from typing import Any

import pandas as pd

from nwob.experiments.result import CUT_SHORT, Result, is_plan
from nwob.report import plan_words, radio_words
from nwob.report.numbers import STATUS_WORDS, amount
from nwob.settings.scenario import FILE_SETTINGS
from nwob.studies.outcomes import Outcomes, summarise

CUT_SHORT_MARK = "†"
CUT_SHORT_LEGEND = "† hit its time limit or was interrupted: the best cover found, not proven within the gap asked for."


def headline(result: Result) -> str:
    """The answer in one sentence."""
    if is_plan(result):
        return plan_words.headline(result)
    area = result.scenario.label
    if result.status == "infeasible":
        return f"No selection of the {result.n_stations:,} stations covers all of {area}."
    kind = "random stations" if result.scenario.deployment == "random" else "stations"
    reach = "the area"
    if result.n_uncovered:
        reach = f"{min(result.coverage, 0.9999):.2%} of the coverable {'demand' if result.scenario.demand else 'area'}"
    elif result.n_uncoverable:
        reach = "all that is coverable"
    return f"{area}: {result.n_selected:,} of {result.n_stations:,} {kind} cover {reach}."


def facts(result: Result) -> list[tuple[str, str]]:
    """The main numbers, as (label, text) pairs."""
    snapshot = [("Snapshot", result.snapshot)] if result.snapshot else []
    if is_plan(result):
        return plan_words.facts(result) + snapshot
    pixels = f"{result.n_pixels:,}: {result.n_uncoverable:,} uncoverable, {result.n_uncovered:,} missed"
    lines = [("Pixels", pixels + f", {result.n_dead:,} in dead zones" * bool(result.n_dead))]
    if result.cost is not None and result.bound is not None:
        lines[:0] = [
            ("Efficiency", f"{result.efficiency:.1%}, with {result.coverable_share:.1%} of the area coverable"),
            ("Cost", f"{amount(result.cost)} of {amount(result.baseline_cost)}"),
            ("Gap", f"{result.gap:.2%} to the bound of {amount(result.bound)}: {STATUS_WORDS[result.status]}"),
            (
                "Sites",
                f"{result.n_selected_sites:,} of {result.n_sites:,} (site efficiency {result.site_efficiency:.1%})",
            ),
        ]
    return lines + radio_words.facts(result) + snapshot


def sites_sentence(result: Result) -> str:
    """How much of the choice of sites is forced."""
    if result.status == "infeasible":
        return ""
    flags, kept = result.sites.indispensable, result.n_selected_sites
    undecided = f" For {flags.isna().sum():,} more, the check would have taken too long." * bool(flags.isna().any())
    return (
        f"Of the {kept:,} kept sites, {flags.sum():,} {'is' if flags.sum() == 1 else 'are'} indispensable: no choice "
        f"among the others meets the goal.{undecided}"
        + " Any other could give way to its neighbours, often at nearly the same cost."
        * bool(flags.sum() < kept)
    )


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


def setting_cell(value: Any, is_path: bool = False) -> str:
    """A file appears by its name alone, so that a report shows no folders of its author's."""
    value = PurePath(value).name if is_path and isinstance(value, str) else value
    return "–" if pd.isna(value) or value == "" else f"{value:g}" if isinstance(value, float) else str(value)


def summary_table(outcomes: Outcomes, rows: pd.DataFrame) -> pd.DataFrame:
    """One line for each setting, with random deployments averaged over their seeds."""
    rows = rows[rows.status != "infeasible"]
    varied = [name for name in outcomes.axes if name != "seed" and rows[name].nunique(dropna=False) > 1]
    if "data" in varied and rows.snapshot.nunique() == rows.data.nunique():
        varied[varied.index("data")] = "snapshot"
    by = list(dict.fromkeys(["city", "deployment", "power", *varied]))
    summary = summarise(rows, by)
    order = {city: at for at, city in enumerate(dict.fromkeys(rows.city))}
    summary = summary.sort_values("city", key=lambda cities: cities.map(order), kind="stable")
    lines = [
        {name.capitalize() if name in by[:3] else name: setting_cell(row[name], name in FILE_SETTINGS) for name in by}
        | {
            "Runs": str(row["n"]),
            "Stations": f"{row['n_stations']:,.0f}",
            "Kept": amount(round(row["n_selected"], 1)),
            "Efficiency": f"{row['efficiency']:.1%}"
            + (f" ± {100 * row['ci']:.1f}" if row["n"] > 1 else "")
            + CUT_SHORT_MARK * row["cut_short"],
            "Coverable": f"{row['coverable_share']:.1%}",
            "Gap": f"{row['gap']:.1%}",
        }
        for row in summary.to_dict("records")
    ]
    return pd.DataFrame(lines)


def headline_table(outcomes: Outcomes, most_lines: int = 24) -> pd.DataFrame:
    """Everything if that is short, and otherwise the experiments that the others depart from."""
    outcomes = outcomes.without_plans
    if outcomes.table.empty:
        return pd.DataFrame()
    whole = summary_table(outcomes, outcomes.table)
    return whole if len(whole) <= most_lines or outcomes.across().empty else summary_table(outcomes, outcomes.across())


def trend_table(changes: pd.DataFrame) -> pd.DataFrame:
    numbers = {name: changes[name].map("{:,}".format) for name in ("before", "added", "removed", "after")}
    table = changes.assign(**numbers, jump=changes.jump.map({True: "flagged", False: ""}))
    return table.rename(columns=str.capitalize)


def study_answer(outcomes: Outcomes) -> list[str]:
    """The answer first: the real networks if the study has any, and otherwise the random ones."""
    if len(outcomes.results) == 1:
        return [headline(result) for result in outcomes.results.values()]
    if (covers := outcomes.without_plans) is not outcomes:
        plans = [result for result in outcomes.results.values() if is_plan(result)]
        real = [result for result in plans if result.scenario.deployment == "real"]
        return [headline((real or plans)[0]), *study_answer(covers)]
    rows = outcomes.across()
    if outcomes.trend is not None and len(outcomes.table):
        rows = outcomes.table[outcomes.table.snapshot == outcomes.table.snapshot.max()]
    sentences = []
    for _, group in rows.groupby("city", sort=False) if len(rows) else ():
        first = group.sort_values("deployment", ascending=False, kind="stable").iloc[0]
        alike = group[(group.deployment == first.deployment) & (group.power == first.power)]
        mean = summarise(alike, ["city"]).iloc[0]
        text = headline(outcomes.result(first))
        if first.deployment == "random" and len(alike) > 1 and not is_plan(outcomes.result(first)):
            text = (
                f"{first.city}: on average {mean.n_selected:.1f} of {mean.n_stations:,.0f} random stations are enough."
            )
        sentences.append(
            f"{text} That saves {mean.efficiency:.1%} of the cost under {first.power} power"
            f"{CUT_SHORT_MARK * bool(mean.cut_short)}, with {mean.coverable_share:.1%} of the area coverable."
        )
    return sentences[:12]
