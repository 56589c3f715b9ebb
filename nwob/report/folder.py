"""Writing the folder of a solve or a study."""

from pathlib import Path

from nwob.experiments.result import Result, is_plan
from nwob.report.exports import write_experiment
from nwob.report.leftovers import set_aside_all_but
from nwob.report.page import report_html
from nwob.report.plates import plates_of
from nwob.report.spreadsheets import csv_text
from nwob.store.files import write_bytes
from nwob.studies.definition import Study
from nwob.studies.outcomes import Outcomes, experiment_names


def write_report(outcomes: Outcomes, folder: Path) -> list[Path]:
    """Write results.csv, figures/ and report.html. Returns the files written."""
    written = []

    def write(name: str, content: bytes | str) -> None:
        write_bytes(folder / name, content if isinstance(content, bytes) else content.encode(errors="replace"))
        written.append(folder / name)

    write("results.csv", csv_text(outcomes.table))
    if outcomes.trend is not None:
        write("trend.csv", csv_text(outcomes.trend.changes))
    figures = []
    for plate in plates_of(outcomes):
        png, svg = plate.render("png", "svg")
        write(f"figures/{plate.name}.png", png)
        write(f"figures/{plate.name}.svg", svg)
        figures.append((plate, png))
    write("report.html", report_html(outcomes, figures))
    return written


def write_solve(result: Result, folder: Path) -> list[Path]:
    """Write the report and the exports of one experiment. Returns the files written."""
    [name] = experiment_names([result.scenario], [result.snapshot])
    study = Study(name=f"{'A plan for' if is_plan(result) else 'Coverage shaping in'} {result.scenario.label}")
    written = write_report(Outcomes(study, {name: result}), folder)
    written += write_experiment(result, folder, (folder / "figures" / "map.png").read_bytes())
    set_aside_all_but(folder, written)
    return written
