"""Relative risks as colours, alike in the page's tables and in figures."""

import math
from collections.abc import Iterator, Mapping, Sequence

from famrisk.render.drawing import Sheet
from famrisk.render.numbers import ratio
from famrisk.render.style import BLUE, GREY, VERMILION, WIDTH
from famrisk.render.table import Row, by
from famrisk.render.wording import one_line, words

DISCOVERY = 0.05  # a false-discovery rate below this is marked
_DEEPEST, _STRONGEST = 30, 0.8  # the ratio with the fullest colour; and that colour, which text must show on
_NO_ESTIMATE = "#D0D4D9"
_KEY = (0.1, 0.3, 1, 3, 10, 30)
_IN_A_BAND, _BANDS = 50, 4  # of outcomes, on a sheet
_LONGEST_NAME = 24
_TOP, _LETTER, _FOOT = 0.45, 0.064, 0.5  # inches


def shade(rr: float) -> str:
    """White at 1, and deeper with the logarithm."""
    depth = _STRONGEST * min(1.0, abs(math.log(rr)) / math.log(_DEEPEST)) if rr else _STRONGEST
    full = bytes.fromhex((VERMILION if rr > 1 else BLUE)[1:])
    return "#" + bytes(round(255 + depth * (part - 255)) for part in full).hex()


def _is_discovery(row: Row) -> bool:
    return isinstance(row["q_value"], float) and row["q_value"] < DISCOVERY


def _short(name: str) -> str:
    name = one_line(name)
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"


def _cells(
    sheet: Sheet, left: float, top: float, size: tuple[float, float], lines: Sequence[Sequence[Row]]
) -> None:
    """With their ratios, where there is room."""
    (width, height), corners, colours, dots = size, [], [], []
    for down, line in enumerate(lines):
        for across, row in enumerate(line):
            x, y, shown = left + across * width, top + down * height, row["status"] == "ok"
            corners.append((x, y))
            colours.append(shade(row["rr"]) if shown else _NO_ESTIMATE)
            if shown and width >= 0.42:
                sheet.text(x + width / 2, y + height / 2, ratio(row["rr"]), ha="center", size=8)
            if _is_discovery(row):
                dots.append(
                    (x + width - 0.06, y + 0.06) if width >= 0.42 else (x + width / 2, y + height / 2)
                )
    sheet.tiles(corners, size, colours)
    sheet.dots(dots)


def _key(sheet: Sheet) -> None:
    y, step = sheet.height - 0.3, 0.36
    sheet.text(0.1, y + 0.08, "Relative risk", size=8)
    corners = [(0.95 + place * step, y) for place in range(len(_KEY))]
    sheet.tiles([*corners, (3.35, y)], (step, 0.16), [*map(shade, _KEY), _NO_ESTIMATE])
    for (x, _), value in zip(corners, _KEY, strict=True):
        sheet.text(x + step / 2, y + 0.08, f"{value:g}", ha="center", size=7)
    sheet.text(3.78, y + 0.08, "Hidden, or no estimate", size=8)
    sheet.dots([(5.35, y + 0.08)])
    sheet.text(5.45, y + 0.08, f"False-discovery rate < {DISCOVERY}", size=8)


def outcomes_by_relations(rows: list[Row], labels: Mapping[str, str]) -> Iterator[Sheet]:
    """Outcomes run across, in bands. Each goes by the shorter of its name and its label."""
    outcomes, relations, pitch = by("outcome", rows), list(by("relation", rows)), 0.15
    names = {name: _short(min(labels[name], name, key=len)) for name in outcomes}
    bands = [list(outcomes)[start : start + _IN_A_BAND] for start in range(0, len(outcomes), _IN_A_BAND)]
    height = len(relations) * pitch + 0.2 + _LETTER * max(map(len, names.values()), default=0)
    left, each = 1.45, max(1, min(_BANDS, int(8 / height)))
    for start in range(0, len(bands), each):
        own = bands[start : start + each]
        sheet = Sheet(
            _TOP + len(own) * height + _FOOT - 0.1, "Relative recurrence risk, by outcome and relation"
        )
        width = min(0.5, (WIDTH - left - 0.05) / len(bands[0]))
        for number, band in enumerate(own):
            top = _TOP + number * height
            _cells(sheet, left, top, (width, pitch), list(zip(*map(outcomes.__getitem__, band), strict=True)))
            for down, relation in enumerate(relations):
                sheet.text(left - 0.06, top + (down + 0.5) * pitch, words(relation), ha="right", size=8)
            for across, name in enumerate(band):
                x, y = left + (across + 0.5) * width, top + len(relations) * pitch + 0.04
                sheet.text(x, y, names[name], size=7, rotation=90, ha="center", va="top")
        _key(sheet)
        yield sheet


def matrix(rows: list[Row], labels: Mapping[str, str], title: str) -> Sheet:
    """The person's outcome down the side, and the relative's across."""
    lines = by("outcome", rows)
    names = [_short(labels[name]) for name in lines]
    longest = _LETTER * max(map(len, names))
    left = 0.45 + longest
    width = min(0.9, (WIDTH - left - 0.1) / len(names))
    height, upright = min(width, 0.3), longest < width
    bottom, size = _TOP + len(names) * height, min(8, 50 * height)
    sheet = Sheet(bottom + (0.15 if upright else longest) + 0.3 + _FOOT, title)
    _cells(sheet, left, _TOP, (width, height), list(lines.values()))
    for place, name in enumerate(names):
        sheet.text(left - 0.06, _TOP + (place + 0.5) * height, name, ha="right", size=size)
        x = left + (place + 0.5) * width
        sheet.text(x, bottom + 0.05, name, ha="center", va="top", size=size, rotation=0 if upright else 90)
    sheet.text(0.16, (_TOP + bottom) / 2, "Person", rotation=90, ha="center", va="center", color=GREY)
    sheet.text(
        left + len(names) * width / 2, sheet.height - _FOOT - 0.05, "Relative", ha="center", color=GREY
    )
    _key(sheet)
    return sheet
