"""The bootstrap of the four models, from one tally, and the attributable fraction."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from famrisk.analyses.classical_ratio.result import Resampled as Percentiles
from famrisk.analyses.family_history.models import fit, planned
from famrisk.analyses.family_history.result import AttributableFraction, HistoryFit
from famrisk.analyses.recurrence.result import Resampled
from famrisk.family.resampled_rows import Grid, Plan, Refit, resample
from famrisk.records import Limits
from famrisk.runtime.context import Run
from famrisk.runtime.replicates import Draws
from famrisk.stats.cox.bootstrap import Layout, describe
from famrisk.stats.cox.data import Model, Window
from famrisk.stats.cox.sparse import SparseLayout
from famrisk.stats.resample import summarise

_MOST_CELLS = 2**21  # a larger tally holds too few replicates at once, and each model goes its own way


@dataclass(frozen=True, repr=False)
class _Finish:
    """What becomes of a tally: the exposed share of the events, and each model's coefficients."""

    layout: Layout
    exposed: np.ndarray  # by pattern
    models: dict[str, tuple[Model, np.ndarray]]  # with the coefficients to start from

    def __call__(self, tally: np.ndarray) -> Draws:
        layout, route = self.layout, self.layout.route(tally)
        draws = {name: layout.refit(tally, route, *one) for name, one in self.models.items()}
        events = tally[layout.grid_cells :]
        exposed = self.exposed[layout.patterns[layout.event_keys // layout.slots]]
        with np.errstate(invalid="ignore"):
            return draws | {"share": events[exposed].sum(axis=0) / events.sum(axis=0)}


def _plan(run: Run, outcome: int, starts: dict[str, np.ndarray]) -> Plan:
    planner, specs = planned(run, outcome)
    rows, exposed = planner.rows, planner.coding.exposed
    models = {name: (s.model, starts[name]) for name, s in specs.items() if s.model and name in starts}
    cells = np.minimum(2 * planner.counts.rows, rows.slots).sum()  # at most, where rows start or end
    shared = {n: one for n, one in models.items() if cells <= _MOST_CELLS and one[0].suits_grid(rows.rows)}
    lines = np.where(specs["any"].complete, exposed, -1).astype(np.int32)
    by_exposure = Model(rows.slots, np.array([[0.0], [1.0]]), [Window(lines)])
    layout = Layout.of([by_exposure, *(model for model, _ in shared.values())], rows.events)
    layout = SparseLayout.in_use(layout, rows) if shared else layout
    refits = {name: Refit(rows, *one) for name, one in models.items() if name not in shared}
    return Plan([Grid(rows, layout, _Finish(layout, exposed, shared))], refits)


def bootstrap(run: Run) -> dict[str, Draws]:
    """By the outcome's number."""
    done = run.of(fit)
    plans = {
        str(n): partial(_plan, run, n, one.starts) for n, one in enumerate(done.value.outcomes) if one.starts
    }
    return resample(run, "history_bootstrap", done.key, plans)


def _joined_limits(share: np.ndarray, preventable: np.ndarray) -> Limits | None:
    """Of their product, as if the two erred together: relatives with different mothers move both alike."""
    first, second = summarise(share)["ci"], summarise(preventable)["ci"]
    if not first or not second:
        return None
    corners = np.outer(first, second)
    return [float(corners.min()), float(corners.max())]


def _attributable(found: HistoryFit, draws: Draws) -> AttributableFraction:
    term, replicates, limits = found.terms[0], np.zeros(0), None
    if term.rr and draws:
        with np.errstate(invalid="ignore", over="ignore"):
            preventable = -np.expm1(-draws["any"][:, 0])
            replicates, limits = draws["share"] * preventable, _joined_limits(draws["share"], preventable)
    return AttributableFraction(
        outcome=found.outcome,
        status=found.status,
        exposed_share=term.events / found.events if found.events else None,
        fraction=term.events / found.events * (1 - 1 / term.rr) if term.rr else None,
        bootstrap=Percentiles(**summarise(replicates)),
        ci=limits,
    )


def resampled(run: Run) -> tuple[list[HistoryFit], list[AttributableFraction]]:
    wanted, fits, fractions = run.study.bootstrap.replicates > 0, [], []
    for number, outcome in enumerate(run.of(fit).value.outcomes):
        draws = run.of(bootstrap).get(str(number), {}) if wanted else {}
        for found in outcome.fits:
            columns = np.cumsum([term.events > 0 for term in found.history]) - 1
            for term, column in zip(found.history, columns, strict=True):
                if draws and term.status == "ok":
                    fields = describe(draws[found.model][:, column])
                else:
                    fields = describe(np.zeros(0)) | {"status": "no_estimate" if wanted else "off"}
                term.bootstrap = Resampled(**fields)
        fits += outcome.fits
        fractions.append(_attributable(outcome.fits[0], draws))
    return fits, fractions
