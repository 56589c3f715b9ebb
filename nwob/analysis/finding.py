"""What an analysis adds to a result."""

from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray


@dataclass(frozen=True)
class Finding:
    """`data` goes into the JSON and the report, `metrics` into tables and MLflow, and `rasters` onto maps."""

    data: dict[str, Any]
    metrics: dict[str, float]
    notes: list[str] = field(default_factory=list)
    rasters: dict[str, NDArray[Any]] = field(default_factory=dict)


def cut_short_note(rows: list[dict[str, Any]], what: str) -> list[str]:
    count = sum(row["status"] in ("time_limit", "interrupted") for row in rows)
    return [f"{count} of the {len(rows)} {what} were cut short; their bounds show how far off they may be."] * bool(
        count
    )
