"""The figures of one outcome, from checked rows alone."""

import math
from itertools import groupby
from typing import Any

from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from famrisk.report import wording
from famrisk.report.counts import Row
from famrisk.report.drawing import BLUE, GREY, STRIPE, VERMILION, WIDTH, Marks, Sheet, ratio_axis, rows_axes
from famrisk.report.grids import select
from famrisk.report.wording import status_words, words

_MAIN = {"color": BLUE, "marker": "s", "markersize": 4.5, "linewidth": 1.5}
_OTHER = {"color": VERMILION, "marker": "o", "markersize": 4.5, "markerfacecolor": "white", "linewidth": 1.5}
_RESAMPLED = {"color": VERMILION, "marker": "", "linewidth": 1.1, "linestyle": (0, (2.5, 1))}
_NOTE = {"color": GREY, "size": 8}
_TOP, _PITCH = 0.62, 0.24


def _stripe(sheet: Sheet, top: float, height: float) -> None:
    corner, share = (0.003, 1 - (top + height) / sheet.height), height / sheet.height
    sheet.figure.add_artist(Rectangle(corner, 0.994, share, color=STRIPE, linewidth=0, zorder=-1))


def _listing(rows: list[Row], title: str, first: str, second: str | None, headings: list[str]) -> Sheet:
    """A forest plot's sheet, with its labels on the left and its headings on the right."""
    sheet, line = Sheet(_TOP + len(rows) * _PITCH + 0.78, title), 0
    rule = 1 - _TOP / sheet.height
    sheet.figure.add_artist(Line2D([0.003, 0.997], [rule, rule], color=GREY, linewidth=0.6))
    for x, heading in zip((5.0, 6.3), headings, strict=False):
        sheet.text(x, _TOP - 0.13, heading, size=8)
    for number, (name, block) in enumerate(groupby(rows, lambda row: row[first])):
        members = list(block)
        if number % 2 == 0:
            _stripe(sheet, _TOP + line * _PITCH, len(members) * _PITCH)
        sheet.text(0.08, _TOP + (line + 0.5) * _PITCH, words(name))
        for row in members:
            line += 1
            if second:
                sheet.text(1.6, _TOP + (line - 0.5) * _PITCH, row[second], color=GREY, size=8)
    return sheet


def _two_intervals(sheet: Sheet, rows: list[Row], field: str, number: Any) -> tuple[Marks, Marks]:
    main, resampled = Marks(_MAIN), Marks(_RESAMPLED)
    for line, row in enumerate(rows):
        y = _TOP + (line + 0.5) * _PITCH
        if row["status"] != "ok":
            sheet.text(5.0, y, status_words(row["status"]), **_NOTE)
            continue
        numbers, limits = (
            (row[field], row["ci_low"], row["ci_high"]),
            (row["bootstrap_ci_low"], row["bootstrap_ci_high"]),
        )
        main.items.append((line + 0.42, *numbers))
        sheet.text(5.0, y, wording.with_interval(*numbers, number), size=8)
        if limits != (None, None):
            resampled.items.append((line + 0.72, None, *limits))
            sheet.text(6.3, y, wording.interval(*limits, number), size=8)
    return main, resampled


def _resampled(rows: list[Row]) -> bool:
    return any(row["status"] == "ok" and row["bootstrap_ci_low"] is not None for row in rows)


def _foot(sheet: Sheet, axis: str, legend: dict[str, dict[str, Any]], centre: float = 3.53) -> None:
    sheet.text(centre, sheet.height - 0.42, axis, ha="center")
    sheet.legend(sheet.height - 0.15, legend)


