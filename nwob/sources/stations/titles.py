"""What a file's name or a table's title says, and how a title differs from a station with empty cells."""

import datetime
import re
from dataclasses import dataclass

from nwob.errors import fold
from nwob.settings.bands import band_in
from nwob.sources.formats.sheet import LIKE_A_COORDINATE, Row, is_blank
from nwob.sources.formats.values import cell_text

_TITLE_WORD = re.compile(
    r"(gsm|umts|cdma|lte|nr|[2-5]g)?[0-9]*(mhz)?|r|stacje|bazowe|wykaz|pasmo|stan|na|base|stations|sites|band"
)


def date_in(text: str) -> str | None:
    """The ISO date that a file's name or title gives."""
    for pattern, order in (
        (r"(?<!\d)((?:19|20)\d\d)[-_. ](\d\d)[-_. ](\d\d)(?!\d)", 1),
        (r"(?<!\d)(\d\d)[-_.](\d\d)[-_.]((?:19|20)\d\d)(?!\d)", -1),
    ):
        if match := re.search(pattern, text):
            try:
                return datetime.date(*map(int, match.groups()[::order])).isoformat()
            except ValueError:
                continue
    return None


@dataclass(frozen=True)
class Title:
    """A row of one or two cells with no position. It may give the band, and the date, of the table under it."""

    band: str | None
    date: str | None
    is_lone: bool
    is_plain: bool
    fills_band_column: bool

    @classmethod
    def of(cls, row: Row, band_column: int | None = None) -> "Title | None":
        cells = [text for cell in row if (text := cell_text(cell))]
        text = " ".join(cells)
        if len(cells) > 2 or len(LIKE_A_COORDINATE.findall(text)) >= 2:
            return None
        date = date_in(text) if re.search(r"(?i)stan[ _]na", text) else None
        is_plain = bool(cell_text(row[0])) and all(map(_TITLE_WORD.fullmatch, fold(text).split()))
        fills_band_column = band_column is not None and not is_blank(row[band_column : band_column + 1])
        return cls(band_in(text), date, len(cells) == 1, is_plain, fills_band_column)

    def is_certain(self, after_blank: bool, before_header: bool) -> bool:
        """Within a table, whether this is no station's row: it has only a title's words, or is set out as one."""
        if self.fills_band_column and not before_header:
            return False
        return self.is_plain or self.is_lone + after_blank + before_header >= 2
