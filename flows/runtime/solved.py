"""What a command needs to report one experiment or calibration, with or without Prefect."""

import datetime
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from nwob.errors import RemoteError
from nwob.experiments.result import Result
from nwob.shaping.inputs import Inputs
from nwob.store.environment import home
from nwob.store.files import slug

if TYPE_CHECKING:
    from nwob.calibration.outcome import Calibrated


@dataclass(frozen=True)
class Solved:
    """`problem` says why there is no run, if the tracking store failed after the result was saved."""

    result: Result
    inputs: Inputs
    folder: Path | None = None
    run_id: str | None = None
    how_to_open: str | None = None
    problem: RemoteError | None = None


@dataclass(frozen=True)
class Fitted:
    """The same for a calibration. The first of `files` is the calibration itself, and the second its page."""

    outcome: "Calibrated"
    files: list[Path]
    run_id: str | None = None
    how_to_open: str | None = None
    problem: RemoteError | None = None


def results_folder(out: str | None, name: str, unique_id: str) -> Path:
    """The folder that the user chose, or a new one in the home folder."""
    stamp = datetime.datetime.now().strftime("%Y%m%d-%H%M%S")
    return Path(out) if out else home() / "results" / f"{slug(name)}-{stamp}-{unique_id[-4:]}"
