"""The fits and their replicates, put together."""

from collections.abc import Iterator

import numpy as np

from famrisk.analyses.findings import Caution
from famrisk.analyses.recurrence.cautions import cautions
from famrisk.analyses.recurrence.fitting import fit
from famrisk.analyses.recurrence.resampling import bootstrap
from famrisk.analyses.recurrence.result import (
    DesignComparison,
    Fit,
    RecurrenceResult,
    Resampled,
)
from famrisk.family.intervals import line_of
from famrisk.family.pair_rows import pairs
from famrisk.runtime.context import Run
from famrisk.runtime.replicates import Draws
from famrisk.runtime.runner import Step
from famrisk.stats.cox.bootstrap import describe
from famrisk.stats.resample import summarise
from famrisk.study.settings import Study


def steps(study: Study) -> list[Step]:
    return [("fit", fit), ("bootstrap", bootstrap)] if study.bootstrap.replicates else [("fit", fit)]


def _add_bootstrap(tables: RecurrenceResult, draws: Draws | None, wanted: bool) -> None:
    for found in tables.recurrence:
        if draws and found.status == "ok":
            has_exposed_event = draws[f"{found.model}_exposed_events"] > 0
            fields = describe(np.where(has_exposed_event, draws[found.model][:, 0], -np.inf))
        else:
            fields = describe(np.zeros(0)) | {"status": "no_estimate" if wanted else "off"}
        found.bootstrap = Resampled(**fields)
    for curve in tables.incidence:
        for point in curve.points if draws else ():
            assert draws
            net, with_deaths = draws["risks"][:, :, line_of(curve.exposure), point.age - 1].T
            point.ci, point.risk_with_deaths_ci = summarise(net)["ci"], summarise(with_deaths)["ci"]


def _design_comparison(recurrence: list[Fit]) -> Iterator[DesignComparison]:
    fits = {(found.set, found.model): found for found in recurrence}
    for (row_set, model), older in fits.items():
        every = fits.get((row_set._replace(design="all_pairs"), model))
        if every and every is not older and row_set.applies:
            status = next((one.status for one in (older, every) if one.status != "ok"), "ok")
            errors = (
                older.robust_se / every.robust_se if older.robust_se is not None and every.robust_se else None
            )
            about = older.only("outcome", "relation", "model")
            yield DesignComparison(**about, status=status, robust_se_ratio=errors)


def result(run: Run) -> tuple[RecurrenceResult, list[Caution]]:
    study, wanted = run.study, run.study.bootstrap.replicates > 0
    parts = {name: found.tables() for name, found in run.of(fit).value.sets.items()}
    for name, part in parts.items():
        _add_bootstrap(part, run.of(bootstrap).get(name) if wanted else None, wanted)
    lists = {
        n: [one for part in parts.values() for one in getattr(part, n)] for n in RecurrenceResult.model_fields
    }
    found = RecurrenceResult(**lists)
    found.design_comparison = list(_design_comparison(found.recurrence))
    return found, cautions(found, study, sum(run.of(pairs).value.unclassified.values()))
