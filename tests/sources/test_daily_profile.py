"""Daily profiles as people save them."""

import datetime

import numpy as np
import pandas as pd
import pytest

from nwob import InputError
from nwob.sources.daily_profile import DEFAULT_PROFILE, read_daily_profile
from tests.support import csv_bytes, workbook, zipped

VALUES = np.round(np.random.default_rng(0).uniform(0.1, 0.9, 24), 2).tolist()
ROWS = list(enumerate(VALUES))
COMMAS = [(hour, str(value).replace(".", ",")) for hour, value in ROWS]
CLEAN = csv_bytes([["hour", "traffic"], *ROWS])
SAVED = {
    "clean": CLEAN,
    "zipped": zipped({"day.csv": CLEAN}),
    "no header": csv_bytes(ROWS),
    "values alone": csv_bytes([[value] for value in VALUES]),
    "values alone, with decimal commas": "\n".join(["ruch", *(value for _, value in COMMAS)]).encode(),
    "one line": csv_bytes([VALUES]),
    "hours across": csv_bytes([["hour", *range(24)], ["traffic", *VALUES]]),
    "Polish Excel": csv_bytes([["Godzina", "Ruch"], *COMMAS], ";", "cp1250"),
    "semicolons and no header": csv_bytes(COMMAS, ";"),
    "quoted commas": csv_bytes([["hour", "traffic"], *COMMAS]),
    "UTF-16": csv_bytes([["hour", "traffic"], *ROWS], "\t", "utf-16"),
    "a title, and blank lines": csv_bytes([["Our network"], [], ["hour", "traffic"], *ROWS, [], ["", ""]]),
    "shuffled, hour last": csv_bytes([["traffic", "h"], *((value, hour) for hour, value in ROWS[7:] + ROWS[:7])]),
    "one to twenty-four": csv_bytes([["hour", "traffic"], *((hour + 1, value) for hour, value in ROWS)]),
    "clock times": csv_bytes([["time", "traffic"], *((f"{hour:02}:00", value) for hour, value in ROWS)]),
    "spans": csv_bytes([["when", "traffic"], *((f"{hour}-{hour + 1}", value) for hour, value in ROWS)]),
    "am and pm": csv_bytes([["time", "x"], *((f"{h % 12 or 12} {'AP'[h // 12]}M", value) for h, value in ROWS)]),
    "percentages": csv_bytes([["hour", "share"], *((hour, f"{100 * value:.0f}%") for hour, value in ROWS)]),
    "a column of words": csv_bytes([["day", "hour", "traffic"], *(("Monday", *row) for row in ROWS)]),
    "workbook": workbook([["hour", "GB"], *((datetime.time(h), 900 * value) for h, value in ROWS)], notes=[["x"]]),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_profile_reads_alike_however_it_was_saved(tmp_path, form):
    (path := tmp_path / "day").write_bytes(SAVED[form])
    assert read_daily_profile(path, None, None)[0] == pytest.approx(np.array(VALUES) / max(VALUES))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (csv_bytes([["hour", "x"], *ROWS[1:]]), "23 rows"),
        (csv_bytes([["hour", "x"], *ROWS * 4]), "96 rows"),
        (csv_bytes([["hour", "x"], *ROWS[1:], ROWS[1]]), "each hour from 0 to 23 once"),
        (csv_bytes([["hour", "x"], (0, ""), *ROWS[1:]]), "hour 0: the traffic is missing"),
        (csv_bytes([["hour", "x"], (0, -1), *ROWS[1:]]), "negative"),
        (csv_bytes([["hour", "x"], (0, "40%"), *ROWS[1:]]), "only some values"),
        (csv_bytes([["hour", "x"], *((hour, 0) for hour in range(24))]), "0 in all"),
        (csv_bytes([["hour"], *([hour] for hour in range(24))]), "no traffic"),
        (csv_bytes([["hour", "a", "b"], *((*row, 1) for row in ROWS)]), "Choose one of a, b"),
        ("\n".join(["hour,x", *(f"{hour},{value}" for hour, value in COMMAS)]).encode(), "more cells than its header"),
        ("\n".join(value for _, value in COMMAS).encode(), "several columns"),
    ],
)
def test_a_doubtful_profile_is_refused(tmp_path, content, cause):
    (path := tmp_path / "day.csv").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_daily_profile(path, None, None)


def test_the_default_follows_the_published_european_shape(shared):
    path = shared / "traffic" / "hourly_profiles.csv"
    published = read_daily_profile(path, "Earth Europe", None)[0]
    assert published == pytest.approx(pd.read_csv(path).earth_europe)
    assert np.abs(DEFAULT_PROFILE - published).max() < 0.06
    assert 1 / DEFAULT_PROFILE.sum() == pytest.approx(0.07, abs=0.002)
