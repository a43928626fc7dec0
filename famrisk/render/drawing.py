"""Matplotlib's part: one style, hand-placed axes, and files that repeat byte for byte."""

from __future__ import annotations

import contextlib
import io
import math
import threading
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from famrisk.render.wording import one_line

if TYPE_CHECKING:  # it takes half a second to import, and most processes draw nothing
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

# Okabe and Ito's colours; a shape or a dash always tells the series apart too.
BLUE, VERMILION, GREY, INK, STRIPE = "#0072B2", "#D55E00", "#666666", "#1A1A1A", "#F3F5F7"
SKY = "#56B4E9"
WIDTH = 7.2  # inches: a journal's two columns

# Figures keep to one font face: embedding each further face in each PDF costs a tenth of a second.
_STYLE: dict[Any, Any] = {
    "font.size": 8.5,
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "text.parse_math": False,
    "text.color": INK,
    "axes.edgecolor": GREY,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titley": 1.0,  # else each drawing measures the axes to place it
    "axes.titlesize": "medium",
    "legend.frameon": False,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "lines.solid_capstyle": "butt",
    "svg.fonttype": "none",
    "svg.hashsalt": "famrisk",
    "pdf.fonttype": 42,  # journals refuse Type 3
}
_DRAWING = threading.RLock()  # the style and the fonts are the process's, and a worker may have threads


@contextlib.contextmanager
def styled() -> Iterator[None]:
    """Whatever the user's matplotlibrc says."""
    import matplotlib.style

    with _DRAWING, matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        yield


class Sheet:
    """A figure measured in inches from its top left corner."""

    def __init__(self, height: float, title: str) -> None:
        from matplotlib.figure import Figure

        self.figure, self.height = Figure(figsize=(WIDTH, height)), height
        title = one_line(title)
        self.text(0.08, 0.2, title if len(title) <= 75 else title[:74] + "…", size=10.5)

    def text(self, x: float, y: float, text: str, **style: Any) -> None:
        style.setdefault("va", "center_baseline")
        self.figure.text(x / WIDTH, 1 - y / self.height, text, **style)

    def line(self, xs: Sequence[float], ys: Sequence[float], **style: Any) -> None:
        from matplotlib.lines import Line2D

        self.figure.add_artist(Line2D([x / WIDTH for x in xs], [1 - y / self.height for y in ys], **style))

    def box(self, x: float, y: float, width: float, height: float, **style: Any) -> None:
        from matplotlib.patches import Rectangle

        corner = (x / WIDTH, 1 - (y + height) / self.height)
        self.figure.add_artist(Rectangle(corner, width / WIDTH, height / self.height, **style))

    def tiles(
        self, corners: Sequence[tuple[float, float]], size: tuple[float, float], colours: list[str]
    ) -> None:
        from matplotlib.collections import PolyCollection

        around = [(0, 0), (size[0], 0), size, (0, size[1])]
        shapes = [[((x + dx) / WIDTH, 1 - (y + dy) / self.height) for dx, dy in around] for x, y in corners]
        self.figure.add_artist(
            PolyCollection(shapes, facecolors=colours, edgecolors="#E4E7EB", linewidths=0.4)
        )

    def dots(self, points: Sequence[tuple[float, float]]) -> None:
        xs, ys = [x for x, _ in points], [y for _, y in points]
        self.line(xs, ys, linestyle="", marker="o", markersize=2.6, markeredgewidth=0, color=INK)

    def axes(self, x: float, y: float, width: float, height: float) -> Axes:
        box = (x / WIDTH, 1 - (y + height) / self.height, width / WIDTH, height / self.height)
        axes = self.figure.add_axes(box, facecolor="none")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_label_coords(0, 0)  # unused, but placing them would measure every tick
        return axes

    def legend(self, y: float, entries: dict[str, dict[str, Any]]) -> None:
        x = 0.1
        for name, style in entries.items():
            self.line([x + dx for dx in (0, 0.15, 0.3)], [y] * 3, markevery=[1], **style)
            self.text(x + 0.37, y, name, size=8)
            x += 0.62 + 0.062 * len(name)

    def _svg(self) -> bytes:
        from matplotlib.backends.backend_svg import FigureCanvasSVG

        svg = io.BytesIO()
        FigureCanvasSVG(self.figure).print_svg(
            svg, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
        )
        start = svg.getvalue().index(b"<svg")  # the DOCTYPE names a DTD that some programs would fetch
        return svg.getvalue()[start:]

    def _pdf(self) -> bytes:
        from matplotlib.backends.backend_pdf import FigureCanvasPdf

        pdf = io.BytesIO()
        FigureCanvasPdf(self.figure).print_pdf(pdf, metadata={"CreationDate": None})
        return pdf.getvalue()

    def files(self, kinds: Sequence[str] = ("svg", "pdf")) -> dict[str, bytes]:
        return {kind: {"svg": self._svg, "pdf": self._pdf}[kind]() for kind in kinds}


