"""Fit each set's Cox models, and describe its rows: rates, absolute risks, age bands and subgroups."""

from typing import Any

import numpy as np

from famrisk.dates import DAYS_PER_YEAR, age_in_days
from famrisk.pairs.census import Census
from famrisk.pairs.sets import RowSet, row_sets
from famrisk.pipeline.context import Run
from famrisk.pipeline.models import SUBGROUPS, Planner, Spec
from famrisk.pipeline.people import Tallies
from famrisk.pipeline.shards import StoredShards
from famrisk.pipeline.stages.pairs import row_coding, stored_shards
from famrisk.result import plain
from famrisk.stats.cox.curves import Follow, incidence
from famrisk.stats.cox.fit import Fit, at_risk_counts, fit_models, wald
from famrisk.stats.cox.summary import risk_ratio
from famrisk.study import Study

Record = dict[str, Any]
EXPOSURES = ("unexposed", "exposed")
_NO_TERM = {"coef": None, "se": None, "robust_se": None}


def model_covariates(study: Study) -> dict[str, list[str]]:
    return {"crude": []} | ({"adjusted": study.model.covariates} if study.model.covariates else {})


def curve_ages(census: Census) -> tuple[np.ndarray, np.ndarray]:
    """Whole years of age as far as anyone is followed, and the number of slots up to each."""
    ages = np.arange(1, int(np.ceil(census.oldest.max() / DAYS_PER_YEAR)) + 1)
    return ages, np.searchsorted(census.axis.times, age_in_days(ages), side="right")


def _age_cuts(censuses: list[Census]) -> list[int]:
    """The quartiles of an outcome's ages at events, in whole years."""
    days = np.concatenate([census.event_days for census in censuses])
    if not len(days):
        return []
    weights = np.concatenate([census.events.count for census in censuses])
    quartiles = np.quantile(days, [0.25, 0.5, 0.75], weights=weights, method="inverted_cdf")
    return sorted({round(day / DAYS_PER_YEAR) for day in quartiles} - {0})


def _estimate(fit: Fit | None, position: int, status: str, families: int) -> Record:
    if status == "ok":
        status = fit.status[position] if fit else "not_converged"
    if status == "ok" and families < 2:  # one family's residuals sum to zero, and so would its robust error
        status = "single_family"
    numbers = fit.term(position) if fit and status == "ok" else _NO_TERM
    return {"status": status, **numbers, **risk_ratio(numbers)}


