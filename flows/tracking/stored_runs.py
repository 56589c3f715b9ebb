"""Reading runs back from MLflow, whichever release logged them."""

import functools
import json
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from nwob.errors import InputError
from nwob.experiments.comparison import Stored
from nwob.report.stored import read_station_table

from .records import STUDY_TAG
from .tracker import PARENT_TAG, Tracker

if TYPE_CHECKING:
    from mlflow.entities import Run


def _stations(tracker: Tracker, run_id: str, name: str) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as folder:
        return read_station_table(tracker.download(run_id, name, Path(folder)))


def _experiment(tracker: Tracker, run: "Run") -> Stored:
    tags = run.data.tags
    try:
        digests = json.loads(tags["digests"])
    except ValueError:  # cut to a tag's length
        digests = {}
    numbers = {name: int(value) if name.startswith("n_") else value for name, value in run.data.metrics.items()}
    has_pool = PARENT_TAG not in tags  # a study logs only the stations that are kept
    stations = functools.partial(_stations, tracker, run.info.run_id, "stations.csv" if has_pool else "selected.csv")
    return Stored(run.data.params, numbers | {"status": tags["status"]}, digests, stations, has_pool)


def _has_result(run: "Run") -> bool:
    return run.info.status == "FINISHED" and {"status", "digests"} <= run.data.tags.keys()


def read_run(run_id: str) -> Stored | dict[str, Stored]:
    """The experiment of a run, or the finished ones of a study's run by their names."""
    tracker = Tracker()
    if not (run := tracker.run(run_id)):
        raise InputError(f"{run_id} is neither a folder nor a run in MLflow. 'nwob ui' lists the runs.")
    if STUDY_TAG in run.data.tags:
        members = filter(_has_result, reversed(tracker.find(PARENT_TAG, run_id)))
        return {member.info.run_name: _experiment(tracker, member) for member in members}
    if not _has_result(run):
        raise InputError(f"The run {run_id} is not a finished solve, plan or study. Choose another.")
    return _experiment(tracker, run)
