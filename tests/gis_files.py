"""GIS files of our own making, written by GDAL and pyarrow rather than by anything of the product's."""

import json
import warnings

import numpy as np
import pyarrow
import pyarrow.parquet
import pyproj
import shapely
from pyogrio import raw

from tests.support import zipped

DRIVERS = {".gpkg": "GPKG", ".shp": "ESRI Shapefile", ".fgb": "FlatGeobuf", ".kml": "KML"}
ENDINGS = (".gpkg", ".shp", ".zip", ".kml", ".kmz", ".fgb", ".parquet")


def moved(shapes, source, target):
    convert = pyproj.Transformer.from_crs(source, target, always_xy=True).transform
    return shapely.transform(shapes, convert, interleaved=False)


def write_gis(path, shapes, columns=None, crs="EPSG:4326", source="EPSG:4326", **options):
    """Shapes given in `source`, saved in `crs`. The ending chooses the format, and .zip is a zipped shapefile."""
    columns = columns or {}
    if path.suffix in (".zip", ".kmz"):
        (folder := path.with_name(path.name + ".parts")).mkdir()
        write_gis(folder / ("doc.kml" if path.suffix == ".kmz" else "part.shp"), shapes, columns, crs, source)
        path.write_bytes(zipped({part.name: part.read_bytes() for part in folder.iterdir()}))
        return path
    encoded = shapely.to_wkb(moved(shapes, source, crs) if crs not in (None, source) else shapes)
    if path.suffix == ".parquet":
        described = {"encoding": "WKB", "geometry_types": [], "crs": crs and pyproj.CRS(crs).to_json_dict()}
        return write_parquet(path, {**columns, "geometry": encoded}, described)
    kinds = {shape.geom_type for shape in shapes}
    arrays = [np.array(cells, object if isinstance(cells[0], str) else None) for cells in columns.values()]
    options |= {"geometry_type": kinds.pop() if len(kinds) == 1 else "Unknown", "driver": DRIVERS[path.suffix]}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        raw.write(str(path), encoded, arrays, list(columns), crs=crs, **options)
    return path


def write_parquet(path, columns, geometry=None):
    table = pyarrow.table(columns)
    if geometry:
        geo = {"version": "1.1.0", "primary_column": "geometry", "columns": {"geometry": geometry}}
        table = table.replace_schema_metadata({"geo": json.dumps(geo)})
    pyarrow.parquet.write_table(table, path)
    return path


def write_ascii_grid(path, values, west, south, side, crs=None):
    """Rows run from north to south."""
    header = {"ncols": values.shape[1], "nrows": values.shape[0], "xllcorner": west, "yllcorner": south}
    header |= {"cellsize": side, "NODATA_value": -9999}
    lines = [f"{key:<14}{value}" for key, value in header.items()] + [" ".join(map(str, row)) for row in values]
    path.write_text("\n".join(lines) + "\n")
    if crs:
        path.with_suffix(".prj").write_text(pyproj.CRS(crs).to_wkt("WKT1_ESRI"))
    return path
