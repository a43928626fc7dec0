"""A heat map for each model, from checked rows alone."""

from collections.abc import Iterator, Mapping

import numpy as np

from famrisk.render import numbers
from famrisk.render.about import About
from famrisk.render.drawing import BLUE, GREY, INK, VERMILION, WIDTH, Sheet
from famrisk.render.table import Row, Table, select
from famrisk.render.wording import one_line

_LONGEST_NAME = 22
_LARGEST_CELL, _ROOM_FOR_LIMITS, _ROOM_FOR_A_NUMBER, _ROOM_FOR_A_NAME = 1.1, 1.0, 0.3, 0.06  # inches
_TOP = 0.5


def _short(name: str) -> str:
    name = one_line(name)
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"


def _cell_text(row: Row, cell: float) -> str:
    if row["status"] != "ok":
        return "hidden" if row["status"] == "hidden" and cell >= 1.5 * _ROOM_FOR_A_NUMBER else "·"
    limits = numbers.interval(row["bootstrap_ci_low"], row["bootstrap_ci_high"], numbers.decimals)
    return numbers.decimals(row["rg"]) + (f"\n({limits})" if limits and cell >= _ROOM_FOR_LIMITS else "")


def heat_map(rows: list[Row], shown_as: Mapping[str, str], title: str) -> Sheet:
    """The lower triangle of the matrix."""
    from matplotlib.colors import LinearSegmentedColormap  # slow to import

    colours = LinearSegmentedColormap.from_list("correlation", [BLUE, "#F7F7F7", VERMILION])
    names = list(dict.fromkeys(row[side] for row in rows for side in ("outcome_1", "outcome_2")))
    size, labels = len(names) - 1, [_short(shown_as[name]) for name in names]
    margin = 0.25 + 0.068 * max(map(len, labels))
    cell = min(_LARGEST_CELL, (WIDTH - margin - 1.0) / size)
    upright = margin - 0.2 < cell
    sheet = Sheet(_TOP + size * cell + (0.35 if upright else margin), title)
    axes, matrix = sheet.axes(margin, _TOP, size * cell, size * cell), np.full((size, size), np.nan)
    place = {name: number for number, name in enumerate(names)}
    for row in rows:
        x, y, shown = place[row["outcome_1"]], place[row["outcome_2"]] - 1, row["status"] == "ok"
        matrix[y, x] = row["rg"] if shown else np.nan
        if cell >= _ROOM_FOR_A_NUMBER:
            colour = GREY if not shown else "white" if row["rg"] < -0.75 else INK
            text = _cell_text(row, cell)
            axes.text(x + 0.5, y + 0.5, text, ha="center", va="center", size=min(8, 22 * cell), color=colour)
    axes.pcolormesh(matrix, cmap=colours, vmin=-1, vmax=1, edgecolors="white", linewidth=min(1, 2 * cell))
    axes.set_ylim(size, 0)
    ticks = np.arange(0, size, int(np.ceil(_ROOM_FOR_A_NAME / cell)))
    axes.set_xticks(ticks + 0.5, [labels[tick] for tick in ticks], rotation=0 if upright else 90)
    axes.set_yticks(ticks + 0.5, [labels[tick + 1] for tick in ticks])
    axes.tick_params(length=0, labelsize=min(8, max(4, 60 * cell)))
    axes.spines[:].set_visible(False)

    key = sheet.axes(margin + size * cell + 0.3, _TOP, 0.14, min(2.0, size * cell))
    steps = np.linspace(-1, 1, 41)
    key.pcolormesh([0, 1], steps, (steps[1:] + steps[:-1])[:, None] / 2, cmap=colours, vmin=-1, vmax=1)
    key.set_xticks([])
    key.set_yticks([-1, -0.5, 0, 0.5, 1], ["−1", "−0.5", "0", "0.5", "1"])
    key.yaxis.tick_right()
    key.spines[:].set_visible(False)
    return sheet


def figures(about: About, tables: Mapping[str, Table], outcome: str) -> Iterator[tuple[str, Sheet]]:
    """They are of all the outcomes, and go by the first one's number."""
    for model in ("AE", "ACE") if outcome == about.outcomes[0] else ():
        if select(rows := tables["genetic_correlation"].where(model=model), status="ok"):
            sheet = heat_map(rows, about.labels, f"Genetic correlation under {model}")
            yield f"genetic_correlation_{model.lower()}", sheet
