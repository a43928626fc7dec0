"""Sheets to draw on, and the axes and marks that figures share."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from famrisk.render.sketch import Sketch
from famrisk.render.style import BLUE, GREY, INK, SKY, STRIPE, VERMILION, WIDTH
from famrisk.render.wording import one_line

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

__all__ = ["BLUE", "GREY", "INK", "SKY", "STRIPE", "VERMILION", "WIDTH"]
_SKETCHING = ContextVar("sketching", default=False)


def styled() -> contextlib.AbstractContextManager[None]:
    """Whatever the user's matplotlibrc says."""
    from famrisk.render.canvas import in_our_style

    return in_our_style()


@contextlib.contextmanager
def sketching() -> Iterator[None]:
    """Sheets that are made in here are written straight to SVG, and give no PDF."""
    token = _SKETCHING.set(True)
    try:
        yield
    finally:
        _SKETCHING.reset(token)


def _canvas(height: float) -> Any:
    if _SKETCHING.get():
        return Sketch(height)
    from famrisk.render.canvas import Canvas

    return Canvas(height)


class Sheet:
    """A figure measured in inches from its top left corner."""

    def __init__(self, height: float, title: str) -> None:
        self._canvas, self.height = _canvas(height), height
        title = one_line(title)
        self.text(0.08, 0.2, title if len(title) <= 75 else title[:74] + "…", size=10.5)

    @property
    def figure(self) -> Figure:
        return self._canvas.figure

    def text(self, x: float, y: float, text: str, **style: Any) -> None:
        style.setdefault("va", "center_baseline")
        self._canvas.text(x, y, text, **style)

    def line(self, xs: Sequence[float], ys: Sequence[float], **style: Any) -> None:
        self._canvas.line(xs, ys, **style)

    def box(self, x: float, y: float, width: float, height: float, **style: Any) -> None:
        self._canvas.box(x, y, width, height, **style)

    def tiles(
        self, corners: Sequence[tuple[float, float]], size: tuple[float, float], colours: list[str]
    ) -> None:
        self._canvas.tiles(corners, size, colours)

    def dots(self, points: Sequence[tuple[float, float]]) -> None:
        xs, ys = [x for x, _ in points], [y for _, y in points]
        self.line(xs, ys, linestyle="", marker="o", markersize=2.6, markeredgewidth=0, color=INK)

    def axes(self, x: float, y: float, width: float, height: float) -> Axes:
        return self._canvas.axes(x, y, width, height)

    def legend(self, y: float, entries: dict[str, dict[str, Any]]) -> None:
        x = 0.1
        for name, style in entries.items():
            self.line([x + dx for dx in (0, 0.15, 0.3)], [y] * 3, markevery=[1], **style)
            self.text(x + 0.37, y, name, size=8)
            x += 0.62 + 0.062 * len(name)

    def files(self) -> dict[str, bytes]:
        return self._canvas.files()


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
