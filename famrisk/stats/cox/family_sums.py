"""The one pass over the rows that gives every fit its sandwich and its small-sample interval."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from famrisk.stats.cox.data import Rows
from famrisk.stats.cox.linear_sums import Linear, LinearSums, moments
from famrisk.stats.cox.scores import ScoreTables
from famrisk.stats.cox.small_sample import Peak, corrected_squares


class FamilySums:
    """Discrete models share a quick pass, unless digits would cancel. Each of the others has its own."""

    def __init__(self, scores: Sequence[ScoreTables], peaks: Sequence[Peak]) -> None:
        shared: list[Linear] = []

        def columns(source: ScoreTables | Peak) -> slice | None:
            parts, start = source.linear(), sum(part.width for part in shared)
            if not parts or not all(part.is_safe for part in parts):
                return None
            shared.extend(parts)
            return slice(start, start + sum(part.width for part in parts))

        self._scores = [columns(source) or source for source in scores]
        self._peaks = [(columns(peak) or peak, peak.information) for peak in peaks]
        self._shared = LinearSums(shared) if shared else None

    def __call__(self, rows: Rows) -> list[Any]:
        """For each fit, the sums over families of U and of U U'; and each peak's corrected squares."""
        shared = self._shared.by_family(rows) if self._shared else np.zeros((0, 0))
        totals, products = moments(shared)
        scores = [
            [totals[own], products[own, own]] if isinstance(own, slice) else moments(own.by_family(rows))
            for own in self._scores
        ]
        squares = [
            corrected_squares(shared[:, own] if isinstance(own, slice) else own.by_family(rows), information)
            for own, information in self._peaks
        ]
        return [scores, squares]