def linear_ticks(axis: Axis, low: float, high: float, whole: bool = False) -> None:
    from matplotlib.ticker import MaxNLocator

    ticks = MaxNLocator(4, steps=[1, 2, 5, 10], integer=whole, min_n_ticks=1).tick_values(low, high)
    ticks = [tick for tick in ticks if low <= tick <= high]
    axis.set_ticks(ticks, [f"{tick:g}" for tick in ticks])


def ratio_axis(axes: Axes, values: list[float], most_ticks: int = 7) -> tuple[float, float]:
    """A log axis around the values and 1. It is a linear one of logarithms, which draws far quicker."""
    usable = [min(max(value, 0.01), 1e4) for value in values if 0 < value < math.inf]
    low, high = min([*usable, 0.9]) / 1.12, max([*usable, 2]) * 1.12
    for leads, stride in (((1, 2, 5), 1), ((1, 3), 1), ((1,), 1), ((1,), 2)):
        ticks = [lead * 10.0**power for power in range(-2, 5, stride) for lead in leads]
        ticks = [tick for tick in ticks if low <= tick <= high]
        if len(ticks) <= most_ticks:
            break
    axes.set_xticks([math.log(tick) for tick in ticks], [f"{tick:g}" for tick in ticks])
    axes.set_xlim(math.log(low), math.log(high))
    axes.axvline(0, color=GREY, linewidth=0.7, linestyle=(0, (3, 2)))
    return low, high


@dataclass
class Marks:
    """One series of a forest plot, drawn at once. An arrow ends an interval that leaves the axis."""

    style: dict[str, Any]
    items: list[tuple[float, float | None, float | None, float | None]] = field(default_factory=list)

    def values(self) -> list[float]:
        return [value for _, *values in self.items for value in values if value is not None]

    def draw(self, axes: Axes, low: float, high: float, scale: Any = math.log) -> None:
        def place(value: float) -> float:
            return scale(min(max(value, low), high))

        spans = [(y, a, b) for y, _, a, b in self.items if a is not None and b is not None]
        xs = [x for _, a, b in spans for x in (place(a), place(b), math.nan)]
        line: dict[str, Any] = self.style | {"marker": ""}
        axes.plot(xs, [y for y, _, _ in spans for _ in range(3)], **line)
        arrow: dict[str, Any] = {"color": self.style["color"], "markersize": 4}
        unjoined: dict[str, Any] = {"linestyle": ""}
        dots = [(place(value), y) for y, value, _, _ in self.items if value is not None]
        for points, style in (
            ([(place(a), y) for y, a, _ in spans if a < low], arrow | {"marker": "<"}),
            ([(place(b), y) for y, _, b in spans if b > high], arrow | {"marker": ">"}),
            (dots, self.style),
        ):
            if points:
                axes.plot(*zip(*points, strict=True), clip_on=False, **(style | unjoined))


def rows_axes(sheet: Sheet, x: float, y: float, width: float, rows: float, pitch: float) -> Axes:
    """Axes whose y counts rows from the top."""
    axes = sheet.axes(x, y, width, rows * pitch)
    axes.set_ylim(rows, 0)
    axes.yaxis.set_visible(False)
    axes.spines["left"].set_visible(False)
    return axes