def forest(rows: list[Row], title: str) -> Sheet:
    resampled = _resampled(rows)
    sheet = _listing(rows, title, "relation", "model", ["RR (sandwich CI)", "Bootstrap CI"][: 1 + resampled])
    series = _two_intervals(sheet, rows, "rr", wording.ratio)
    axes = rows_axes(sheet, 2.3, _TOP, 2.55, len(rows), _PITCH)
    limits = ratio_axis(axes, [value for marks in series for value in marks.values()])
    for marks in series:
        marks.draw(axes, *limits)
    legend: dict[str, dict[str, Any]] = {"Estimate, with sandwich 95% interval": _MAIN}
    legend |= {"Family-bootstrap 95% interval": _RESAMPLED} if resampled else {}
    _foot(sheet, "Relative recurrence risk (log scale)", legend)
    return sheet


def heritability(rows: list[Row], title: str) -> Sheet:
    """`rows` are each model's broad heritability."""
    resampled = _resampled(rows)
    sheet = _listing(rows, title, "model", None, ["a² + d² (profile CI)", "Bootstrap CI"][: 1 + resampled])
    for line, row in enumerate(rows):
        sheet.text(0.6, _TOP + (line + 0.5) * _PITCH, "lowest AIC" * row["lowest_aic"], color=GREY, size=8)
    axes = rows_axes(sheet, 1.5, _TOP, 3.3, len(rows), _PITCH)
    for marks in _two_intervals(sheet, rows, "estimate", wording.decimals):
        marks.draw(axes, 0, 1, float)
    axes.set_xticks([0, 0.25, 0.5, 0.75, 1], ["0", "0.25", "0.5", "0.75", "1"])
    axes.set_xlim(0, 1)
    legend: dict[str, dict[str, Any]] = {"Estimate, with profile 95% interval": _MAIN}
    legend |= {"Family-bootstrap 95% interval": _RESAMPLED} if resampled else {}
    _foot(sheet, "Share of the variance in liability", legend, 3.15)
    return sheet


def designs(rows: list[Row], title: str) -> Sheet:
    """`rows` are the recurrence rows of one model, both designs for each relation."""
    rows = [row | {"short": "all pairs" if row["design"] == "all_pairs" else "older"} for row in rows]
    sheet = _listing(rows, title, "relation", "short", ["RR (sandwich CI)"])
    series = {"all_pairs": Marks(_MAIN), "older_exposes_younger": Marks(_OTHER)}
    for line, row in enumerate(rows):
        y = _TOP + (line + 0.5) * _PITCH
        if row["status"] == "ok":
            numbers = row["rr"], row["ci_low"], row["ci_high"]
            series[row["design"]].items.append((line + 0.5, *numbers))
            sheet.text(5.0, y, wording.with_interval(*numbers), size=8)
        else:
            sheet.text(5.0, y, status_words(row["status"]), **_NOTE)
    axes = rows_axes(sheet, 2.3, _TOP, 2.55, len(rows), _PITCH)
    limits = ratio_axis(axes, [value for marks in series.values() for value in marks.values()])
    for marks in series.values():
        marks.draw(axes, *limits)
    _foot(
        sheet, "Relative recurrence risk (log scale)", {words(n): marks.style for n, marks in series.items()}
    )
    return sheet


