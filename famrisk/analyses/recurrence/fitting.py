"""Fit each set's Cox models, and describe its rows: rates, absolute risks, age bands and subgroups."""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from famrisk.analyses.recurrence.absolute import curves
from famrisk.analyses.recurrence.models import SUBGROUPS, Spec
from famrisk.analyses.recurrence.people_behind import Tallies
from famrisk.analyses.recurrence.result import (
    Curve,
    Division,
    Fit,
    Group,
    Rate,
    Rates,
    RecurrenceResult,
    SmallSample,
    Term,
)
from famrisk.analyses.recurrence.sets import Models, SetSource, over_sets, sources
from famrisk.dates import DAYS_PER_YEAR
from famrisk.family.intervals import line_of
from famrisk.family.linking import link
from famrisk.family.pair_rows import pairs
from famrisk.family.stored_rows import StoredRows
from famrisk.records import Record
from famrisk.runtime.context import Checkpoint, Run
from famrisk.stats.cox import fit as cox
from famrisk.stats.cox.curves import Follow, one_line, time_weight
from famrisk.stats.cox.data import Model
from famrisk.stats.cox.summary import risk_ratio

_Key = tuple[str, str | None]  # a model, and what divides its exposure
_NO_TERM: dict[str, float | None] = {"coef": None, "se": None, "robust_se": None}


class FittedSet(Record):
    text: str  # its tables as JSON, which takes a fraction of their memory while a thousand outcomes wait
    starts: dict[str, np.ndarray]  # each model's coefficients, for its bootstrap
    has_curves: bool  # without them there is nothing to resample

    def tables(self) -> RecurrenceResult:
        return RecurrenceResult.model_validate(json.loads(self.text))


class Fitted(Record):
    sets: dict[str, FittedSet]


def _age_cuts(event_years: np.ndarray) -> list[int]:
    """The quartiles of an outcome's ages at events, in whole years."""
    if not event_years.any():
        return []
    years = np.flatnonzero(event_years)
    quartiles = np.quantile(years, [0.25, 0.5, 0.75], weights=event_years[years], method="inverted_cdf")
    return sorted(set(quartiles.tolist()) - {0})


def estimate(fit: cox.Fit | None, position: int, status: str, families: int) -> dict[str, Any]:
    if status == "ok":
        status = fit.status[position] if fit else "not_converged"
    if status == "ok" and families < 2:  # one family's residuals sum to zero, and so would its robust error
        status = "single_family"
    numbers = fit.term(position) if fit and status == "ok" else _NO_TERM
    return {"status": status, **numbers, **risk_ratio(numbers)}


def _small_sample(fit: cox.Fit | None, status: str, families: int) -> SmallSample:
    if status not in ("ok", "no_exposed_events", "infinite_coefficient"):
        return SmallSample(status=status, rr=None, ci=None)
    if not fit or not fit.small_sample or families < 2 or not np.isfinite(fit.small_sample).all():
        return SmallSample(status="single_family" if families < 2 else "no_information", rr=None, ci=None)
    rr, *limits = np.exp(fit.small_sample).tolist()
    return SmallSample(status="ok", rr=rr, ci=limits)


