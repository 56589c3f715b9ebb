"""How the register changes from one snapshot to the next, and which changes are unlikely to be real."""

import datetime
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from nwob.errors import InputError
from nwob.sources.account import Account
from nwob.sources.bands import band_in
from nwob.sources.files import files_at
from nwob.sources.stations import KEY, Reading, data_files

# A network is built and retired slowly. More than this share in one step, plus a share for each month, is suspect.
_JUMP_SHARE = 0.10
_JUMP_SHARE_A_MONTH = 0.02
_JUMP_STATIONS = 50
JUMP_RULE = (
    f"A change is flagged when an operator gains or loses, in one band, at least {_JUMP_STATIONS} stations and more "
    f"than {_JUMP_SHARE:.0%} of them plus {_JUMP_SHARE_A_MONTH:.0%} for each month between the snapshots. "
    "A new band being rolled out can be flagged too."
)


@dataclass(frozen=True)
class Trend:
    counts: pd.DataFrame
    changes: pd.DataFrame
    flags: list[str]


def common_bands(paths: Sequence[Path]) -> list[str]:
    """The bands that every snapshot has, so that like is compared with like."""
    per_snapshot = []
    for path in paths:
        with files_at(path) as found:
            per_snapshot.append({band_in(file.base_name) for file in data_files(path, found, Account())[0]})
    if bands := sorted(band for band in set.intersection(*per_snapshot) if band):
        return bands
    raise InputError("These snapshots have no band in common. Leave some out, or name the bands with --bands.")


def compare(readings: Sequence[Reading]) -> Trend:
    dated = {reading.snapshot or "": reading.stations[KEY] for reading in readings}
    if "" in dated or len(dated) < max(2, len(readings)):
        raise InputError("A trend needs two or more snapshots, each with its own date in its files' names. Add some.")
    counts = pd.DataFrame({date: dated[date].operator.value_counts() for date in sorted(dated)}).fillna(0).astype(int)
    changes, flags = [], []
    for earlier, later in itertools.pairwise(sorted(dated)):
        both = dated[earlier].merge(dated[later], how="outer", indicator="side")
        both = both.assign(
            before=both.side != "right_only", added=both.side == "right_only", removed=both.side == "left_only"
        )
        per_band = both.groupby(["operator", "band"])[["before", "added", "removed"]].sum()
        months = (datetime.date.fromisoformat(later) - datetime.date.fromisoformat(earlier)).days / 30.4
        moved = per_band[["added", "removed"]].max(axis=1)
        per_band["jump"] = (moved >= _JUMP_STATIONS) & (
            moved > (_JUMP_SHARE + _JUMP_SHARE_A_MONTH * months) * per_band.before
        )
        flags += [
            f"{operator} {band}, {earlier} to {later}: {added:,} added and {removed:,} removed, of {before:,}. "
            "That looks like a change in the register rather than in the network."
            for (operator, band), before, added, removed, _ in per_band[per_band.jump].itertuples()
        ]
        total = per_band.groupby("operator").sum().reset_index()
        total = total.assign(after=total.before + total.added - total.removed, jump=total.jump > 0)
        changes.append(total.assign(earlier=earlier, later=later))
    columns = ["earlier", "later", "operator", "before", "added", "removed", "after", "jump"]
    return Trend(counts, pd.concat(changes, ignore_index=True)[columns], flags)
