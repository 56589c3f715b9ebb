"""report.html: one file that needs nothing else."""

from collections import Counter
from importlib.metadata import version
from importlib.resources import files
from typing import Any

import jinja2
import pandas as pd

from nwob.experiments.result import CUT_SHORT, is_plan
from nwob.report import plan_words, radio_words, words
from nwob.report.interactive import data_uri, map_data
from nwob.report.plates import analysed, featured
from nwob.report.style import PIXEL_COLOURS, PIXEL_NAMES, Plate
from nwob.settings.scenario import FILE_SETTINGS, Scenario, setting_info
from nwob.sources.stations.account import describe_rows
from nwob.studies.claims import check_claims
from nwob.studies.outcomes import Outcomes, settings_row
from nwob.studies.trend import JUMP_RULE

_ALWAYS_STATED = [
    "size_km",
    "resolution_m",
    "bands",
    "power",
    "threshold_dbm",
    "path_loss",
    "environment",
    "bs_height_m",
    "mt_height_m",
]


def shared_notes(outcomes: Outcomes) -> list[str]:
    """The study's notes and its experiments', each once. Each experiment's uncoverable pixels are in the tables."""
    own = [note for result in outcomes.results.values() for note in result.notes]
    if len(outcomes.results) > 1:
        own = [note for note in own if not note.startswith("No station of the pool reaches")]
    return list(dict.fromkeys([*outcomes.notes, *own]))


def _assumptions(outcomes: Outcomes) -> pd.DataFrame:
    """The main settings, and every other that is not at its default."""
    rows = [settings_row(result.scenario) for result in outcomes.results.values()]
    defaults, lines = settings_row(Scenario(city="any")), []
    for name in rows[0] if rows else ():
        values = list(dict.fromkeys(row[name] for row in rows))
        is_stated = name in _ALWAYS_STATED and not (name == "size_km" and all(row["area"] for row in rows))
        is_stated &= name != "environment" or any(row["path_loss"] == "hata" for row in rows)
        if name not in ("city", "station_counts") and (is_stated or values != [defaults[name]]):
            texts = [words.setting_cell(value, is_path=name in FILE_SETTINGS) for value in values]
            field = name.removeprefix("target_")
            meaning = Scenario.model_fields[field].description
            shown = "; ".join(texts[:12]) + "; …" * (len(texts) > 12)
            lines.append({"Group": setting_info(field)["group"], "Setting": field, "Value": shown, "Meaning": meaning})
    return pd.DataFrame(lines)


def report_html(outcomes: Outcomes, figures: list[tuple[Plate, bytes]]) -> str:
    """The page of a solve or a study, with these figures embedded as PNG."""
    results = outcomes.results
    single = next(iter(results.values())) if len(results) == 1 else None
    claims = (
        check_claims(outcomes.without_plans) if outcomes.study.check_paper_claims and len(outcomes.across()) else []
    )
    headline = words.headline_table(outcomes)
    covers, plans = outcomes.without_plans, [result for result in results.values() if is_plan(result)]
    everything = words.summary_table(covers, covers.table) if results else headline
    context: dict[str, Any] = {
        "study": outcomes.study,
        "answer": words.study_answer(outcomes),
        "facts": words.facts(single) if single else [],
        "plans": plan_words.table(results) if plans else None,
        "gaps": plan_words.gaps(single) if single and plans else "",
        "rests_on": plan_words.assumptions(plans[0]) if plans else [],
        "has_covers": len(plans) < len(results),
        "models": list(dict.fromkeys(map(radio_words.model, results.values())))[:6],
        "failures": outcomes.failures,
        "infeasible": [name for name, result in results.items() if result.status == "infeasible" and not single],
        "cut_short": [name for name, result in results.items() if result.status in CUT_SHORT],
        "study_notes": outcomes.notes,
        "notes": shared_notes(outcomes)[len(set(outcomes.notes)) :],
        "claims": claims,
        "verdicts": Counter(claim.verdict for claim in claims if not claim.is_calibration),
        "headline": None if single else headline,
        "everything": everything if len(everything) > len(headline) else None,
        "analyses": {name: words.analysis_tables(result) for name, result in analysed(outcomes).items()},
        "trend": outcomes.trend
        and {"table": words.trend_table(outcomes.trend.changes), "flags": outcomes.trend.flags, "rule": JUMP_RULE},
        "figures": [{"name": plate.name, "caption": plate.caption, "uri": data_uri(png)} for plate, png in figures],
        "maps": map_data({name: results[name] for name in featured(outcomes)}) if results else [],
        "pixel_key": {PIXEL_NAMES[state]: PIXEL_COLOURS[state] for state in PIXEL_NAMES},
        "assumptions": _assumptions(outcomes),
        "snapshots": sorted({result.snapshot for result in results.values() if result.snapshot}),
        "rows": list(dict.fromkeys(describe_rows(result.rows) for result in results.values() if result.rows)),
        "digests": {name: value for result in results.values() for name, value in result.digests.items()},
        "n_experiments": len(results),
        "mark": words.CUT_SHORT_MARK,
        "mark_legend": words.CUT_SHORT_LEGEND,
        "version": version("nwob"),
        "plotly": (files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8"),
    }
    return render("report.html", context)


def render(template: str, context: dict[str, Any]) -> str:
    """One of the packaged templates, with all text escaped."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("nwob.report"), autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    return environment.get_template(template).render(context)