class _SetAnalysis:
    def __init__(self, source: SetSource, models: Models) -> None:
        self._set, self._models, self._totals = source.set, models, source.totals
        self._crude = models["crude"].planner
        self._counts, self._exposed = self._crude.counts, self._crude.coding.exposed
        self._families = source.totals.get("families", 0)
        self._tallies = Tallies(self._crude.rows, self._exposed)

    def _fit(self, specs: dict[_Key, Spec]) -> dict[_Key, cox.Fit]:
        """Models with the same strata share their passes over the rows."""
        batches: dict[StoredRows, dict[_Key, Model]] = defaultdict(dict)
        for key, spec in specs.items():
            if spec.model:
                batches[self._models[key[0]].planner.rows][key] = spec.model
        return {
            key: found
            for rows, models in batches.items()
            for key, found in zip(models, cox.fit_models(rows, list(models.values())), strict=True)
        }

    def _overall(self, name: str, spec: Spec, fit: cox.Fit | None) -> Fit:
        found = fit.status if fit and spec.statuses == ["ok"] else []
        aliased = [status for status in found if status.endswith("_covariate")]
        status = "not_applicable" if not self._set.applies else aliased[-1] if aliased else spec.statuses[0]
        fields = estimate(fit, 0, status, self._families)
        fields |= {"terms": [], "tests": None, "proportional_hazards": None}
        if fit and fields["status"] == "ok":
            terms = [Term(name=n, **estimate(fit, k, "ok", self._families)) for k, n in enumerate(spec.names)]
            proportionality = {"exposed": fit.proportionality[0], "global": fit.proportionality[-1]}
            fields |= {"terms": terms, "tests": fit.tests(), "proportional_hazards": proportionality}
        fields["small_sample"] = _small_sample(fit, fields["status"], self._families)
        eventless = spec.eventless if spec.statuses == ["ok"] else []
        record = Fit(
            **self._set._asdict(), model=name, eventless_levels=eventless, rr_by_birth_year=None, **fields
        )
        for prefix, patterns in (("", spec.complete), ("excluded_", ~spec.complete)):
            self._tallies.rows(record, f"{prefix}rows", patterns)
            self._tallies.events_by_exposure(record, prefix, patterns)
        self._tallies.rows(record, "exposed_rows", spec.complete & self._exposed)
        return record

    def _by_group(self, model: str, spec: Spec, fit: cox.Fit | None) -> Division:
        groups = []
        for place, part in enumerate(spec.groups):
            fields = estimate(fit, spec.position(place), spec.statuses[place], self._families)
            groups.append(Group(group=part.label, **fields))
            self._tallies.events_by_exposure(
                groups[-1], "", part.patterns & spec.complete, part.after, part.until
            )
        estimated = [spec.position(place) for place, group in enumerate(groups) if group.status == "ok"]
        test: Any = None
        if fit and len(estimated) > 1:
            contrasts, variance = np.diff(np.eye(len(estimated)), axis=0), fit.robust_variance
            test = cox.wald(contrasts, fit.beta[estimated], variance[np.ix_(estimated, estimated)])
        return Division(**self._set._asdict(), model=model, groups=groups, interaction=test)

    def _rate(self, exposure: str) -> Rate:
        patterns = self._exposed == line_of(exposure)
        years = self._counts.days[patterns].sum() / DAYS_PER_YEAR
        rate = Rate(families=self._totals.get(f"{exposure}_families", 0), person_years=years)
        self._tallies.rows(rate, "pairs", patterns)  # a pair has at most one row of each kind
        self._tallies.events(rate, "events", patterns)
        rate.rate_per_100000 = 1e5 * rate.events / years if years else None
        return rate

    def _rates(self) -> Rates:
        names = ("pairs", "families", "same_day_pairs", "exposed_event_families")
        fields: dict[str, Any] = {name: self._totals.get(name, 0) for name in names}
        return Rates(
            **self._set._asdict(), **fields, exposed=self._rate("exposed"), unexposed=self._rate("unexposed")
        )

    def _follow(self, overall: dict[str, Spec]) -> Follow:
        """One tally gives the curves' counts, and each model its time scale for testing proportionality."""
        rows = self._crude.rows.for_curves
        planned = {name: spec.model for name, spec in overall.items() if spec.model}
        lines = [one_line(model, rows.slots) for model in planned.values()]
        models, deaths = [self._crude.exposure_only(), *lines], self._counts.cells.deaths[rows.axis.days]
        # The time scale is the net risk, which takes no account of deaths.
        by_line = [np.ascontiguousarray(deaths.T), *[np.zeros((1, rows.slots), dtype=np.int32)] * len(lines)]
        by_exposure, *pooled = (
            Follow.of(model, at_risk, rows.events, dead)
            for model, at_risk, dead in zip(models, cox.at_risk_counts(rows, models), by_line, strict=True)
        )
        for (name, model), found in zip(planned.items(), pooled, strict=True):
            slots = np.searchsorted(rows.axis.days, self._models[name].planner.rows.axis.days)
            overall[name].model = replace(model, time_weight=time_weight(found)[slots])
        return by_exposure

    def _check_calendar_time(self, record: Fit) -> None:
        planner, covariates = self._models[record.model]
        if record.status == "ok" and not planner.rows.strata.by_birth_year:
            planner = planner.by(planner.rows.strata.with_birth_year)
            model = planner.overall(covariates).model
            coef = cox.first_coefficient(planner.rows, model) if model else None
            record.rr_by_birth_year = None if coef is None else float(np.exp(coef))

    def _divided(self, model: str, cuts: list[int]) -> dict[_Key, Spec]:
        planner, covariates = self._models[model]
        subgroups: dict[_Key, Spec] = {
            (model, name): planner.by_subgroup(covariates, name) for name in SUBGROUPS
        }
        return {(model, "age"): planner.by_age(covariates, cuts), **subgroups}

    def analyse(self, cuts: list[int]) -> FittedSet:
        overall = {name: model.overall() for name, model in self._models.items()}
        incidence = []
        if len(self._counts.event_days):
            incidence = curves(self._set, self._crude, self._follow(overall), self._tallies)
        basis = "adjusted" if "adjusted" in overall and overall["adjusted"].statuses == ["ok"] else "crude"
        specs = self._divided(basis, cuts)
        fits = self._fit({(name, None): spec for name, spec in overall.items()} | specs)
        recurrence = {
            name: self._overall(name, spec, fits.get((name, None))) for name, spec in overall.items()
        }
        if recurrence[basis].status != "ok" and recurrence["crude"].status == "ok":
            basis, specs = "crude", self._divided("crude", cuts)
            fits |= self._fit(specs)
        self._check_calendar_time(recurrence[basis])
        divisions = {key[1]: self._by_group(basis, spec, fits.get(key)) for key, spec in specs.items()}
        starts = {name: fits[name, None].beta for name, record in recurrence.items() if record.status == "ok"}
        return self._fitted(list(recurrence.values()), incidence, divisions, starts)

    def count_only(self) -> FittedSet:
        """For an outcome with too few cases."""
        recurrence = [
            self._overall(name, Spec([], planner.complete(covariates), ["too_few_cases"]), None)
            for name, (planner, covariates) in self._models.items()
        ]
        empty = Division(**self._set._asdict(), model="crude", groups=[], interaction=None)
        return self._fitted(recurrence, [], dict.fromkeys(("age", *SUBGROUPS), empty), {})

    def _fitted(
        self, fits: list[Fit], incidence: list[Curve], divisions: dict[Any, Division], starts: dict[str, Any]
    ) -> FittedSet:
        tables = RecurrenceResult(
            recurrence=fits,
            rates=[self._rates()],
            incidence=incidence,
            age_bands=[divisions.pop("age")],
            subgroups=[record.model_copy(update={"by": name}) for name, record in divisions.items()],
        )
        self._tallies.count_people()
        text = json.dumps(tables.without(), default=np.generic.item)
        return FittedSet(text=text, starts=starts, has_curves=bool(incidence))


def _analyse(bands: Sequence[list[int] | None], source: SetSource, models: Models) -> FittedSet:
    """`bands` has each outcome's cuts between age bands, and None if it has too few cases."""
    analysis, cuts = _SetAnalysis(source, models), bands[source.outcome]
    return analysis.count_only() if cuts is None else analysis.analyse(cuts)


def _fit(run: Run) -> Fitted:
    settings, counts = run.study.model, run.of(link).value.counts
    bands: list[list[int] | None] = []
    for number, years in enumerate(run.of(pairs).value.event_years):
        cuts = _age_cuts(years) if settings.age_bands is None else settings.age_bands
        bands.append(cuts if counts[f"outcome {number}:diagnosed"] >= settings.min_cases else None)
    return Fitted(sets=over_sets(run, partial(_analyse, bands), sources(run)))


def fit(run: Run) -> Checkpoint[Fitted]:
    return run.checkpoint("fit", (run.of(pairs).key, run.study.model), Fitted, lambda _: _fit(run))
