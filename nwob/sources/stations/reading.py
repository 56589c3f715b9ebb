"""The normalised station table of a file, folder or archive."""

import json
import re
import warnings
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import pandas as pd

from nwob.errors import InputError, did_you_mean
from nwob.settings.bands import band_in, normalise_band
from nwob.sources.formats.files import SourceFile, files_at
from nwob.sources.formats.sheet import NotATable
from nwob.sources.stations.account import Account
from nwob.sources.stations.merging import Entries, merge
from nwob.sources.stations.options import ReadOptions
from nwob.sources.stations.station import Station
from nwob.sources.stations.station_file import Clip, FileReader
from nwob.sources.stations.titles import date_in

KEY = ["operator", "band", "lat", "lon"]
MANIFEST = ".nwob-snapshot.json"
_NOT_DATA = re.compile(r"(?i)\.(pdf|docx?|odt|rtf|md|html?|png|jpe?g|gif|tiff?|part|crdownload|tmp|bak|log|url|lnk)$")


@dataclass(frozen=True)
class Reading:
    """A station table, with where it came from and what became of every row.

    `stations` has the fields of `Station`, and `ids`: every id among a station's rows, joined by "|".
    """

    stations: pd.DataFrame
    account: Account
    snapshot: str | None
    digests: dict[str, str]
    is_register: bool
    is_clipped: bool


def read_stations(
    path: str | PathLike[str],
    bands: Iterable[str] | str | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    assume_band: str | None = None,
    radio_bands: Mapping[str, str] | None = None,
) -> pd.DataFrame:
    """Read a file, folder or ZIP into a table with one row a station, sorted by operator, band, lat and lon.

    A station is one operator's use of one band at one position. Positions are degrees in WGS84. `attrs["rows"]` counts
    what became of the file's rows, and `attrs["snapshot"]` is the register's date. Rejected rows raise a `UserWarning`,
    and a file that cannot be used raises `InputError`.

    Args:
        path: The station data, in any of the forms that docs/data.md lists.
        bands: The bands to read, such as `["lte800"]`. By default every band found is read.
        columns: The file's own names for columns that are not recognised, such as `{"lat": "North"}`.
        encoding: The code page of a text file that is not Unicode, such as "cp1250".
        assume_band: The band of stations whose file names none.
        radio_bands: The band of each radio type in an OpenCelliD export, such as `{"LTE": "lte800"}`.
    """
    names = bands.split(",") if isinstance(bands, str) else bands
    options = ReadOptions(columns or {}, encoding, assume_band, radio_bands or {})
    reading = read_source(Path(path).expanduser(), None if names is None else list(names), options=options)
    for message in reading.account.warnings():
        warnings.warn(message, stacklevel=2)
    table = reading.stations.drop(columns="ids")
    table.attrs.update(rows=reading.account.counts(), snapshot=reading.snapshot)
    return table


def read_source(
    path: Path,
    bands: Sequence[str] | None = None,
    optional_bands: Sequence[str] = (),
    options: ReadOptions | None = None,
    clip: Clip | None = None,
) -> Reading:
    """Read the stations of these bands. `clip` tells a streamed file which positions are worth keeping."""
    required = [] if bands is None or "all" in bands else [normalise_band(band) for band in bands]
    wanted = None if bands is None or "all" in bands else {*required, *optional_bands}
    account = Account()
    with files_at(path) as found:
        files, by_band = data_files(path, found, account)
        chosen = [file for file in files if not by_band or wanted is None or band_in(file.base_name) in wanted]
        readers = _read_files(chosen, options or ReadOptions(), wanted, clip, account, skip_strays=not by_band)
        digests = {reader.file.name: reader.file.digest for reader in readers}
    _check_against_manifest(path, digests)
    available = {band for reader in readers for band in reader.bands_seen if band}
    available |= {band for file in files if by_band and (band := band_in(file.base_name))}
    _require_bands(path, required, available)
    for band in optional_bands:
        if band not in available:
            account.note(f"The optional band {band} is not in the data.")
    if not available:
        raise InputError(f"{path} has a header but no stations. Check that it is the whole file.")
    dates = {date for reader in readers for date in reader.title_dates}
    _refuse_mixed_dates(path, dates)
    _note_shared_bands(readers, account)
    return Reading(
        stations=merge([Entries.of(reader.file.name, reader.stations) for reader in readers], account),
        account=account,
        snapshot=max(filter(None, (date_in(file.base_name) for file in chosen)), default=max(dates, default=None)),
        digests=digests,
        is_register=any(reader.is_register for reader in readers),
        is_clipped=clip is not None and any(reader.is_opencellid for reader in readers),
    )


