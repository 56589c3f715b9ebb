"""Each model's error on the public drive tests: python -m benchmarks.measurements FOLDER.

The folder has recife/recife.csv, and the same for dortmund, covenant and lebanon, in the columns of `nwob calibrate`.
"""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nwob.calibration.links import Links, read_links
from nwob.calibration.outcome import Calibrated, calibrate
from nwob.calibration.prediction import predict
from nwob.settings.calibration import CalibrationSettings

CITIES = ("Recife", "Dortmund", "Beirut")
STEPS_M, CLUTTERS_M = (30, 50, 100, 200), (0, 10, 12, 15, 20)


def measured(folder: Path) -> Iterator[tuple[str, Links]]:
    for name in ("Recife", "Dortmund", "Covenant"):
        yield name, read_links(folder / name.lower() / f"{name.lower()}.csv", CalibrationSettings())
    with tempfile.TemporaryDirectory() as scratch:
        for cell, rows in pd.read_csv(folder / "lebanon" / "lebanon.csv").groupby("cell", sort=False):
            rows.to_csv(path := Path(scratch, "one gateway.csv"), index=False)
            yield cell.title(), read_links(path, CalibrationSettings())


def scored(links: Links, mast_m: float | None = None, **settings: Any) -> Calibrated:
    chosen, table = CalibrationSettings(**settings), links.table
    return calibrate(links, predict(table.assign(tx_height_m=mast_m) if mast_m else table, chosen), chosen)


def cell(outcome: Calibrated, stage: str = "before") -> str:
    score = outcome.scores[stage]
    return f"{round(score['bias_db'], 1) + 0:+.1f} / {score['rmse_db']:.1f}".replace("-", "−")


def error_rows(folder: Path) -> Iterator[str]:
    for name, links in measured(folder):
        ground = {"environment": "open"} if name == "Bekaa" else {}
        hata, p1812 = scored(links, **ground), scored(links, path_loss="p1812")
        alone = [scored(links, 10, **ground), hata, scored(links, path_loss="uma"), p1812]
        cells = [*map(cell, alone), cell(hata, "held_out"), cell(p1812, "held_out")]
        yield f"| {name} | {len(links.table):,} | {' | '.join(cells)} |"


def default_rows(folder: Path) -> Iterator[str]:
    """P.1812's RMSE for each step and clutter, as the mean over the cities."""
    cities = [links for name, links in measured(folder) if name in CITIES]
    for step in STEPS_M:
        tried = [{"path_loss": "p1812", "profile_step_m": step, "clutter_m": height} for height in CLUTTERS_M]
        errors = [np.mean([scored(links, **one).scores["before"]["rmse_db"] for links in cities]) for one in tried]
        yield f"| {step} m | {' | '.join(f'{error:.1f}' for error in errors)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    print("| Set | Rows | Hata, 10 m | Hata | UMa | P.1812 | Hata, calibrated | P.1812, calibrated |")
    print(*error_rows(folder), "", sep="\n")
    print(f"| Step | {' | '.join(f'{height} m' for height in CLUTTERS_M)} |", *default_rows(folder), "", sep="\n")
    sectors = read_links(folder / "recife" / "recife.csv", CalibrationSettings(antennas="sectors"))
    print("Recife with its sectors:", *(f"{m} {cell(scored(sectors, path_loss=m))};" for m in ("hata", "p1812")))


if __name__ == "__main__":
    main()
