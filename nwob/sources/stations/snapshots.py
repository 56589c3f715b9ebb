"""The store of register snapshots. Each is a folder of untouched files, stored whole or not at all."""

import datetime
import io
import json
import re
import shutil
import uuid
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from nwob.errors import InputError
from nwob.settings.bands import band_in
from nwob.sources.formats.files import ZIP_MAGIC, SourceFile, files_at
from nwob.sources.stations.account import Account
from nwob.sources.stations.options import ReadOptions
from nwob.sources.stations.reading import MANIFEST, data_files
from nwob.sources.stations.station_file import FileReader
from nwob.sources.stations.titles import date_in
from nwob.store.environment import home
from nwob.store.files import digest, lock, write_bytes, write_json

FORMAT_VERSION = 1
_FOLDER = re.compile(r"(\d{4}-\d\d-\d\d)(?:\.(\d+))?")


@dataclass(frozen=True)
class Snapshot:
    """A corrected register under an old date is a new revision beside the old one, which never changes."""

    date: str
    revision: int
    path: Path

    @property
    def files(self) -> dict[str, dict[str, Any]]:
        """By file name: band, sha256, and where the file came from."""
        try:
            manifest = json.loads((self.path / MANIFEST).read_bytes())
            version, files = manifest["format_version"], dict(manifest["files"])
        except (OSError, ValueError, KeyError, TypeError):
            raise InputError(f"The snapshot in {self.path} is damaged. Delete the folder and fetch it again.") from None
        if version > FORMAT_VERSION:
            raise InputError(f"The snapshot in {self.path} was stored by a later nwob. Upgrade nwob.")
        return files

    @property
    def bands(self) -> list[str]:
        return sorted(file["band"] for file in self.files.values())

    @property
    def digest(self) -> str:
        return digest(self.date, sorted(file["sha256"] for file in self.files.values()))

    def intact_content(self, band: str) -> tuple[bytes, dict[str, Any]] | None:
        """A band's bytes and record, if the stored file still is what was stored."""
        for name, record in self.files.items():
            if record["band"] == band and (self.path / name).is_file():
                content = (self.path / name).read_bytes()
                if _in_memory(name, content).digest == record["sha256"]:
                    return content, record
        return None


@dataclass(frozen=True)
class BandFile:
    """One band's file before it is stored. `origin` says where it came from."""

    band: str
    content: bytes
    origin: dict[str, Any] = field(default_factory=dict)


def _in_memory(name: str, content: bytes) -> SourceFile:
    return SourceFile(name, lambda: io.BytesIO(content))


def list_snapshots() -> list[Snapshot]:
    """The newest revision of each date, oldest date first."""
    root = home() / "snapshots"
    matches = [(_FOLDER.fullmatch(path.name), path) for path in root.iterdir()] if root.is_dir() else []
    found = [Snapshot(match[1], int(match[2] or 1), path) for match, path in matches if match]
    found.sort(key=lambda snapshot: (snapshot.date, snapshot.revision))
    return list({snapshot.date: snapshot for snapshot in found}.values())


def snapshot_of(date: str) -> Snapshot | None:
    return next((snapshot for snapshot in list_snapshots() if snapshot.date == date), None)


def newest_snapshot() -> Snapshot:
    if snapshots := list_snapshots():
        return snapshots[-1]
    raise InputError("No register snapshot is stored. Run 'nwob refresh' to fetch one, or give --data PATH.")


def _stored_name(date: str, file: BandFile) -> str:
    """Made from the band and the date alone: no name from outside chooses where we write."""
    suffix = "xlsx" if file.content.startswith(ZIP_MAGIC) else "xls" if file.content[:2] == b"\xd0\xcf" else "csv"
    return f"{file.band}_-_stan_na_{date}.{suffix}"


def store(date: str, files: list[BandFile]) -> tuple[Snapshot, bool]:
    """Store a snapshot after reading each file. Returns it, and whether anything in it was new."""
    named = {_stored_name(date, file): file for file in files}
    records = {
        name: {**file.origin, "band": file.band, "sha256": _in_memory(name, file.content).digest}
        for name, file in named.items()
    }
    with lock("snapshots"):
        latest = snapshot_of(date)
        stored = {name: record["sha256"] for name, record in latest.files.items()} if latest else {}
        changed = [name for name in named if stored.get(name) != records[name]["sha256"]]
        if latest and not changed and all(latest.intact_content(band) for band in latest.bands):
            merged = {name: record | records.get(name, {}) for name, record in latest.files.items()}
            if merged != latest.files:  # the server's validators moved, though the content did not
                _write_manifest(latest.path, date, merged)
            return latest, False
        for name in changed:
            FileReader(_in_memory(name, named[name].content), ReadOptions()).read()
        for band in set(latest.bands if latest else ()) - {file.band for file in files}:
            if latest and (kept := latest.intact_content(band)):  # a correction need not repeat the other bands
                file = BandFile(band, *kept)
                named[_stored_name(date, file)], records[_stored_name(date, file)] = file, kept[1]
        revision = latest.revision + 1 if latest else 1
        snapshot = Snapshot(date, revision, home() / "snapshots" / (date if revision == 1 else f"{date}.{revision}"))
        _write_folder(snapshot, named, records)
        return snapshot, True


def _write_manifest(folder: Path, date: str, records: dict[str, Any]) -> None:
    now = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
    write_json(folder / MANIFEST, {"format_version": FORMAT_VERSION, "date": date, "stored": now, "files": records})


def _write_folder(snapshot: Snapshot, files: dict[str, BandFile], records: dict[str, Any]) -> None:
    for abandoned in snapshot.path.parent.glob(".staging-*"):
        shutil.rmtree(abandoned, ignore_errors=True)
    staging = snapshot.path.with_name(f".staging-{uuid.uuid4().hex}")
    try:
        for name, file in files.items():
            write_bytes(staging / name, file.content)
        _write_manifest(staging, snapshot.date, records)
        staging.rename(snapshot.path)
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def import_snapshot(path: Path, date: str | None = None) -> tuple[Snapshot, bool, list[str]]:
    """Store a folder, ZIP or file fetched by hand. `date` is used where the files' names give none."""
    account = Account()
    with files_at(path) as found:
        files, _ = data_files(path, found, account)
        bands = [band_in(file.base_name) for file in files]
        if not all(bands):
            raise InputError(
                f"The files in {path} are not named after their bands. "
                "Keep the register's names, such as gsm900_-_stan_na_2024-06-25.xlsx."
            )
        named_date = next(filter(None, (date_in(file.base_name) for file in files)), None)
        chosen = named_date or date_in(date or "") or date_in(path.name)
        if chosen is None:
            raise InputError(f"No name in {path} gives the snapshot's date. Give it as --date YYYY-MM-DD.")
        contents = [
            BandFile(band, file.read(), {"source": file.base_name})
            for band, file in zip(bands, files, strict=True)
            if band
        ]
    return *store(chosen, contents), account.warnings()
