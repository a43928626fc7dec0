"""The family bootstrap: Cox refits, and bands for the absolute risks."""

from dataclasses import dataclass

import numpy as np

from famrisk.analyses.recurrence.absolute import curve_ages
from famrisk.analyses.recurrence.fitting import fit
from famrisk.analyses.recurrence.sets import Models, SetSource, sources
from famrisk.family.resampled_rows import Grid, Plan, Refit, resample
from famrisk.runtime.context import Run
from famrisk.runtime.replicates import Draws
from famrisk.stats.cox.bootstrap import Layout, refit_grid
from famrisk.stats.cox.curves import Follow, risks
from famrisk.stats.cox.data import Events, Model


@dataclass(frozen=True, repr=False)
class _ByExposure:
    """What becomes of the tally on the curves' axis: the curves, the exposed events and the crude fit."""

    layout: Layout
    exposure: dict[str, Model]  # each model's rows, by exposure alone
    stops: np.ndarray
    event_slots: np.ndarray  # the others hold deaths alone, which the crude model has no use for
    crude: tuple[Model, np.ndarray] | None  # with the coefficient to start from

    def __call__(self, tally: np.ndarray) -> Draws:
        everyone = self.exposure["crude"]
        (at_risk, events), deaths = self.layout.margin(tally, everyone), self.layout.deaths(tally, everyone)
        curves = [
            risks(Follow.of(everyone, counts, Events(events.slot, events.pattern, cells), dead), self.stops)
            for counts, cells, dead in zip(at_risk, events.count, deaths, strict=True)
        ]
        draws = {"risks": np.array(curves)}
        for name, model in self.exposure.items():
            draws[f"{name}_exposed_events"] = events.count[:, model.lines_of(events) == 1].sum(axis=1)
        if self.crude:
            events = Events(np.searchsorted(self.event_slots, events.slot), events.pattern, events.count)
            draws["crude"] = refit_grid(*self.crude, at_risk.take(self.event_slots, axis=2), events)
        return draws


def _plan(models: Models, starts: dict[str, np.ndarray]) -> Plan:
    refits = {}
    for name, start in starts.items():
        model = models[name].overall().model
        assert model
        refits[name] = Refit(models[name].planner.rows, model, start)
    crude, rows = refits.pop("crude", None), models["crude"].planner.rows
    exposure = {name: planner.exposure_only(covariates) for name, (planner, covariates) in models.items()}
    layout = Layout.of(list(exposure.values()), rows.for_curves.events, with_deaths=True)
    event_slots = np.searchsorted(rows.for_curves.axis.days, rows.axis.days)
    finish = _ByExposure(
        layout, exposure, curve_ages(rows)[1], event_slots, crude and (crude.model, crude.start)
    )
    return Plan([Grid(rows.for_curves, layout, finish)], refits)


def bootstrap(run: Run) -> dict[str, Draws]:
    """By set, the largest first so that the workers end together."""
    fitted = run.of(fit)
    chosen = [one for one in sources(run) if fitted.value.sets[one.name].has_curves]

    def plan(source: SetSource) -> tuple[str, Plan]:
        return source.name, _plan(source.models(run.tasks), fitted.value.sets[source.name].starts)

    plans = run.tasks.each(plan, sorted(chosen, key=lambda source: -source.cost))
    return resample(run, "bootstrap", fitted.key, dict(plans))
