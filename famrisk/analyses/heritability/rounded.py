"""The tetrachoric correlation where counts are rounded. Exact, it would give its three counts back."""

import math
from collections.abc import Mapping, Sequence
from functools import partial

from scipy.special import ndtri, owens_t

from famrisk.disclosure.cells import Cell, Count


def plain_tetrachoric(both: int, one: int, neither: int) -> float:
    """With one threshold h, the share of discordant pairs is 4 T(h, a), where a² = (1 - r) / (1 + r)."""
    from scipy.optimize import brentq  # slow to import

    if not (one and both and neither):
        return -1.0 if one else 1.0
    pairs = both + one + neither
    threshold = ndtri((both + one / 2) / pairs)
    angle = brentq(lambda x: 4 * owens_t(threshold, math.tan(x)) - one / pairs, 0, math.pi / 2)
    return math.cos(2 * angle)


def tetrachoric_cells(
    basis: Cell, counts: Sequence[Count], numbers: Mapping[str, float | None]
) -> dict[str, Cell]:
    """The estimate and its limits move as far as rounding moves the correlation without covariates."""

    def moved(value: float, *rounded: int) -> float:
        shift = plain_tetrachoric(*rounded) - plain_tetrachoric(*(count.value for count in counts))
        return round(min(1.0, max(-1.0, value + shift)), 2)

    return {
        name: basis.derived(value, partial(moved, value or 0), *counts) for name, value in numbers.items()
    }
