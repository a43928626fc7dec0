"""A sheet written straight to SVG, for the pages of many outcomes, which take Matplotlib ten times as long.

It has the few parts of Matplotlib's interface that an outcome's figures use. Any other raises
AttributeError or TypeError.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from html import escape
from typing import Any

from famrisk.render.style import FONTS, GREY, INK, SPINE_WIDTH, TEXT_SIZE, TICK_SIZE, WIDTH

Point = tuple[float, float]  # in points, from the top left corner
_POINTS = 72  # in an inch
_TICK = 3.5  # its length, and the gap to its label
_ANCHORS = {"left": "start", "center": "middle", "right": "end"}
# In font sizes: how far below its place a text's baseline lies, and the distance between lines.
_BASELINES, _LEADING = {"top": 0.76, "center_baseline": 0.38, "center": 0.26, "bottom": -0.24}, 1.2
_SHAPES = {
    "s": [(-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5)],
    "D": [(0, -0.707), (0.707, 0), (0, 0.707), (-0.707, 0)],
    "<": [(-0.5, 0), (0.5, -0.5), (0.5, 0.5)],
    ">": [(0.5, 0), (-0.5, -0.5), (-0.5, 0.5)],
}


def _path(points: Sequence[Point]) -> str:
    """It has a gap at a point that is not a number."""
    steps, joined = [], False
    for x, y in points:
        if known := math.isfinite(x + y):
            steps.append(f"{'L' if joined else 'M'}{x:.1f} {y:.1f}")
        joined = known
    return "".join(steps)


def _text(
    x: float,
    y: float,
    text: str,
    va: str,
    ha: str = "left",
    size: float = TEXT_SIZE,
    color: str = INK,
    rotation: float = 0,
) -> str:
    lines = text.split("\n")
    if (
        va not in _BASELINES
        or (len(lines) > 1 and va != "bottom")
        or (rotation and (ha, va) != ("center",) * 2)
    ):
        raise TypeError("A sketch cannot place this text.")
    turned = f' transform="rotate({-rotation} {x:.1f} {y:.1f})"' if rotation else ""
    return "".join(
        f'<text x="{x:.1f}" y="{y + size * (_BASELINES[va] + _LEADING * place):.1f}" font-size="{size}" '
        f'fill="{color}" text-anchor="{_ANCHORS[ha]}"{turned}>{escape(line)}</text>'
        for place, line in enumerate(lines, 1 - len(lines))
    )


def _marker(x: float, y: float, marker: str, size: float) -> str:
    if marker == "o":
        return f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{size / 2}"/>'
    if marker not in _SHAPES:
        raise TypeError("A sketch has no such marker.")
    return f'<path d="{_path([(x + size * dx, y + size * dy) for dx, dy in _SHAPES[marker]])}Z"/>'


def _line(
    points: Sequence[Point],
    color: str,
    linewidth: float = 1.5,
    linestyle: Any = None,
    marker: str = "",
    markersize: float = 6,
    markerfacecolor: str | None = None,
    markevery: slice | list[int] = slice(None),
    clip_on: bool = False,
) -> str:
    """Nothing is clipped, since figures keep within their axes."""
    drawn = ""
    if linestyle != "":
        if isinstance(linestyle, str):
            raise TypeError("A sketch takes dashes as lengths.")
        dashes = " ".join(f"{linewidth * length:.2f}" for length in linestyle[1]) if linestyle else "none"
        stroke = f'stroke="{color}" stroke-width="{linewidth}" stroke-dasharray="{dashes}"'
        drawn = f'<path d="{_path(points)}" fill="none" {stroke}/>'
    if marker:
        marked = points[markevery] if isinstance(markevery, slice) else [points[at] for at in markevery]
        shapes = "".join(_marker(x, y, marker, markersize) for x, y in marked if math.isfinite(x + y))
        drawn += f'<g stroke="{color}" fill="{markerfacecolor or color}">{shapes}</g>'
    return drawn


def _area(points: Sequence[Point], color: str, linewidth: float, alpha: float = 1) -> str:
    edge = f'stroke="{color}" stroke-width="{linewidth}"'
    return f'<path d="{_path(points)}Z" fill="{color}" opacity="{alpha}" {edge}/>'


@dataclass
class _Spine:
    visible: bool = True

    def set_visible(self, visible: bool) -> None:
        self.visible = visible


@dataclass
class _Axis:
    ends: tuple[float, float]  # on the sheet
    limits: tuple[float, float] | None = None
    ticks: list[tuple[float, str]] | None = None

    def set_visible(self, visible: bool) -> None:
        self.ticks = self.ticks if visible else []

    def set_ticks(self, values: Sequence[float], labels: Sequence[str]) -> None:
        self.ticks = list(zip(values, labels, strict=True))

    def place(self, value: float) -> float:
        if self.limits is None:
            raise TypeError("A sketch does not choose its own limits.")
        (start, end), (low, high) = self.ends, self.limits
        return start + (end - start) * (value - low) / (high - low)

    def placed_ticks(self) -> list[tuple[float, str]]:
        if self.ticks is None:
            raise TypeError("A sketch does not choose its own ticks.")
        return [(self.place(value), label) for value, label in self.ticks]


@dataclass
class _Axes:
    xaxis: _Axis
    yaxis: _Axis
    spines: dict[str, _Spine] = field(default_factory=lambda: {"left": _Spine(), "bottom": _Spine()})
    _areas: list[Callable[[], str]] = field(default_factory=list)  # made last, when the limits are known
    _lines: list[Callable[[], str]] = field(default_factory=list)

    def set_xlim(self, low: float, high: float) -> None:
        self.xaxis.limits = low, high

    def set_ylim(self, low: float, high: float) -> None:
        self.yaxis.limits = low, high

    def set(self, xlim: tuple[float, float], ylim: tuple[float, float]) -> None:
        self.xaxis.limits, self.yaxis.limits = xlim, ylim

    def set_xticks(self, values: Sequence[float], labels: Sequence[str]) -> None:
        self.xaxis.set_ticks(values, labels)

    def _points(self, xs: Sequence[float], ys: Sequence[float]) -> list[Point]:
        return list(zip(map(self.xaxis.place, xs), map(self.yaxis.place, ys), strict=True))

    def plot(self, xs: Sequence[float], ys: Sequence[float], **style: Any) -> None:
        self._lines.append(lambda: _line(self._points(xs, ys), **style))

    def fill(self, xs: Sequence[float], ys: Sequence[float], **style: Any) -> None:
        self._areas.append(lambda: _area(self._points(xs, ys), **style))

    def axvline(self, x: float, **style: Any) -> None:
        self._lines.append(lambda: _line([(self.xaxis.place(x), y) for y in self.yaxis.ends], **style))

    def parts(self) -> Iterator[str]:
        (left, right), (bottom, top) = self.xaxis.ends, self.yaxis.ends
        tick, label = (
            partial(_line, color="black", linewidth=0.8),
            partial(_text, size=TICK_SIZE, color="black"),
        )
        yield from (make() for make in self._areas)
        for x, text in self.xaxis.placed_ticks():
            yield tick([(x, bottom), (x, bottom + _TICK)]) + label(
                x, bottom + 2 * _TICK, text, "top", "center"
            )
        for y, text in self.yaxis.placed_ticks():
            yield tick([(left, y), (left - _TICK, y)]) + label(
                left - 2 * _TICK, y, text, "center_baseline", "right"
            )
        yield from (make() for make in self._lines)
        for name, end in (("left", (left, top)), ("bottom", (right, bottom))):
            if self.spines[name].visible:
                yield _line([(left, bottom), end], GREY, SPINE_WIDTH)


def _in_points(xs: Sequence[float], ys: Sequence[float]) -> list[Point]:
    return [(x * _POINTS, y * _POINTS) for x, y in zip(xs, ys, strict=True)]


class Sketch:
    def __init__(self, height: float) -> None:
        self._height, self._boxes, self._axes, self._others = height, list[str](), list[_Axes](), list[str]()

    def text(self, x: float, y: float, text: str, **style: Any) -> None:
        self._others.append(_text(x * _POINTS, y * _POINTS, text, **style) if text else "")

    def line(self, xs: Sequence[float], ys: Sequence[float], **style: Any) -> None:
        self._others.append(_line(_in_points(xs, ys), **style))

    def box(self, x: float, y: float, width: float, height: float, zorder: int, **style: Any) -> None:
        corners = _in_points([x, x + width, x + width, x], [y, y, y + height, y + height])
        (self._boxes if zorder < 0 else self._others).append(_area(corners, **style))

    def axes(self, x: float, y: float, width: float, height: float) -> _Axes:
        (left, top), (right, bottom) = _in_points([x, x + width], [y, y + height])
        self._axes.append(_Axes(_Axis((left, right)), _Axis((bottom, top))))
        return self._axes[-1]

    def files(self) -> dict[str, bytes]:
        width, height = f"{WIDTH * _POINTS:.1f}", f"{self._height * _POINTS:.1f}"
        opening = (
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}pt" height="{height}pt" '
            f'viewBox="0 0 {width} {height}" font-family="{", ".join(FONTS)}, sans-serif">'
            '<rect width="100%" height="100%" fill="white"/>'
        )
        parts = [*self._boxes, *(part for axes in self._axes for part in axes.parts()), *self._others]
        return {"svg": "".join([opening, *parts, "</svg>\n"]).encode()}
