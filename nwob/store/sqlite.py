"""The address of a database in the home folder."""

from pathlib import Path

from nwob.errors import InputError


def sqlite_url(path: Path, dialect: str = "sqlite") -> str:
    """A URL by which SQLAlchemy opens exactly this file, though `%` and `?` mean something else in a URL."""
    plain = path.as_posix()
    if not {"%", "?"} & set(plain):
        return f"{dialect}:///{plain}"
    from sqlalchemy import make_url  # slow to import

    # SQLAlchemy decodes the path from version 2.1 on, and takes it as it stands before that.
    for spelling in (plain, plain.replace("%", "%25").replace("?", "%3F")):
        if make_url(url := f"{dialect}:///{spelling}").database == plain:
            return url
    raise InputError(f"No database can be kept in {path.parent}. Set NWOB_HOME to a folder with no ? in its path.")
