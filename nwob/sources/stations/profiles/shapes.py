"""The tables that a profile expects, and which of them a header belongs to."""

import functools
from dataclasses import dataclass

from nwob.errors import did_you_mean
from nwob.sources.stations.profiles.loading import ProfileFile
from nwob.sources.stations.profiles.matching import Header, is_among
from nwob.sources.stations.profiles.schema import Join, Profile

GEOMETRY = ("geometry latitude", "geometry longitude")


@dataclass(frozen=True, eq=False)
class Shape:
    """One of a profile's tables: that of its stations, or with `join` one that adds columns to it."""

    source: ProfileFile
    join: Join | None = None

    @property
    def profile(self) -> Profile:
        return self.source.profile

    @functools.cached_property
    def _required(self) -> list[tuple[str, ...]]:
        profile = self.profile
        if self.join:
            return [self.join.to, *((name,) for name in self.join.columns if name not in profile.optional)]
        elsewhere = {*profile.optional, *(name for join in profile.join for name in join.columns)}
        return list(dict.fromkeys(names for names in profile.named_columns() if elsewhere.isdisjoint(names)))

    def is_like(self, header: Header) -> bool:
        """Whether a header is this table's, though it may lack something."""
        if self.join and not header.has(self.join.to):
            return False
        if self.profile.recognise and not self.join:
            return all(map(header.find, self.profile.recognise))
        return 2 * sum(map(header.has, self._required)) > len(self._required)

    def flags(self, header: Header) -> list[str]:
        """The columns that are named after a band or a technology."""
        return [] if self.join else [cell for cell in header.cells if is_among(cell, self.profile.band.flags)]

    def places(self, header: Header) -> dict[str, list[int]]:
        """The columns to read, by the profile's names for them. No other column is ever held."""
        if self.join:
            names = [*self.join.to, *self.join.columns]
        else:
            names = [*(name for some in self.profile.named_columns() for name in some), *GEOMETRY, *self.flags(header)]
        return {name: found for name in names if (found := header.find(name))}

    def problem(self, header: Header) -> str | None:
        """Why a table with this header cannot be read, if it cannot."""
        position = list(self.profile.position.named_columns())
        has_points = all(map(header.find, GEOMETRY))
        for names in self._required:
            if not header.has(names) and not (has_points and names in position):
                return f"it has no column {names[0]!r}.{did_you_mean(names[0], header.cells)}"
        if not (self.join or position or has_points):
            return "it is not a GIS file, and the profile names no position."
        if self.profile.band.flags and not self.join and not self.flags(header):
            return f"it has no column like {', '.join(self.profile.band.flags)}."
        doubled = [name for name, found in self.places(header).items() if len(found) > 1]
        return f"it has two columns called {doubled[0]!r}." if doubled else None


@functools.lru_cache(maxsize=64)
def shapes_of(source: ProfileFile) -> tuple[Shape, ...]:
    return Shape(source), *(Shape(source, join) for join in source.profile.join)
