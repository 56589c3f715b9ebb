import hashlib
import json
import threading
import time

import pytest

import nwob
from nwob.errors import InputError, RemoteError
from nwob.sources.stations import snapshots
from nwob.sources.stations.register import Fetched, backfill, fetch_newest
from nwob.sources.stations.snapshots import import_snapshot, list_snapshots, newest_snapshot
from nwob_flows.cli import first_snapshot
from tests.support import register_files, zipped

JUNE, JULY = "2024-06-25", "2024-07-25"
FILE = f"/download/90/gsm900_-_stan_na_{JULY}.xlsx"
PAGE = "/list/stations.html"


@pytest.fixture
def july(site):
    """June is stored, and July is published."""
    site.publish(register_files(JUNE))
    fetch_newest(site.listing)
    site.publish(register_files(JULY, seed=1))
    return site


def test_files_are_stored_untouched_and_not_fetched_twice(site):
    site.publish(files := register_files(JUNE) | {"sieci_prywatne_3800-4200_-_stan_na_2024-05-01.xlsx": b"other"})
    first = fetch_newest(site.listing)
    assert (first.is_new, first.snapshot.date, len(first.snapshot.files)) == (True, JUNE, 3)
    for name, record in first.snapshot.files.items():
        assert (first.snapshot.path / name).read_bytes() == files[name]
        assert record["sha256"] == hashlib.sha256(files[name]).hexdigest()
    assert not fetch_newest(site.listing).is_new
    assert len(site.downloads()) == 3
    assert nwob.solve(city="Olsztyn").snapshot == JUNE


def test_a_correction_is_a_new_revision_and_fetches_only_what_changed(site):
    site.publish(files := register_files(JUNE))
    first = fetch_newest(site.listing).snapshot
    site.publish(files | register_files(JUNE, seed=5, bands=["gsm900"]))
    second = fetch_newest(site.listing)
    assert (second.is_new, second.snapshot.revision, len(site.downloads())) == (True, 2, 4)
    assert list_snapshots() == [second.snapshot]
    assert len(nwob.read_stations(first.path)) == 72


def cut_off(handler):
    handler.reply(200, b"PK\x03\x04", {"Content-Length": 5000})


def stall(handler):
    time.sleep(1)


PASSING_FAULTS = {
    "429": (FILE, lambda handler: handler.reply(429, headers={"Retry-After": 1})),
    "503": (PAGE, lambda handler: handler.reply(503, headers={"Retry-After": 1})),
    "redirect": (FILE, lambda handler: handler.reply(302, headers={"Location": f"{FILE}?moved"})),
    "cut off": (FILE, cut_off),
    "time-out": (FILE, stall),
}


@pytest.mark.parametrize("fault", PASSING_FAULTS)
def test_a_passing_fault_is_survived(july, monkeypatch, fault):
    monkeypatch.setenv("NWOB_HTTP_TIMEOUT_S", "0.5")
    path, action = PASSING_FAULTS[fault]
    july.faults[path] = [action]
    assert fetch_newest(july.listing).snapshot.date == JULY
    assert july.faults[path] == []


@pytest.mark.parametrize(
    ("path", "action", "cause"),
    [
        (FILE, lambda handler: handler.reply(500), "answered 500"),
        (FILE, lambda handler: handler.reply(404), "answered 404"),
        (FILE, cut_off, "cut off"),
        (FILE, stall, "timed out"),
        (FILE, lambda handler: handler.reply(200, b"<html>Przerwa techniczna</html>"), "web page"),
        (FILE, lambda handler: handler.reply(200, a_workbook()[:2000]), "not a readable workbook"),
        (FILE, lambda handler: handler.reply(302, headers={"Location": FILE}), "circle"),
        (PAGE, lambda handler: handler.reply(200, b"<html><a href='/x.pdf'>x</a>"), "no links"),
    ],
)
def test_a_lasting_fault_leaves_the_last_good_snapshot(july, monkeypatch, home, path, action, cause):
    monkeypatch.setenv("NWOB_HTTP_TIMEOUT_S", "0.5" if action is stall else "20")
    july.faults[path] = [action] * 50
    with pytest.raises(RemoteError, match=f"{cause}.*{JUNE} stays in use"):
        fetch_newest(july.listing)
    assert [path.name for path in (home / "snapshots").iterdir()] == [JUNE]


def a_workbook():
    return next(iter(register_files(JULY).values()))


def test_a_listing_halfway_through_publication(july):
    july.publish(register_files(JULY, bands=["gsm900"]) | register_files(JUNE, bands=["gsm1800"]))
    with pytest.raises(RemoteError, match=f"mixes dates.*gsm1800 is of {JUNE}"):
        fetch_newest(july.listing)
    assert newest_snapshot().date == JUNE
    assert fetch_newest(july.listing, skip_stale=True).notes == [f"Missing since {JUNE}: gsm1800, umts2100."]


