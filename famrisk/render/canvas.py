"""A sheet as Matplotlib draws it: one style, hand-placed axes, and files that repeat byte for byte.

Matplotlib takes half a second to import, so only a process that draws with it imports this module.
"""

import contextlib
import io
import threading
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import FigureCanvasPdf
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle

from famrisk.render.style import FONTS, GREY, INK, SPINE_WIDTH, TEXT_SIZE, TICK_SIZE, WIDTH

# Figures keep to one font face: embedding each further face in each PDF costs a tenth of a second.
_STYLE: dict[Any, Any] = {
    "font.size": TEXT_SIZE,
    "font.sans-serif": FONTS,
    "text.parse_math": False,
    "text.color": INK,
    "axes.edgecolor": GREY,
    "axes.linewidth": SPINE_WIDTH,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titley": 1.0,  # else each drawing measures the axes to place it
    "axes.titlesize": "medium",
    "legend.frameon": False,
    "xtick.labelsize": TICK_SIZE,
    "ytick.labelsize": TICK_SIZE,
    "lines.solid_capstyle": "butt",
    "svg.fonttype": "none",
    "svg.hashsalt": "famrisk",
    "pdf.fonttype": 42,  # journals refuse Type 3
}
_DRAWING = threading.RLock()  # the style and the fonts are the process's, and a worker may have threads


@contextlib.contextmanager
def in_our_style() -> Iterator[None]:
    with _DRAWING, matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        yield


class Canvas:
    def __init__(self, height: float) -> None:
        self.figure, self._height = Figure(figsize=(WIDTH, height)), height

    def _at(self, x: float, y: float) -> tuple[float, float]:
        return x / WIDTH, 1 - y / self._height

    def text(self, x: float, y: float, text: str, **style: Any) -> None:
        self.figure.text(*self._at(x, y), text, **style)

    def line(self, xs: Sequence[float], ys: Sequence[float], **style: Any) -> None:
        self.figure.add_artist(Line2D([x / WIDTH for x in xs], [1 - y / self._height for y in ys], **style))

    def box(self, x: float, y: float, width: float, height: float, **style: Any) -> None:
        self.figure.add_artist(
            Rectangle(self._at(x, y + height), width / WIDTH, height / self._height, **style)
        )

    def tiles(
        self, corners: Sequence[tuple[float, float]], size: tuple[float, float], colours: list[str]
    ) -> None:
        around = [(0, 0), (size[0], 0), size, (0, size[1])]
        shapes = [[self._at(x + dx, y + dy) for dx, dy in around] for x, y in corners]
        self.figure.add_artist(
            PolyCollection(shapes, facecolors=colours, edgecolors="#E4E7EB", linewidths=0.4)
        )

    def axes(self, x: float, y: float, width: float, height: float) -> Axes:
        box = (*self._at(x, y + height), width / WIDTH, height / self._height)
        axes = self.figure.add_axes(box, facecolor="none")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_label_coords(0, 0)  # unused, but placing them would measure every tick
        return axes

    def files(self) -> dict[str, bytes]:
        svg, pdf = io.BytesIO(), io.BytesIO()
        FigureCanvasSVG(self.figure).print_svg(
            svg, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
        )
        FigureCanvasPdf(self.figure).print_pdf(pdf, metadata={"CreationDate": None})
        start = svg.getvalue().index(b"<svg")  # the DOCTYPE names a DTD that some programs would fetch
        return {"svg": svg.getvalue()[start:], "pdf": pdf.getvalue()}
