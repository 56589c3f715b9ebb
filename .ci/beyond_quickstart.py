"""Uses the libraries that the quickstart study does not, so that their floors are tried too. Run by check-install."""

import functools
import http.server
import json
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pyarrow.parquet
import pyogrio.raw
import rasterio
import shapely

from nwob.sources.http import get
from nwob.sources.polygons import read_polygons

Path("stations.csv").write_text("operator,band,lat,lon\nA,gsm900,52,21\nB,gsm900,52.001,21.001\n")
place = {"crs": "EPSG:4326", "transform": rasterio.Affine(0.002, 0, 20.998, 0, -0.002, 52.002)}
with rasterio.open("people.tif", "w", driver="GTiff", width=2, height=2, count=1, dtype="float32", **place) as raster:
    raster.write(np.ones((1, 2, 2), "float32"))

# A download: requests and urllib3.
files = functools.partial(http.server.SimpleHTTPRequestHandler, directory=".")
with http.server.HTTPServer(("127.0.0.1", 0), files) as server:
    threading.Thread(target=server.handle_request).start()
    assert get(f"http://127.0.0.1:{server.server_port}/stations.csv").content == Path("stations.csv").read_bytes()

# GIS files: pyogrio and pyarrow.
outlines, names = shapely.to_wkb(shapely.box([21, 22], 52, 23, 53)), np.array(["Łyna", "B"], object)
for name in ("area.gpkg", "area.shp", "area.fgb"):
    pyogrio.raw.write(name, outlines, [names], ["name"], crs="EPSG:4326", geometry_type="Polygon")
geo = json.dumps({"primary_column": "geometry", "columns": {"geometry": {"encoding": "WKB"}}})
pyarrow.parquet.write_table(pyarrow.table({"name": names, "geometry": outlines}, metadata={"geo": geo}), "area.parquet")
for name in ("area.gpkg", "area.shp", "area.fgb", "area.parquet"):
    assert [shape.area for shape in read_polygons(Path(name), "--area", where="name=lyna").shapes] == [2]

# A raster, and HiGHS, which must print nothing beside the JSON.
solve = "solve --centre 52,21 --size-km 1x1 --bands all --data stations.csv --demand people.tif --method plain"
printed = subprocess.check_output([Path(sys.executable).with_name("nwob"), *solve.split(), "--no-track", "--json"])
assert json.loads(printed)["cost"] == 1