def data_files(path: Path, found: list[SourceFile], account: Account) -> tuple[list[SourceFile], bool]:
    """The files to read, and whether they are a register: one file a band, named after it."""
    if not found:
        raise InputError(f"{path} holds no files. Name the folder that has the station files.")
    if len(found) == 1:
        return found, False
    candidates = [file for file in found if not _NOT_DATA.search(file.name)]
    named = [file for file in candidates if band_in(file.base_name)]
    dated = [file for file in candidates if "stan" in file.base_name.lower() and date_in(file.base_name)]
    _refuse_mixed_dates(path, {date for file in named + dated if (date := date_in(file.base_name))})
    files: list[SourceFile] = []
    for file in sorted(named or candidates, key=lambda file: (len(file.name), file.name)):
        band = band_in(file.base_name)
        twins = [other for other in files if band_in(other.base_name) == band]
        if copy := next((other for other in twins if other.digest == file.digest), None):
            account.note(f"Skipped {file.name}: it is a copy of {copy.name}.")
        elif band and twins:
            raise InputError(f"{path} holds {band} twice: {twins[0].name} and {file.name}. Remove one of them.")
        else:
            files.append(file)
    if strays := [file.name for file in found if file not in (named or candidates)]:
        reason = "whose names give no band" if named else "that are not tables"
        account.note(f"Skipped files {reason}: {', '.join(strays[:10])}{', …' * (len(strays) > 10)}.")
    if not files:
        raise InputError(f"{path} holds no workbook, CSV or GeoJSON file. Name the folder that has the station files.")
    return sorted(files, key=lambda file: file.name), bool(named)


def _refuse_mixed_dates(path: Path, dates: set[str]) -> None:
    if len(dates) > 1:
        raise InputError(f"{path} mixes the snapshots of {', '.join(sorted(dates))}. Give one date's files alone.")


def _read_files(
    files: list[SourceFile],
    options: ReadOptions,
    bands: Collection[str] | None,
    clip: Clip | None,
    account: Account,
    skip_strays: bool,
) -> list[FileReader]:
    readers, refusals = [], []
    reads = [FileReader(file, options, bands, clip).read for file in files]
    # Workbooks are unpacked outside the interpreter's lock, so a second thread reads ahead.
    ahead = ThreadPoolExecutor(1)
    try:
        for read in [*reads[:1], *(ahead.submit(later).result for later in reads[1:])]:
            try:
                readers.append(read())
                account.add(readers[-1].account)
            except NotATable as error:
                if not skip_strays:
                    raise
                refusals.append(error)
                account.note(f"Skipped a file: {error}")
    finally:
        ahead.shutdown(cancel_futures=True)
    if refusals and not readers:
        raise refusals[0]
    return readers


def _check_against_manifest(path: Path, digests: dict[str, str]) -> None:
    if not (path / MANIFEST).is_file():
        return
    try:
        stored = {name: file["sha256"] for name, file in json.loads((path / MANIFEST).read_bytes())["files"].items()}
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{path / MANIFEST} is damaged. Delete that snapshot's folder and fetch it again.") from None
    for name, value in digests.items():
        if stored.get(name, value) != value:
            raise InputError(
                f"{path / name} has changed since it was stored. Fetch the snapshot again, "
                f"or delete {MANIFEST} there if the change is yours."
            )


def _require_bands(path: Path, required: list[str], available: set[str]) -> None:
    for band in required:
        if available and band not in available:
            raise InputError(
                f"{path} has no band {band}.{did_you_mean(band, available)} "
                f"It has {', '.join(sorted(available))}: choose among them with --bands, or use --bands all."
            )


def _note_shared_bands(readers: list[FileReader], account: Account) -> None:
    sources = defaultdict(list)
    for reader in readers:
        for band in sorted(filter(None, reader.bands_seen)):
            sources[band].append(reader.file.name)
    for band, names in sources.items():
        if len(names) > 1:
            account.note(f"Merged the {band} stations of {' and '.join(names)}.")


def as_table(stations: list[Station]) -> pd.DataFrame:
    return pd.DataFrame(stations, columns=Station._fields).astype(Station.__annotations__)
