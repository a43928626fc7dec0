"""The parts of a forest plot."""

from itertools import groupby
from typing import Any

from famrisk.render import numbers
from famrisk.render.drawing import BLUE, GREY, STRIPE, VERMILION, WIDTH, Marks, Sheet, ratio_axis, rows_axes
from famrisk.render.table import Row
from famrisk.render.wording import status_words, words

MAIN = {"color": BLUE, "marker": "s", "markersize": 4.5, "linewidth": 1.5}
OTHER = {"color": VERMILION, "marker": "o", "markersize": 4.5, "markerfacecolor": "white", "linewidth": 1.5}
SMALL_SAMPLE = MAIN | {"marker": "D", "markersize": 4, "markerfacecolor": "white"}
RESAMPLED = {"color": VERMILION, "marker": "", "linewidth": 1.1, "linestyle": (0, (2.5, 1))}
NOTE = {"color": GREY, "size": 8}
TOP, PITCH = 0.62, 0.24


def stripe(sheet: Sheet, top: float, height: float) -> None:
    sheet.box(0.003 * WIDTH, top, 0.994 * WIDTH, height, color=STRIPE, linewidth=0, zorder=-1)


def listing(rows: list[Row], title: str, first: str, second: str | None, headings: list[str]) -> Sheet:
    """A forest plot's sheet, with its labels on the left and its headings on the right."""
    sheet, line = Sheet(TOP + len(rows) * PITCH + 0.78, title), 0
    sheet.line([0.003 * WIDTH, 0.997 * WIDTH], [TOP, TOP], color=GREY, linewidth=0.6)
    for x, heading in zip((5.0, 6.3), headings, strict=False):
        sheet.text(x, TOP - 0.13, heading, size=8)
    headed = any("heading" in row for row in rows)
    for number, (name, block) in enumerate(groupby(rows, lambda row: row.get("heading") or row[first])):
        members = list(block)
        is_heading = "heading" in members[0]
        if is_heading if headed else number % 2 == 0:
            stripe(sheet, TOP + line * PITCH, len(members) * PITCH)
        sheet.text(0.16 if headed and not is_heading else 0.08, TOP + (line + 0.5) * PITCH, words(name))
        for row in members:
            line += 1
            if second and not is_heading:
                sheet.text(1.68, TOP + (line - 0.5) * PITCH, row[second], color=GREY, size=8)
    return sheet


def two_intervals(sheet: Sheet, rows: list[Row], field: str, number: Any) -> tuple[Marks, Marks]:
    main, resampled = Marks(MAIN), Marks(RESAMPLED)
    for line, row in enumerate(rows):
        y = TOP + (line + 0.5) * PITCH
        if row["status"] != "ok":
            sheet.text(5.0, y, "" if "heading" in row else status_words(row["status"]), **NOTE)
            continue
        estimate, limits = (
            (row[field], row["ci_low"], row["ci_high"]),
            (row["bootstrap_ci_low"], row["bootstrap_ci_high"]),
        )
        main.items.append((line + 0.42, *estimate))
        sheet.text(5.0, y, numbers.with_interval(*estimate, number), size=8)
        if limits != (None, None):
            resampled.items.append((line + 0.72, None, *limits))
            sheet.text(6.3, y, numbers.interval(*limits, number), size=8)
    return main, resampled


def is_resampled(rows: list[Row]) -> bool:
    return any(row["status"] == "ok" and row["bootstrap_ci_low"] is not None for row in rows)


def foot(sheet: Sheet, axis: str, legend: dict[str, dict[str, Any]], centre: float = 3.53) -> None:
    sheet.text(centre, sheet.height - 0.42, axis, ha="center")
    sheet.legend(sheet.height - 0.15, legend)


def ratio_forest(rows: list[Row], title: str, axis: str, first: str, second: str | None, group: str) -> Sheet:
    """Ratios with both intervals, under a heading for each run of rows with one `group`.

    A row that is marked `small_sample` has that kind of interval, which it may have without an estimate.
    """
    resampled = is_resampled(rows)
    rows = [
        line
        for name, block in groupby(rows, lambda row: row[group])
        for line in ({"heading": name, "status": "heading"}, *block)
    ]
    sheet = listing(rows, title, first, second, ["RR (95% CI)", "Bootstrap CI"][: 1 + resampled])
    drawn = [row | {"status": "ok"} if row.get("small_sample") else row for row in rows]
    main, bootstrap = two_intervals(sheet, drawn, "rr", numbers.ratio)
    for line, row in enumerate(rows):
        if row.get("small_sample") and row["status"] != "ok":
            note: dict[str, Any] = NOTE | {"size": 7, "ha": "right"}
            sheet.text(WIDTH - 0.04, TOP + (line + 0.5) * PITCH, status_words(row["status"]), **note)
    small = [item for item in main.items if rows[int(item[0])].get("small_sample")]
    series = {
        "Sandwich 95% interval": Marks(MAIN, [item for item in main.items if item not in small]),
        "Small-sample 95% interval": Marks(SMALL_SAMPLE, small),
        "Family-bootstrap 95% interval": bootstrap,
    }
    axes = rows_axes(sheet, 2.3, TOP, 2.55, len(rows), PITCH)
    limits = ratio_axis(axes, [value for marks in series.values() for value in marks.values()])
    for marks in series.values():
        marks.draw(axes, *limits)
    foot(sheet, f"{axis} (log scale)", {name: marks.style for name, marks in series.items() if marks.items})
    return sheet
