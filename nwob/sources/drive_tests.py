"""Reading a drive test's rows: a research set that names its masts, or a phone app's log that names only cells."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from nwob.errors import InputError, did_you_mean
from nwob.sources.formats.files import SourceFile, files_at
from nwob.sources.formats.sheet import Row, Sheet, header_key, is_blank, refuse_shifted
from nwob.sources.formats.tables import read_sheets
from nwob.sources.formats.values import BadValue, cell_text, parse_number, parse_position
from nwob.sources.stations.account import Account
from nwob.sources.stations.layouts import POSITION_NAMES, find_columns
from nwob.store.environment import MAX_SAMPLES

# Names for each role, in tiers, as for station files.
_NAMES = {
    "lat": ("rxlat", *POSITION_NAMES["lat"]),
    "lon": ("rxlon", *POSITION_NAMES["lon"]),
    "tx_lat": ("txlat txlatitude bslat",),
    "tx_lon": ("txlon txlongitude bslon",),
    "loss_db": ("lossdb pathlossdb", "pathloss"),
    "rsrp": ("rsrp rsrpdbm", "ltersrp", "ssrsrp"),
    "signal_dbm": ("signaldbm leveldbm", "dbm", "level signal signalstrength rxlev rscp"),
    "eirp_dbm": ("eirpdbm",),
    "tx_height_m": ("txheightm bsheightm",),
    "rx_height_m": ("rxheightm mtheightm",),
    "freq_mhz": ("freqmhz frequencymhz",),
    "bandwidth_mhz": ("bandwidthmhz",),
    "tx_ground_m": ("txgroundm",),
    "ground_m": ("groundm rxgroundm",),
    "azimuth_deg": ("azimuthdeg",),
    "tilt_deg": ("tiltdeg",),
    "cell": ("eci", "cellid", "cell", "ci cid", "cellname"),
    "node": ("node enb enbid enodeb enodebid enbrnc nodeid gnb gnbid", "stationid", "siteid"),
    "technology": ("networktech nettype technology tech rat", "radiotype", "radio"),
    "band": ("band",),
    "earfcn": ("earfcn", "arfcn xarfcn"),
    "operator": ("operatorname", "operator carrier"),
}
_TEXTS = ("cell", "node", "technology", "band", "earfcn", "operator")
_RANGES = {
    "loss_db": (20, 250),
    "rsrp": (-160, -10),
    "signal_dbm": (-160, -10),
    "eirp_dbm": (-30, 100),
    "tx_height_m": (0.1, 1000),
    "rx_height_m": (0, 1000),
    "freq_mhz": (30, 100_000),
    "bandwidth_mhz": (0.1, 2000),
    "tx_ground_m": (-500, 9000),
    "ground_m": (-500, 9000),
    "azimuth_deg": (-360, 360),
    "tilt_deg": (-90, 90),
}
MEASURES = ("loss_db", "rsrp", "signal_dbm")  # the first of them that a row has counts
_UNKNOWN = ("", "-", "--", "n/a", "na", "nan", "null", "none", "2147483647")  # the last is Android's
_UNIT = re.compile(r"(?i)\s*(dbm?|mhz|m|°)$")
_MOST_TITLE_ROWS = 50


@dataclass(frozen=True, eq=False)
class DriveTest:
    """`rows` has a column for every role, with NaN or "" where the file gives nothing, and `place` for messages."""

    rows: pd.DataFrame
    account: Account
    digests: dict[str, str]


def _header(row: Row, names: Mapping[str, tuple[str, ...]]) -> tuple[dict[str, int], list[str]] | None:
    columns, doubled = find_columns(row, names)
    return (columns, doubled) if {"lat", "lon"} <= columns.keys() and columns.keys() & set(MEASURES) else None


def _sample(row: Row, columns: dict[str, int], width: int, sheet: Sheet) -> dict[str, Any]:
    if sheet.delimiter and not is_blank(row[width:]):
        raise BadValue("there are more cells than the header has (an unquoted separator?)")
    if len(row) < width:  # apps leave out the columns of neighbours that they did not hear
        refuse_shifted(row, columns["lat"], columns["lon"])
    cells = {
        role: row[at] for role, at in columns.items() if at < len(row) and cell_text(row[at]).lower() not in _UNKNOWN
    }
    sample: dict[str, Any] = {role: cell_text(cells.get(role)) for role in _TEXTS}
    sample["lat"], sample["lon"] = parse_position(cells.get("lat"), cells.get("lon"))
    if cells.keys() & {"tx_lat", "tx_lon"}:
        sample["tx_lat"], sample["tx_lon"] = parse_position(cells.get("tx_lat"), cells.get("tx_lon"))
    if not (measures := [role for role in MEASURES if role in cells]):
        raise BadValue("nothing was measured")
    mark = sheet.decimal_mark(cells["lat"], cells["lon"])
    for role in (role for role in _RANGES if role in cells and role not in measures[1:]):
        cell, (low, high) = cells[role], _RANGES[role]
        sample[role] = parse_number(_UNIT.sub("", cell) if isinstance(cell, str) else cell, role, mark)
        if not low <= sample[role] <= high:
            raise BadValue(f"{role} is outside {low:g} to {high:g}", sample[role])
    return sample


def _samples(
    file: SourceFile, own_names: Mapping[str, str], encoding: str | None, account: Account
) -> list[dict[str, Any]]:
    names = _NAMES | {role: (header_key(name),) for role, name in own_names.items()}
    samples: list[dict[str, Any]] = []
    columns: dict[str, int] = {}
    widest: Row = []
    for sheet in read_sheets(file, lambda row: _header(row, names) is not None, encoding):
        width = 0
        for number, row in sheet.rows:
            try:
                if not width:
                    raise BadValue("there is no header yet")
                samples.append(_sample(row, columns, width, sheet) | {"place": f"{file.name}, row {number}"})
                MAX_SAMPLES.check(len(samples), file.name, "Keep every tenth row, since neighbours add little")
            except BadValue as error:
                if header := _header(row, names):
                    columns, width = header[0], len(row)
                    for role in (role for role in own_names if role not in columns):
                        raise InputError(f"{file.name} has no column {own_names[role]!r}. Correct --columns.") from None
                    for role in header[1]:
                        raise InputError(
                            f"{file.name}: two columns could be {role}. Choose with --columns {role}=NAME."
                        ) from None
                elif width and not is_blank(row):
                    account.reject(f"{file.name}, row {number}", error)
                elif not width:
                    widest = max(widest, row, key=len)
                    if number > _MOST_TITLE_ROWS:
                        break
    if not columns:
        raise InputError(
            f"{file.name} has no header with a latitude, a longitude, and a loss or a signal (it has: "
            f"{', '.join(cell_text(cell)[:30] for cell in widest[:40])}). "
            "Name them, such as --columns lat=NAME,lon=NAME,rsrp=NAME,cell=NAME."
        )
    return samples


def read_drive_test(path: Path, own_names: Mapping[str, str], encoding: str | None) -> DriveTest:
    """The rows of a file, or of the logs in a folder or ZIP. `own_names` has the user's names for columns, by role."""
    own_names = {role.lower(): name for role, name in own_names.items()}
    for role in own_names.keys() - _NAMES.keys():
        raise InputError(f"columns has no {role!r}.{did_you_mean(role, _NAMES)} It takes {', '.join(_NAMES)}.")
    account = Account()
    with files_at(path) as found:
        files = [file for file in found if len(found) == 1 or re.search(r"(?i)\.(csv|tsv|txt|xlsx|gz)$", file.name)]
        samples = [sample for file in files for sample in _samples(file, own_names, encoding, account)]
        digests = {file.name: file.digest for file in files}
    if not samples:
        cause = f", such as {account.examples[0]}" if account.examples else ""
        raise InputError(f"{path.name} has no measurement that can be read{cause}. Check the file.")
    rows = pd.DataFrame(samples)
    return DriveTest(rows.assign(**{role: math.nan for role in _NAMES if role not in rows}), account, digests)
