"""Which files belong to another, as a shapefile's .dbf does. Only their names can say so."""

from collections.abc import Iterable

_OF_RASTERS = (".prj", ".tfw", ".tifw", ".tiffw", ".wld", ".tab", "*.aux.xml", "*.msk")
# By the main file's ending. A side file's ending takes the place of that, or follows it where there is a star.
_NEEDED = {
    ".shp": (".shx", ".dbf", ".prj", ".cpg"),
    ".gpkg": ("*-wal",),  # edits that an open GIS program has not yet moved into the file
    ".tif": _OF_RASTERS,
    ".tiff": _OF_RASTERS,
    ".asc": (".prj",),
    ".grd": (".prj",),
    ".txt": (".prj",),
}
# Indexes, styles and descriptions, which change nothing that is read.
_NEEDLESS = (".sbn", ".sbx", ".qix", ".fix", ".qpj", ".qmd", ".qml", ".cst", "*.xml", "*.aux.xml", "*.ovr", "*-shm")
_NEEDLESS_TABLES = ("*.vat.dbf", "*.vat.cpg")  # the values that occur in a raster


def _names(main: str, endings: Iterable[str]) -> dict[str, str]:
    """From a side file's name, in lower case, to its ending."""
    stem = main.rpartition(".")[0]
    return {main + ending[1:] if ending[0] == "*" else stem + ending: ending for ending in endings}


def side_names(name: str) -> tuple[dict[str, str], set[str]]:
    """The names, in lower case, of the side files that a file may need, with their endings; and of the needless."""
    main = name.lower().removesuffix(".gz")
    if (needed := _NEEDED.get("." + main.rpartition(".")[2])) is None:
        return {}, set()
    return _names(main, needed), set(_names(main, _NEEDLESS + _NEEDLESS_TABLES))