class _SetAnalysis:
    def __init__(
        self, row_set: RowSet, shards: StoredShards, planner: Planner, counts: dict[str, int]
    ) -> None:
        self._label, self._applies = row_set._asdict(), row_set.applies
        self._shards, self._planner, self._counts = shards, planner, counts
        self._census, self._exposed = shards.census, planner.coding.exposed
        self._families = counts.get("families", 0)
        self._tallies = Tallies(shards, self._exposed)

    def _fit(self, specs: dict[str, Spec]) -> dict[str, Fit]:
        models = {name: spec.model for name, spec in specs.items() if spec.model}
        return dict(zip(models, fit_models(self._shards, list(models.values())), strict=True))

    def _overall(self, name: str, spec: Spec, fit: Fit | None) -> Record:
        aliased = [status for status in (fit.status if fit else []) if status.endswith("_covariate")]
        status = "not_applicable" if not self._applies else aliased[-1] if aliased else spec.statuses[0]
        record = {**self._label, "model": name, **_estimate(fit, 0, status, self._families)}
        self._tallies.rows(record, "rows", spec.complete)
        self._tallies.events_by_exposure(record, "", spec.complete)
        self._tallies.rows(record, "excluded_rows", ~spec.complete)
        self._tallies.events_by_exposure(record, "excluded_", ~spec.complete)
        record |= {
            "terms": [],
            "eventless_levels": spec.eventless,
            "tests": None,
            "proportional_hazards": None,
        }
        if fit and record["status"] == "ok":
            record["terms"] = [
                {"name": n, **_estimate(fit, k, "ok", self._families)} for k, n in enumerate(spec.names)
            ]
            record["tests"] = fit.tests()
            record["proportional_hazards"] = {
                "exposed": fit.proportionality[0],
                "global": fit.proportionality[-1],
            }
        return record

    def _by_group(self, model: str, spec: Spec, fit: Fit | None) -> Record:
        groups = []
        for number, group in enumerate(spec.groups):
            record = {
                "group": group.label,
                **_estimate(fit, spec.position(number), spec.statuses[number], self._families),
            }
            self._tallies.events_by_exposure(
                record, "", group.patterns & spec.complete, group.after, group.until
            )
            groups.append(record)
        estimated = [spec.position(number) for number, group in enumerate(groups) if group["status"] == "ok"]
        test = None
        if fit and len(estimated) > 1:
            test = wald(np.diff(np.eye(len(fit.beta))[estimated], axis=0), fit.beta, fit.robust_variance)
        return {**self._label, "model": model, "groups": groups, "interaction": test}

    def _rates(self) -> Record:
        counts, census = self._counts, self._census
        record: Record = {
            **self._label,
            **{name: counts.get(name, 0) for name in ("pairs", "families", "same_day_pairs")},
        }
        record["exposed_event_families"] = counts.get("exposed_event_families", 0)
        for exposure, patterns in zip(EXPOSURES, (~self._exposed, self._exposed), strict=True):
            years = census.days[patterns].sum() / DAYS_PER_YEAR
            part = record[exposure] = {
                "families": counts.get(f"{exposure}_families", 0),
                "person_years": years,
            }
            self._tallies.rows(part, "pairs", patterns)  # a pair has at most one row of each kind
            self._tallies.events(part, "events", patterns)
            part["rate_per_100000"] = 1e5 * part["events"] / years if years else None
        return record

    def _curves(self) -> list[Record]:
        if not self._shards.slots:
            return []
        model = self._planner.exposure_only()
        follow = Follow.of(model, at_risk_counts(self._shards, [model])[0], self._shards.events)
        ages, stops = curve_ages(self._census)
        risks, days, starts = incidence(follow, stops), np.append(-1, age_in_days(ages)), np.append(0, stops)
        curves = []
        for line, exposure in enumerate(EXPOSURES):
            points = []
            for i in np.flatnonzero(np.maximum(days[:-1], 0) < self._census.oldest[line]):
                step = slice(starts[i], stops[i])
                at_events = follow.at_risk[line, step][follow.events[line, step] > 0]
                fewest = at_events.min() if len(at_events) else None
                points.append({"age": ages[i], "risk": risks[line, i], "ci": None, "fewest_at_risk": fewest})
                self._tallies.events(points[-1], "events", self._exposed == line, days[i], days[i + 1])
            curves.append({**self._label, "exposure": exposure, "points": points})
        return curves

    def analyse(self, models: dict[str, list[str]], cuts: list[int]) -> Record:
        planner = self._planner

        def grouped(model: str) -> dict[str, Spec]:
            subgroups = {name: planner.by_subgroup(models[model], name) for name in SUBGROUPS}
            return {"age": planner.by_age(models[model], cuts), **subgroups}

        overall = {name: planner.overall(covariates) for name, covariates in models.items()}
        basis = "adjusted" if "adjusted" in overall and overall["adjusted"].model else "crude"
        specs = grouped(basis)
        fits = self._fit(overall | specs)
        recurrence = {name: self._overall(name, spec, fits.get(name)) for name, spec in overall.items()}
        if recurrence[basis]["status"] != "ok" and recurrence["crude"]["status"] == "ok":
            basis, specs = "crude", grouped("crude")
            fits |= self._fit(specs)
        by_group = {name: self._by_group(basis, spec, fits.get(name)) for name, spec in specs.items()}
        found = {
            "recurrence": list(recurrence.values()),
            "rates": [self._rates()],
            "incidence": self._curves(),
            "age_bands": [by_group.pop("age")],
            "subgroups": [{**record, "by": name} for name, record in by_group.items()],
        }
        self._tallies.count_people()
        starts = {name: fits[name].beta for name, record in recurrence.items() if record["status"] == "ok"}
        return {"tables": plain(found), "starts": starts}


def _fit(run: Run) -> dict[str, Record]:
    study, coding = run.study, row_coding(run)
    shards = {row_set: stored_shards(run, row_set, coding) for row_set in row_sets(study)}
    cuts = {
        outcome: _age_cuts([found.census for row_set, found in shards.items() if row_set.outcome == outcome])
        for outcome in study.outcomes
    }

    def analyse(row_set: RowSet) -> tuple[str, Record]:
        name, planner = (
            row_set.name(study),
            Planner(coding, shards[row_set].census, study.model.ties == "efron"),
        )
        analysis = _SetAnalysis(
            row_set, shards[row_set], planner, run.done["pairs"].value["sets"][name]["counts"]
        )
        bands = cuts[row_set.outcome] if study.model.age_bands is None else study.model.age_bands
        return name, analysis.analyse(model_covariates(study), bands)

    return dict(run.tasks.each(analyse, sorted(shards, key=lambda row_set: -shards[row_set].rows)))


def fit(run: Run) -> None:
    run.checkpoint("fit", (run.done["pairs"].key, run.study.model), lambda _: _fit(run))
