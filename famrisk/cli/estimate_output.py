"""The options and number formats that the ratio, prevalence and survey commands share."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

LevelOption = Annotated[float, typer.Option("--level", help="The confidence level.")]
PlotOption = Annotated[Path | None, typer.Option("--plot", help="Save a plot as .png, .svg or .pdf.")]


def figure(value: float | None, scale: float = 1) -> str:
    """Two decimals, or as many as two significant digits take: a rare disease must not print as 0.00."""
    if value is None:
        return "-"
    size = abs(scale * value)
    digits = min(max(2, 1 - math.floor(math.log10(size))), 10) if size else 2
    return f"{scale * value:.{digits}f}"


def percent(value: float | None) -> str:
    return figure(value, 100)


def limits(ci: Sequence[float | None] | None, scale: float = 1) -> str:
    return " to ".join("inf" if limit is None else figure(limit, scale) for limit in ci) if ci else "-"


def fraction(affected: int, total: int) -> str:
    return f"{affected}/{total}"