def subgroups(rows: list[Row], title: str) -> Sheet:
    """A panel for each relation that has an estimate, on one scale."""
    shown = select(rows, status="ok")
    relations = list(dict.fromkeys(row["relation"] for row in shown))
    lines: dict[tuple[str, str], float] = {}
    pitch, top, height = 0.19, 0.85, 0.0
    groups = list(dict.fromkeys((row["by"], row["group"]) for row in rows if "group" in row))
    kinds = list(dict.fromkeys(row["by"] for row in rows))
    for by, block in groupby(sorted(groups, key=lambda group: kinds.index(group[0])), lambda group: group[0]):
        for group in [(by, ""), *block]:
            lines[group], height = height + 0.5, height + 1
    sheet, width = Sheet(top + height * pitch + 0.55, title), (WIDTH - 1.35) / len(relations)
    for (by, group_name), y in lines.items():
        if group_name:
            sheet.text(0.2, top + y * pitch, words(group_name), size=8)
        else:
            _stripe(sheet, top + (y - 0.5) * pitch, pitch)
            sheet.text(0.08, top + y * pitch, words(by), size=8)
    values = [row[name] for row in shown for name in ("ci_low", "ci_high") if row[name] is not None]
    for number, relation in enumerate(relations):
        left, own = (
            1.3 + number * width,
            {(r["by"], r.get("group")): r for r in select(rows, relation=relation)},
        )
        axes, centre = rows_axes(sheet, left + 0.08, top, width - 0.16, height, pitch), left + width / 2
        sheet.text(centre, top - 0.06, words(relation).replace(" half", "\nhalf"), ha="center", va="bottom")
        marks = Marks(_MAIN | {"markersize": 3.5, "linewidth": 1.2})
        for key, y in lines.items():
            row = own.get(key) or own.get((key[0], None))
            if row and key[1] and row["status"] == "ok":
                marks.items.append((y, row["rr"], row["ci_low"], row["ci_high"]))
            elif row and key[1]:
                note = "hidden" if row["status"] == "hidden" else "no estimate"
                sheet.text(left + width - 0.08, top + y * pitch, note, ha="right", **(_NOTE | {"size": 7}))
        marks.draw(axes, *ratio_axis(axes, values, max(3, int(width / 0.3))))
    label = "Relative recurrence risk (log scale), with sandwich 95% interval"
    sheet.text((WIDTH + 1.3) / 2, sheet.height - 0.16, label, ha="center")
    return sheet


def incidence(rows: list[Row], title: str) -> Sheet:
    """Straight lines join the ages of the grid. Each panel has its own scale of risk."""
    points = select(rows, status="ok")
    relations = list(dict.fromkeys(row["relation"] for row in points))
    across = len(relations) if len(relations) < 3 else 2 if len(relations) == 4 else 3
    down, width, height = math.ceil(len(relations) / across), min(4.5, (WIDTH - 0.3) / across), 1.95
    sheet, oldest = Sheet(0.45 + down * height + 0.5, title), max(row["age"] for row in points)
    styles: dict[str, dict[str, Any]] = {
        "exposed": _OTHER | {"markersize": 3.5, "linewidth": 1.2},
        "unexposed": _MAIN | {"markersize": 3, "linewidth": 1.2},
    }
    for number, relation in enumerate(relations):
        left, top = 0.68 + number % across * width, 0.68 + number // across * height
        axes, highest = sheet.axes(left, top, width - 0.5, height - 0.52), 0.0
        sheet.text(left, top - 0.13, words(relation))
        for side, style in styles.items():
            curve = select(points, relation=relation, exposure=side)
            if not curve:
                note = status_words(select(rows, relation=relation, exposure=side)[0]["status"])
                sheet.text(left + 0.08, top + 0.1, f"{words(side)}: {note}", **_NOTE)
                continue
            ages = [0, *(row["age"] for row in curve)]
            risk, low, high = (
                [0, *(100 * (row["risk"] if row[name] is None else row[name]) for row in curve)]
                for name in ("risk", "ci_low", "ci_high")
            )
            axes.fill(ages + ages[::-1], low + high[::-1], color=style["color"], alpha=0.16, linewidth=0)
            axes.plot(ages, risk, markevery=slice(1, None), clip_on=False, **style)
            highest = max(highest, *risk, *high)
        for axis, end in ((axes.xaxis, oldest), (axes.yaxis, 1.2 * highest)):
            ticks = [t for t in MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(0, end) if 0 <= t <= end]
            axis.set_ticks(ticks, [f"{tick:g}" for tick in ticks])
        axes.set(xlim=(0, 1.03 * oldest), ylim=(0, 1.2 * highest))
    sheet.text(
        0.16, 0.45 + down * height / 2, "Cumulative incidence, %", rotation=90, ha="center", va="center"
    )
    legend = {words(side): style for side, style in styles.items()}
    _foot(sheet, "Age in years", legend, 0.43 + across * width / 2)
    return sheet
