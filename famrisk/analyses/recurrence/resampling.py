"""The family bootstrap: Cox refits, and bands for the absolute risks."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from famrisk.analyses.recurrence.absolute import curve_ages
from famrisk.analyses.recurrence.fitting import fit
from famrisk.analyses.recurrence.sets import Models, SetSource, sources
from famrisk.family.resampled_rows import Grid, Plan, Refit, resample
from famrisk.runtime.context import Run
from famrisk.runtime.replicates import Draws
from famrisk.stats.cox.bootstrap import Layout, has_small_grid
from famrisk.stats.cox.curves import Follow, risks
from famrisk.stats.cox.data import Events, Model


@dataclass(frozen=True, repr=False)
class _ByExposure:
    """What becomes of the tally on the curves' axis: the curves, the exposed events and the fits on it."""

    layout: Layout
    exposure: dict[str, Model]  # each model's rows, by exposure alone
    stops: np.ndarray
    fits: dict[str, tuple[Model, np.ndarray]]  # with the coefficients to start from

    def __call__(self, tally: np.ndarray) -> Draws:
        everyone = self.exposure["crude"]
        (at_risk, events), deaths = self.layout.margin(tally, everyone), self.layout.deaths(tally)
        curves = [
            risks(Follow.of(everyone, counts, Events(events.slot, events.pattern, cells), dead), self.stops)
            for counts, cells, dead in zip(at_risk, events.count, deaths, strict=True)
        ]
        draws = {"risks": np.array(curves)}
        for name, model in self.exposure.items():
            draws[f"{name}_exposed_events"] = events.count[:, model.lines_of(events) == 1].sum(axis=1)
        route = self.layout.route(tally)
        return draws | {name: self.layout.refit(tally, route, *one) for name, one in self.fits.items()}


def _plan(models: Models, starts: dict[str, np.ndarray]) -> Plan:
    """A model without strata shares the curves' tally if it can. It has no event in the further slots."""
    rows, shared, refits = models["crude"].planner.rows, {}, {}
    for name, start in starts.items():
        own, model = models[name].planner.rows, models[name].overall().model
        assert model
        on_curves = replace(model, slots=rows.for_curves.slots)
        if name == "crude" or (not own.strata.in_use and has_small_grid(on_curves, rows.rows)):
            shared[name] = on_curves, start
        else:
            refits[name] = Refit(own, model, start)
    exposure = {name: planner.exposure_only(covariates) for name, (planner, covariates) in models.items()}
    margins = [*exposure.values(), *(model for model, _ in shared.values())]
    layout = Layout.of(margins, rows.for_curves.events, deaths_by=exposure["crude"])
    finish = _ByExposure(layout, exposure, curve_ages(rows)[1], shared)
    return Plan([Grid(rows.for_curves, layout, finish)], refits)


def bootstrap(run: Run) -> dict[str, Draws]:
    """By set, the largest first so that the workers end together."""
    fitted = run.of(fit)
    chosen = [one for one in sources(run) if fitted.value.sets[one.name].has_curves]

    def plan(source: SetSource) -> Plan:
        return _plan(source.models(run.tasks), fitted.value.sets[source.name].starts)

    plans = {source.name: partial(plan, source) for source in sorted(chosen, key=lambda one: -one.cost)}
    return resample(run, "bootstrap", fitted.key, plans)
