"""What a command needs to report one experiment, with or without Prefect."""

from dataclasses import dataclass
from pathlib import Path

from nwob.errors import RemoteError
from nwob.experiments.result import Result
from nwob.shaping.inputs import Inputs


@dataclass(frozen=True)
class Solved:
    """`problem` says why there is no run, if the tracking store failed after the result was saved."""

    result: Result
    inputs: Inputs
    folder: Path | None = None
    run_id: str | None = None
    how_to_open: str | None = None
    problem: RemoteError | None = None
