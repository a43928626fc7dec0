"""Disclosure control of risks by family history. An event is one person's, but a relative may expose many."""

import math
from collections.abc import Iterator
from itertools import combinations

from famrisk.analyses.base import Priority, Release
from famrisk.analyses.family_history.result import (
    WARNING,
    AttributableFraction,
    HistoryFit,
    HistoryFlow,
    HistoryResult,
    IncidenceRatio,
    LandmarkRisk,
)
from famrisk.analyses.flow.release import FlowRelease
from famrisk.analyses.recurrence.release import RecurrenceRelease
from famrisk.analyses.recurrence.release_curves import age_grid
from famrisk.analyses.recurrence.release_sets import basis_of, estimate_cells, status_of
from famrisk.disclosure.cells import NOTHING, Cell, Count, Draft, Reason, Setting, grounds, over_expected
from famrisk.disclosure.gate import Gate
from famrisk.disclosure.life_table import NO_AGE_LEFT, SMALL_STEP, LifeTable
from famrisk.family.groupings import PARENTS
from famrisk.family.relations import RELATIONS
from famrisk.family.sets import RowSet
from famrisk.render.numbers import limit_columns, three_digits, with_infinity
from famrisk.study.settings import ModelSettings


class HistoryRelease(Release):
    def declare(self) -> None:
        self._result, self._flow = self.found.of(HistoryResult), self.earlier(FlowRelease)
        self._terms: dict[tuple[str, str], dict[str, Count]] = {}
        self._unexposed: dict[str, Count] = {}
        self._observed: dict[str, Count] = {}
        self._followed: dict[str, Count] = {}
        for fit in self._result.family_history:
            self._declare_fit(fit)
        for ratio, flow in zip(self._result.incidence_ratio, self._result.family_history_flow, strict=True):
            self._link_models(ratio)
            self._link_to_pairs(ratio.outcome)
            self._declare_followed(flow)

    def _named(self, outcome: str, name: tuple[str, ...], value: int, people: int | None = None) -> Count:
        return self.ledger.named(("history", *name), self.ledger.scope(outcome), value, "people", people)

    def _exposed(self, outcome: str) -> Count:
        return sum(self._terms[outcome, "any"].values(), NOTHING)

    def _declare_fit(self, fit: HistoryFit) -> None:
        self._unexposed[fit.outcome] = self._named(fit.outcome, ("none",), fit.unexposed_events)
        self._terms[fit.outcome, fit.model] = {
            term.name: self._named(fit.outcome, (fit.model, term.name), term.events, term.people["events"])
            for term in fit.history
        }

    def _link_models(self, ratio: IncidenceRatio) -> None:
        ledger, outcome, exposed = self.ledger, ratio.outcome, self._exposed(ratio.outcome)
        observed = self._named(outcome, ("observed",), ratio.observed, ratio.people["observed"])
        self._observed[outcome], by_relation = observed, self._terms[outcome, "by_relation"]
        for model in ("count", "by_relation", "by_onset_age"):
            parts = self._terms[outcome, model].values()
            for part in (*parts, sum(parts, NOTHING)):
                ledger.watch_gap(exposed, part, "people")
                ledger.watch_gap(observed, part, "people")
        ledger.watch_gap(observed, exposed, "people")
        twice = ledger.gap(sum(by_relation.values(), NOTHING), exposed, "people")
        ledger.watch_gap(twice, self._terms[outcome, "count"]["two_or_more"], "people")
        for name, whole in by_relation.items():
            within = [by_relation[part] for part in RELATIONS[name].sum_of if part in by_relation]
            for part in (*within, sum(within, NOTHING)):
                ledger.watch_gap(whole, part, "people")
        followed = self._flow.diagnosed[outcome] - self._flow.before_start[outcome]
        for some in (exposed, observed):
            ledger.watch_gap(followed, some + self._unexposed[outcome], "people")
        total = exposed + self._unexposed[outcome]
        for other in self._observed:  # outcomes that differ in `proband_codes` have the same events
            if ledger.scope(other).codes == ledger.scope(outcome).codes and other != outcome:
                ledger.watch_gap(total, self._exposed(other) + self._unexposed[other], "people")

    def _link_to_pairs(self, outcome: str) -> None:
        """The events after a relative's onset are nearly the exposed events of that relation's pairs."""
        sets, total = self.earlier(RecurrenceRelease).sets, self._exposed(outcome) + self._unexposed[outcome]
        for relation, count in self._terms[outcome, "by_relation"].items():
            owner = sets.get(RowSet(outcome, "all_pairs", relation))
            for events in owner.events.values() if owner else ():
                self.ledger.watch_gap(events["exposed"], count, "people")
                self.ledger.watch_gap(events["exposed"] + events["unexposed"], total, "people")

    def _declare_followed(self, record: HistoryFlow) -> None:
        ledger, flow, outcome = self.ledger, self._flow, record.outcome
        followed = self._followed[outcome] = self._named(outcome, ("followed",), record.followed)
        known = [flow.members[name] for name in ("never_followed", *(f"unknown_{one}" for one in PARENTS))]
        known.append(flow.before_start[outcome])
        for some in (some for size in range(len(known) + 1) for some in combinations(known, size)):
            ledger.watch_gap(flow.population[outcome], sum(some, followed), "people")
        ledger.watch_gap(followed, self._exposed(outcome) + self._unexposed[outcome], "people")

    def _fit(self, fit: HistoryFit) -> Iterator[Draft]:
        ledger, about = self.ledger, fit.only("outcome", "model")
        unexposed, counts = self._unexposed[fit.outcome], self._terms[fit.outcome, fit.model]
        exposed = self._exposed(fit.outcome)
        if fit.model != "any" and not (exposed.value and ledger.carries(exposed)):
            # Bands are cut at the relatives' ages, and a zero would say what a few people are not.
            if exposed.value:
                why = "The events with a family history are hidden, and this model would divide them."
                ledger.omit("family_history", about, Reason.TELLS, why, exposed)
            yield about | {"status": "hidden" if exposed.value else fit.status}
            return
        # Beside a small group a zero would show where it lies, so the two are hidden alike.
        pooled = fit.model != "by_relation" and any(map(ledger.small, counts.values()))
        small = [count for count in counts.values() if pooled and ledger.small(count)]
        for term in fit.history:
            count = counts[term.name]
            if small and not count.value:
                yield about | {"term": term.name, "status": "hidden", "events": Cell(None, small)}
                continue
            events, status = ledger.show(count), status_of(ledger, term.status, count, unexposed)
            basis, resampled = basis_of(status, count, unexposed), term.bootstrap
            limits = limit_columns(with_infinity(resampled.ci, resampled.status), "bootstrap_ci")
            yield {
                **about,
                "term": term.name,
                "events": events,
                "unexposed_events": ledger.show(unexposed),
                **estimate_cells(term, status, basis),
                **basis.estimates(limits | {"bootstrap_se": resampled.se}),
            }

    def _incidence_ratio(self, record: IncidenceRatio) -> Draft:
        observed, unexposed = (
            self.ledger.show(self._observed[record.outcome]),
            self._unexposed[record.outcome],
        )
        basis = grounds(observed, self.ledger.show(unexposed) if self.ledger.small(unexposed) else observed)
        numbers = record.only("expected", "ratio") | limit_columns(record.bootstrap.ci, "bootstrap_ci")
        return {
            "outcome": record.outcome,
            "status": "hidden" if basis.hidden else record.status,
            "followed": self.ledger.show(self._followed[record.outcome]),
            "observed": observed,
            **over_expected(basis, self._observed[record.outcome], numbers),
        }

    def _attributable(self, record: AttributableFraction) -> Draft:
        counts = self._exposed(record.outcome), self._unexposed[record.outcome]
        basis = grounds(*map(self.ledger.show, counts))
        share = basis.derived(record.exposed_share, lambda some, rest: some / (some + rest), *counts)
        numbers = record.only("fraction") | limit_columns(record.bootstrap.ci, "bootstrap_ci")
        numbers |= limit_columns(record.ci)
        about: Draft = {"outcome": record.outcome, "status": "hidden" if basis.hidden else record.status}
        return about | {"exposed_share": share} | share.in_proportion(numbers)

    def _curve(self, curve: LandmarkRisk) -> list[Draft]:
        """The numbers at risk stay inside, since a risk times one of them is a count of events."""
        ledger, study = self.ledger, self.found.study
        grid = age_grid(study.model_copy(update={"model": ModelSettings()}))  # by age, on any time scale
        about: Draft = curve.only("outcome", "exposure") | {"landmark": Setting(curve.landmark)}

        def between(after: float, until: float) -> Count:
            years = [point for point in curve.points if after < point.age <= until]
            return Count(sum(p.events for p in years), sum(p.people["events"] for p in years), {})

        rows, shown, table = list[Draft](), curve.landmark, LifeTable()
        labels = curve.only("outcome", "exposure", "landmark")
        for point in (p for p in curve.points if p.age in grid):
            step, so_far, place = (
                between(shown, point.age),
                between(0, point.age),
                labels | {"age": point.age},
            )
            if point.at_risk < ledger.min_count:
                ledger.omit("landmark_risks", place, Reason.SMALL, "Too few people were still at risk.")
            elif small := list(filter(ledger.small, (step, between(point.age, math.inf)))):
                ledger.omit("landmark_risks", place, Reason.STEP, SMALL_STEP, *small)
            elif so_far.value:
                numbers = three_digits({"risk": point.risk, **limit_columns(point.ci)})
                cells = table.step(Cell(None, [so_far, step]), so_far.value, numbers)
                rows.append({**about, "status": "ok", "age": Setting(point.age), **cells})
                shown = point.age
        if not rows:
            ledger.omit("landmark_risks", labels, Reason.STEP, NO_AGE_LEFT, between(0, math.inf))
        return rows or [about | {"status": "hidden"}]

    def _warnings(self) -> Iterator[Draft]:
        for found in self.found.warnings:
            exposed = self._exposed(found.outcome) if found.code == WARNING and found.outcome else None
            if exposed and self.ledger.carries(exposed):
                yield found.without("count") | {"count": None}

    def show(self, priority: Priority, gate: Gate) -> None:
        if priority == Priority.GROUPS:
            result = self._result
            for outcome, unexposed in self._unexposed.items():
                self.ledger.show(self._exposed(outcome))
                self.ledger.show(unexposed)
            gate.add("incidence_ratio", map(self._incidence_ratio, result.incidence_ratio))
            gate.add("attributable_fraction", map(self._attributable, result.attributable_fraction))
            gate.add("family_history", (row for fit in result.family_history for row in self._fit(fit)))
            gate.add("landmark_risks", (row for curve in result.landmark_risks for row in self._curve(curve)))
        elif priority == Priority.WARNINGS:
            gate.add("warnings", self._warnings())
