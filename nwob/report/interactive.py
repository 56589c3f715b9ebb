"""The data behind the report's interactive map."""

import base64
import io
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nwob.experiments.result import CUT_SHORT, Result
from nwob.report.drawing import imsave
from nwob.report.layers import thinning
from nwob.report.maps import has_outlines, pixel_image, pixels_before
from nwob.report.style import operator_colours
from nwob.report.words import CUT_SHORT_MARK

_MOST_MAPS = 16
_MOST_STATIONS = 60_000
_MOST_IMAGE_SIDE = 1600
_MOST_OUTLINES = 600
_SHOWN = ["band", "lat", "lon", "selected", "eirp_dbm", "id", "town", "address"]


def data_uri(png: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(png).decode()


def _image(pixels: NDArray[np.uint8]) -> str:
    step, file = thinning(pixels, _MOST_IMAGE_SIDE), io.BytesIO()
    imsave(file, pixel_image(pixels[::step, ::step]), format="png", origin="lower")
    return data_uri(file.getvalue())


def _outlines(result: Result) -> dict[str, list[Any]]:
    """By operator, the rings round its kept stations' service areas, each as a list of x and a list of y, in km."""
    signals, kept, by_operator = result._detail.signals, result._detail.running_after, dict[str, list[Any]]()
    if has_outlines(result) and len(kept) <= _MOST_OUTLINES:
        owners = result.stations.operator.to_numpy()[signals.transmitters.station.to_numpy()[kept]]
        for owner, rings in zip(owners, signals.outlines(kept), strict=True):
            by_operator.setdefault(owner, []).extend((ring.T / 1000).round(3).tolist() for ring in rings)
    return by_operator


def _one_map(name: str, result: Result) -> dict[str, Any]:
    colours, stations = operator_colours(result._detail.all_operators), result.stations
    if len(stations) > _MOST_STATIONS:  # the kept ones, and a sample of the rest
        stations = stations.sample(frac=1, random_state=0).sort_values("selected", ascending=False).head(_MOST_STATIONS)
        name += f" (a sample of {_MOST_STATIONS:,} stations)"
    km = {column[:-2]: (stations[column] / 1000).round(4) for column in ("x_m", "y_m")}
    outlines = _outlines(result)
    table = stations[["operator", *_SHOWN]].assign(**km).round({"lat": 5, "lon": 5})
    return {
        "name": name + CUT_SHORT_MARK * (result.status in CUT_SHORT),
        "extent": [edge / 1000 for edge in result._detail.grid.extent],
        "images": {"before": _image(pixels_before(result)), "after": _image(result._detail.pixels)},
        "operators": [
            {
                "name": operator,
                "colour": colours[operator],
                "outlines": outlines.get(operator, []),
                **own.drop(columns="operator").to_dict("list"),
            }
            for operator, own in table.groupby("operator")
        ],
    }


def map_data(results: dict[str, Result]) -> list[dict[str, Any]]:
    """What map.js draws, for as many of the results as keep the page quick."""
    maps, stations = [], 0
    for name, result in list(results.items())[:_MOST_MAPS]:
        if stations < _MOST_STATIONS:
            maps.append(_one_map(name, result))
            stations += result.n_stations
    return maps
