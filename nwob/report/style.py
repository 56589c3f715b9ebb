"""The look that every figure shares. The colours are Okabe and Ito's and Tol's, which suit colour-blind readers."""

import io
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from nwob.experiments.result import Pixel

if TYPE_CHECKING:
    from nwob.report.drawing import Figure

_BRAND_COLOURS = {"Orange": "#E69F00", "Play": "#0072B2", "Plus": "#009E73", "T-Mobile": "#CC79A7"}
_OTHER_COLOURS = ("#56B4E9", "#882255", "#999933", "#332288", "#44AA99", "#D55E00", "#AA4499", "#117733")
INK = "#222222"
SERIES_COLOURS = ("#222222", "#882255", "#44AA99", "#999933", "#332288", "#888888")
MARKERS = "osD^vPX"
PIXEL_COLOURS = {
    Pixel.OUTSIDE: "#FFFFFF",
    Pixel.COVERED: "#EDF2F4",
    Pixel.MISSED: "#D55E00",
    Pixel.UNCOVERABLE: "#777777",
    Pixel.DEAD_ZONE: "#E8DFA8",
}
PIXEL_NAMES = {
    Pixel.COVERED: "covered",
    Pixel.MISSED: "missed",
    Pixel.UNCOVERABLE: "uncoverable",
    Pixel.DEAD_ZONE: "dead zone",
}
PAGE_WIDTH_IN = 7.2
_STYLE: Any = {
    "font.size": 8,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "figure.constrained_layout.wspace": 0.05,
    "figure.constrained_layout.hspace": 0.04,
    "grid.color": "#E5E5E5",
    "legend.frameon": False,
    "lines.markersize": 4,
    "lines.linewidth": 1.2,
    "svg.hashsalt": "nwob",
    "svg.fonttype": "none",
    "text.parse_math": False,  # names come from users' files
}
_MATPLOTLIB = threading.Lock()


def operator_colours(operators: Sequence[str]) -> dict[str, str]:
    """Given every operator in the data, so that each keeps its colour whichever of them a figure shows."""
    others = [name for name in sorted(operators) if name not in _BRAND_COLOURS]
    return _BRAND_COLOURS | {name: _OTHER_COLOURS[at % len(_OTHER_COLOURS)] for at, name in enumerate(others)}


@dataclass(frozen=True)
class Plate:
    """A figure yet to be drawn, with its file name and caption."""

    name: str
    caption: str
    height_in: float
    draw: "Callable[[Figure], Any]"

    def render(self, *formats: str, dpi: int = 200) -> list[bytes]:
        import warnings

        from nwob.report.drawing import Figure, styled

        with _MATPLOTLIB, styled(_STYLE), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure = Figure(figsize=(PAGE_WIDTH_IN, self.height_in), layout="constrained")
            self.draw(figure)
            files = [io.BytesIO() for _ in formats]
            for file, kind in zip(files, formats, strict=True):
                figure.savefig(file, format=kind, dpi=dpi, metadata={"Date": None} if kind == "svg" else None)
        return [file.getvalue() for file in files]