def test_a_new_band(july):
    july.publish(register_files(JULY, bands=["gsm900", "gsm1800", "umts2100", "5g700"]))
    assert fetch_newest(july.listing).notes == [f"New since {JUNE}: 5g700."]
    assert set(nwob.read_stations(newest_snapshot().path, "5g700").freq_mhz) == {773}


def test_names_from_outside_do_not_choose_where_we_write(site, tmp_path, home):
    content = a_workbook()
    site.publish({f"..%2F..%2F..%2Fescaped%2Fgsm900_-_stan_na_{JULY}.xlsx": content})
    fetch_newest(site.listing)
    (archive := tmp_path / "a.zip").write_bytes(zipped({f"../../../escaped/lte800_-_stan_na_{JUNE}.xlsx": content}))
    import_snapshot(archive)
    assert sorted(path.relative_to(home).as_posix() for path in tmp_path.rglob("*.xlsx")) == [
        f"snapshots/{JUNE}/lte800_-_stan_na_{JUNE}.xlsx",
        f"snapshots/{JULY}/gsm900_-_stan_na_{JULY}.xlsx",
    ]


def test_a_write_that_fails_stores_nothing(july, monkeypatch, home):
    def fill_the_disk(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(snapshots, "write_json", fill_the_disk)
    with pytest.raises(OSError, match="No space"):
        fetch_newest(july.listing)
    assert [path.name for path in (home / "snapshots").iterdir()] == [JUNE]


def test_a_stored_file_that_changed_is_refused_then_fetched_again(july):
    snapshot = fetch_newest(july.listing).snapshot
    (snapshot.path / FILE.rpartition("/")[2]).write_bytes(register_files(JULY, seed=9)[FILE.rpartition("/")[2]])
    with pytest.raises(InputError, match="has changed since it was stored"):
        nwob.solve(city="Olsztyn")
    assert fetch_newest(july.listing).is_new
    assert nwob.solve(city="Olsztyn").n_stations == 72


def test_a_snapshot_of_format_1_opens(home):
    (folder := home / "snapshots" / JUNE).mkdir(parents=True)
    [(name, content)] = register_files(JUNE, bands=["gsm900"]).items()
    (folder / name).write_bytes(content)
    files = {name: {"band": "gsm900", "sha256": hashlib.sha256(content).hexdigest(), "source": name}}
    (folder / ".nwob-snapshot.json").write_text(json.dumps({"format_version": 1, "date": JUNE, "files": files}))
    assert newest_snapshot().bands == ["gsm900"]
    assert nwob.solve(city="Olsztyn", bands="gsm900").n_stations == 24


def test_offline_refuses_before_any_connection():
    with pytest.raises(InputError, match="NWOB_OFFLINE"):
        fetch_newest("http://register.invalid/")


def test_backfill_follows_pages_and_goes_on_past_a_bad_archive(site):
    def resource(date, kind="zip"):
        return {"attributes": {"title": date, "format": kind, "data_date": date, "file_url": f"/{date}.{kind}"}}

    first = {"data": [resource(JULY), resource("2024-05-27"), resource(JULY, "pdf")], "links": {"next": "/r?page=2"}}
    site.pages = {
        "/r": json.dumps(first).encode(),
        "/r?page=2": json.dumps({"data": [resource(JUNE), resource("2019-01-25")], "links": {}}).encode(),
        "/2024-05-27.zip": b"<html>gone",
        **{f"/{date}.zip": zipped(register_files(date)) for date in (JUNE, JULY)},
    }
    outcomes = list(backfill(f"{site.base}/r", since="2024-01"))
    assert [isinstance(outcome, Fetched) for outcome in outcomes] == [True, False, True]
    assert [snapshot.date for snapshot in list_snapshots()] == [JUNE, JULY]
    assert list(backfill(f"{site.base}/r", since="2024-06", until="2024-07")) == []


@pytest.mark.parametrize("trouble", ["none", "offline", "silent", "moved"])
def test_a_first_run_fetches_the_register_or_soon_does_without(site, monkeypatch, capsys, trouble):
    site.publish(register_files("2024-06-25"))
    over = threading.Event()
    site.faults["/silent"] = [lambda _: over.wait()]
    urls = {"none": site.listing, "offline": ""}
    monkeypatch.setenv("NWOB_UKE_URL", urls.get(trouble, f"{site.base}/{trouble}"))
    monkeypatch.setattr(first_snapshot, "_WAIT_S", 0.2 if trouble == "silent" else 60)
    first_snapshot.fetch_first_snapshot()
    over.set()
    assert [one.date for one in list_snapshots()] == ["2024-06-25"] * (trouble == "none")
    assert ("Going on without the register" in capsys.readouterr().err) == (trouble != "none")
    if trouble == "none":
        site.log.clear()
        first_snapshot.fetch_first_snapshot()
        assert site.log == []
