"""Comparing a profile's words with a file's, whatever their case, accents or spacing."""

import fnmatch
import functools
import re
import unicodedata
from collections.abc import Iterable

from nwob.sources.formats.sheet import Row, header_key
from nwob.sources.formats.values import cell_text

_LONGEST_MATCHED = 200


@functools.lru_cache(maxsize=4096)
def _plain(text: str) -> str:
    """Text in lower case with no accents, or a number in one spelling, so that 010 is 10."""
    if re.fullmatch(r"-?[0-9]{1,15}([.,]0*)?", text):
        return str(int(re.split("[.,]", text)[0]))
    decomposed = unicodedata.normalize("NFKD", text.casefold())
    return " ".join("".join(char for char in decomposed if not unicodedata.combining(char)).split())


def is_among(text: str, words: Iterable[str]) -> bool:
    """Whether a text is one of these words, in which * stands for any characters and ? for one."""
    return any(fnmatch.fnmatchcase(_plain(text), _plain(word).replace("[", "[[]")) for word in words)


def cut_out(text: str, pattern: str) -> str:
    """The shortest part of a text that can stand for a pattern's {}. It is empty if the text does not fit."""
    before, after = (re.escape(part).replace(r"\*", ".*?").replace(r"\?", ".") for part in pattern.split("{}"))
    match = re.fullmatch(f"(?is){before}(.+?){after}", " ".join(text[:_LONGEST_MATCHED].split()))
    return match[1].strip() if match else ""


@functools.lru_cache(maxsize=4096)
def _spellings(name: str) -> tuple[str, str, str]:
    """A column's name as it is, without case or punctuation, and without what a wrong code page would spoil."""
    ascii_only = unicodedata.normalize("NFC", name).encode("ascii", "ignore").decode()
    return name, header_key(name), header_key(ascii_only)


class Header:
    """A row that may name a table's columns."""

    def __init__(self, row: Row) -> None:
        self.cells = [cell_text(cell) for cell in row]
        self._places: list[dict[str, list[int]]] = [{}, {}, {}]
        for index, cell in enumerate(self.cells):
            for places, spelling in zip(self._places, _spellings(cell[:_LONGEST_MATCHED]), strict=True):
                places.setdefault(spelling, []).append(index)

    def find(self, name: str) -> list[int]:
        """The columns that have this name, by the closest spelling that any has."""
        spelt = zip(self._places, _spellings(name), strict=True)
        return next((places[spelling] for places, spelling in spelt if spelling and spelling in places), [])

    def has(self, names: Iterable[str]) -> bool:
        """Whether some column has one of these names."""
        return any(map(self.find, names))
