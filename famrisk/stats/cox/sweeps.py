"""Newton's method as sweeps along the slots of a bootstrap tally, with its replicates side by side.

A sweep visits only the cells in which a row starts or ends, and takes no logarithm. So it cannot halve a
step, or tell what is the matter with a replicate. One that does not settle in a few is left to the full grid.
"""

from typing import NamedTuple

import numpy as np

from famrisk.lanes import REAL_LANES, aligned, in_whole_lanes
from famrisk.stats.cox import grid_kernels, sweep_kernels
from famrisk.stats.cox.data import Model

_MOST_SWEEPS = 8
_SETTLED = 3e-4  # standard errors, in the last step, which is still taken
_SETTLED_FOR_EFRON = 1e-5  # its information is not exact here, so the last step leaves more
_STILL_MOVING = 0.01  # on a likelihood with no maximum, a step gains little and yet goes far
_ALIASED = 1e-6  # a term's information of its own, as a share of its sum of squares


class Cells(NamedTuple):
    """Some of a tally's cells."""

    cell: np.ndarray
    slot: np.ndarray
    line: np.ndarray


class Route(NamedTuple):
    """The cells in the order of a sweep: each slot's changes, and then its events."""

    cell: np.ndarray
    line: np.ndarray
    bounds: np.ndarray  # of those two parts of each slot

    @classmethod
    def of(cls, changes: Cells, events: Cells, slots: int) -> "Route":
        part = np.append(2 * changes.slot, 2 * events.slot + 1)
        order = np.argsort(part, kind="stable")
        cell, line = np.append(changes.cell, events.cell), np.append(changes.line, events.line)
        return cls(cell[order], line[order], np.searchsorted(part[order], np.arange(2 * slots + 3)))

    def onto(self, lines: np.ndarray) -> "Route":
        """With lines[line] for each line, which is -1 for one that a model leaves out."""
        return self._replace(line=lines[self.line])


def _derivatives(
    laid_out: tuple[np.ndarray, ...], model: Model, beta: np.ndarray, active: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each replicate's score, the lower triangle of its information, and its terms' sums of squares."""
    design, (counts, *order) = model.design, laid_out
    risk = np.exp(design @ beta[:, :, None])[:, :, 0]
    observed, expected, outer = np.zeros_like(risk), np.zeros_like(risk), np.zeros((*beta.shape, model.terms))
    for group, own in enumerate(counts):
        lanes = slice(group * REAL_LANES, (group + 1) * REAL_LANES)
        if active[lanes].any():
            by_line = aligned((3, len(design), REAL_LANES), np.float64)
            products = aligned((model.terms + 1, model.terms, REAL_LANES), np.float64)
            sweep_kernels.sweep(own, *order, design, risk[lanes].T.copy(), model.efron, by_line, products)
            observed[lanes], expected[lanes] = by_line[0].T, by_line[1].T
            outer[lanes] = products[:-1].transpose(2, 0, 1)
    squares = (design.T * expected[:, None, :]) @ design
    score = ((observed - expected)[:, None, :] @ design)[:, 0]
    return score, squares - outer, np.diagonal(squares, axis1=1, axis2=2)


@np.errstate(over="ignore", invalid="ignore", divide="ignore")
def swept(tally: np.ndarray, route: Route, model: Model, start: np.ndarray) -> np.ndarray:
    """(replicates, terms), with NaN for one that did not settle. Each stops by itself."""
    count, tally, span = tally.shape[1], in_whole_lanes(tally), model.span
    beta, active = np.tile(start, (tally.shape[1], 1)), np.arange(tally.shape[1]) < count
    found, laid_out = np.full_like(beta, np.nan), sweep_kernels.lay_out(tally, *route)
    for _ in range(_MOST_SWEEPS):
        score, information, squares = _derivatives(laid_out, model, beta, active)
        floor, step = _ALIASED * squares, np.zeros_like(beta)
        grid_kernels.solve(information, score, floor, step)
        active &= np.isfinite(floor).all(axis=1) & (step * span > -1).all(axis=1)
        small = (step * score).sum(axis=1) < (_SETTLED_FOR_EFRON if model.efron else _SETTLED) ** 2
        settled = active & small & (np.abs(step * span) < _STILL_MOVING).all(axis=1)
        # A rare exposure's step is observed / expected - 1, where the log of the ratio is right.
        beta[active] += np.log1p(step[active] * span) / span
        found[settled] = beta[settled]
        active &= ~settled
        if not active.any():
            break
    return found[:count]
