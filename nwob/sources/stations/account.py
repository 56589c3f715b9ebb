"""What became of every row of a read."""

from collections import Counter
from dataclasses import dataclass, field

from nwob.sources.formats.layer import listed
from nwob.sources.formats.sheet import Sheet
from nwob.sources.formats.values import BadValue

_EXAMPLES = 5
_ALWAYS_COUNTED = ("kept", "duplicate", "blank", "heading", "outside", "other_band", "rejected")
# Why a profile leaves a row out. The user may include the first three.
INCLUDABLE = ("indoor", "underground", "planned")
LEFT_OUT = (*INCLUDABLE, "expired", "other_service", "no_band")
_WORDS = {
    "outside": "outside the area",
    "other_band": "in other bands",
    "heading": "headings",
    "merged": "further sectors or carriers",
    "joined": "of a joined table",
    "other_service": "of other services",
    "no_band": "with no mobile band",
}


@dataclass
class Account:
    """Each row read is counted once: kept, duplicate, blank, heading, outside, other_band or rejected.

    Where a file has them, so are the rows that are merged into a station as further sectors or carriers, those of a
    table that is joined to the stations', and those that a profile leaves out, by reason.
    """

    rows: Counter[str] = field(default_factory=Counter)
    reasons: Counter[str] = field(default_factory=Counter)
    examples: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def reject(self, place: str, error: BadValue) -> None:
        self.rows["rejected"] += 1
        self.reasons[error.reason] += 1
        if len(self.examples) < _EXAMPLES:
            self.examples.append(f"{place}: {error}")

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def note_layers(self, source: str, sheets: list[Sheet]) -> None:
        """Layers of one GIS file may be alternatives, such as today's network and a planned one."""
        if len(layers := [sheet.title for sheet in sheets if not sheet.has_titles]) > 1:
            self.note(f"Read the layers {listed(layers)} of {source} together. --layer chooses one.")

    def add(self, other: "Account") -> None:
        self.rows.update(other.rows)
        self.reasons.update(other.reasons)
        self.examples = (self.examples + other.examples)[:_EXAMPLES]
        for text in other.notes:
            self.note(text)

    def counts(self) -> dict[str, int]:
        kinds = (*_ALWAYS_COUNTED, *sorted(+self.rows))
        return {"read": self.rows.total()} | {kind: self.rows[kind] for kind in kinds}

    def warnings(self) -> list[str]:
        if not self.reasons:
            return list(self.notes)
        reasons = "; ".join(f"{count:,} where {reason}" for reason, count in self.reasons.most_common())
        return [*self.notes, f"Rows were rejected: {reasons}. For example, {'; '.join(self.examples)}."]


def describe_rows(counts: dict[str, int]) -> str:
    """What became of a file's rows, in one line."""
    shown = [kind for kind in counts if kind != "read" and (counts[kind] or kind not in _WORDS)]
    return f"Read {counts['read']:,} rows: " + ", ".join(f"{counts[k]:,} {_WORDS.get(k, k)}" for k in shown) + "."
