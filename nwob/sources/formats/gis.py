"""Telling the GIS formats by their first bytes. These are all that nwob reads, and no other reaches GDAL."""

import re
import zipfile
from collections.abc import Callable
from typing import Any

import numpy as np
import shapely
from shapely.geometry import shape

from nwob.errors import InputError
from nwob.sources.formats import kml, ogr, parquet
from nwob.sources.formats.decoding import decode
from nwob.sources.formats.documents import read_geojson
from nwob.sources.formats.files import WORKBOOK_ENDINGS, WORKBOOK_PARTS, ZIP_MAGIC, SourceFile, reporting_damage
from nwob.sources.formats.layer import Layer, held_layer

FORMATS = "GeoPackage, Shapefile, KML, KMZ, FlatGeobuf or GeoParquet"
Reader = Callable[[SourceFile, str | None], list[Layer]]
_HEAD_BYTES = 1 << 14
_BAD_COORDINATES = (ValueError, TypeError, LookupError, AttributeError, OverflowError, shapely.errors.ShapelyError)


def gis_reader(file: SourceFile) -> Reader | None:
    """The function that lists a file's layers, given it and a code page. None for GeoJSON and all that is not GIS."""
    head = file.head(_HEAD_BYTES)
    if ogr.driver_of(head):
        return ogr.read_layers
    if head.startswith(parquet.MAGIC) and b"\0" in head:
        return parquet.read_layers
    if head.startswith(ZIP_MAGIC):
        return kml.read_kmz if _is_kmz(file) else None
    if re.match(r"\s*<", text := decode(head)) and re.search(r"<(\w+:)?(kml|Placemark)[\s>]", text):
        return kml.read_kml
    return None


def _is_kmz(file: SourceFile) -> bool:
    name = file.base_name.lower().removesuffix(".gz")
    if name.endswith((*WORKBOOK_ENDINGS, ".kmz")):
        return name.endswith(".kmz")
    with reporting_damage(file.name), file.open_raw() as raw:
        names = zipfile.ZipFile(raw).namelist() if zipfile.is_zipfile(raw) else []
    return "doc.kml" in names and WORKBOOK_PARTS.isdisjoint(names)


def geojson_layers(file: SourceFile, encoding: str | None) -> list[Layer]:
    """The one layer of a GeoJSON file."""
    features, crs = read_geojson(file, encoding)
    shapes = []
    for feature in features:
        parts = [_shape(geometry, f"{file.name}, feature {feature.number}") for geometry in feature.geometries]
        shapes.append(shapely.GeometryCollection(parts) if len(parts) > 1 else next(iter(parts), None))
    remedy = "Export it in WGS84, or name its coordinate system in the file's crs"
    return [held_layer(file.name, "", shapes, [feature.properties for feature in features], crs=crs, crs_remedy=remedy)]


def _shape(geometry: dict[str, Any], place: str) -> Any:
    """Only a polygon must be sound, since every reader skips or refuses an empty line."""
    try:
        with np.errstate(invalid="ignore"):
            return shapely.force_2d(shape(geometry))
    except _BAD_COORDINATES as error:
        if geometry["type"] in ("Polygon", "MultiPolygon"):
            raise InputError(f"{place} has unusable coordinates ({error}). Export the file again.") from None
        return shapely.LineString()
