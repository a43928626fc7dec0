"""The cohort flow as a diagram, from the checked flow table alone."""

from collections.abc import Iterator, Mapping
from itertools import groupby

from famrisk.render.about import About
from famrisk.render.drawing import BLUE, GREY, STRIPE, WIDTH, Sheet
from famrisk.render.numbers import whole
from famrisk.render.table import HIDDEN, Row, Table, select
from famrisk.render.wording import words

# In inches. A table's rows go down the left, and those left out go off to the right.
_TOP, _PITCH, _PAD, _GAP = 0.45, 0.17, 0.07, 0.24
_LEFT, _LEFT_WIDTH, _RIGHT = 0.1, 2.75, 3.3
_BOX = _PITCH + 2 * _PAD
_KEPT = {"cohort": "People in the cohort", "used": "Rows used", "kept": "Rows kept"}

Line = tuple[str, object]  # a text and its count


def _box(sheet: Sheet, x: float, y: float, width: float, lines: list[Line], fill: str, edge: str) -> None:
    height = len(lines) * _PITCH + 2 * _PAD
    sheet.box(x, y, width, height, facecolor=fill, edgecolor=edge, linewidth=0.8)
    for place, (text, count) in enumerate(lines):
        middle = y + _PAD + (place + 0.5) * _PITCH
        sheet.text(x + 0.1, middle, text)
        sheet.text(x + width - 0.1, middle, whole(count) if isinstance(count, int) else "hidden", ha="right")


def _arrow(sheet: Sheet, xs: tuple[float, float], ys: tuple[float, float], head: str) -> None:
    sheet.line(xs, ys, color=GREY, linewidth=0.8, marker=head, markersize=4, markevery=[1])


def _left_out(rows: list[Row]) -> list[Line]:
    excluded = [row for row in select(rows, step="excluded") if row["count"] is HIDDEN or row["count"]]
    return [(words(row["item"]), row["count"]) for row in excluded]


def _height(rows: list[Row]) -> float:
    """From the top of a table's first box to that of its last."""
    return max(_BOX + _GAP, (len(_left_out(rows)) + 1) * _PITCH + 2 * _PAD + _PAD)


def _draw(sheet: Sheet, top: float, name: str, rows: list[Row]) -> None:
    (read,), (kept,), left_out = select(rows, step="read"), select(rows, step="kept"), _left_out(rows)
    bottom, stem, tip = top + _height(rows), _LEFT + _LEFT_WIDTH / 2, 0.035
    _box(sheet, _LEFT, top, _LEFT_WIDTH, [(f"{words(name)}: rows read", read["count"])], "white", GREY)
    _box(sheet, _LEFT, bottom, _LEFT_WIDTH, [(_KEPT[kept["item"]], kept["count"])], STRIPE, BLUE)
    _arrow(sheet, (stem, stem), (top + _BOX, bottom - tip), "v")
    if left_out:
        middle = (top + _BOX + bottom) / 2
        _arrow(sheet, (stem, _RIGHT - tip), (middle, middle), ">")
        y = middle - len(left_out) * _PITCH / 2 - _PAD
        _box(sheet, _RIGHT, y, WIDTH - _RIGHT - _LEFT, left_out, "white", GREY)


def figures(about: About, tables: Mapping[str, Table], outcome: str) -> Iterator[tuple[str, Sheet]]:
    """One serves all outcomes, and goes with the first."""
    if outcome != about.outcomes[0] or about.page == "outcome":
        return
    parts = {name: list(rows) for name, rows in groupby(tables["flow"].rows, lambda row: row["table"])}
    heights = [_height(rows) + _BOX + _GAP for rows in parts.values()]
    sheet = Sheet(_TOP + sum(heights) - _GAP / 2, "From the rows read to the rows used")
    for place, (name, rows) in enumerate(parts.items()):
        _draw(sheet, _TOP + sum(heights[:place]), name, rows)
    yield "flow", sheet
