"""The order in which the sets' counts are shown, and their links to the flow."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

from famrisk.analyses.base import Priority, Release
from famrisk.analyses.findings import LABELS
from famrisk.analyses.flow.release import FlowRelease
from famrisk.analyses.flow.result import FlowResult, OfSet
from famrisk.analyses.recurrence.release_curves import Curves, age_grid
from famrisk.analyses.recurrence.release_groups import Groups
from famrisk.analyses.recurrence.release_sets import (
    SetRelease,
    basis_of,
)
from famrisk.analyses.recurrence.result import DesignComparison, RecurrenceResult
from famrisk.disclosure.cells import NOTHING, Draft
from famrisk.disclosure.gate import Gate
from famrisk.family.groupings import PARENTS
from famrisk.family.intervals import EXPOSURES
from famrisk.family.relations import RELATIONS
from famrisk.family.sets import RowSet, row_sets
from famrisk.render.wording import TOO_FEW

One = TypeVar("One", bound=OfSet)


def _by_set(records: Iterable[One]) -> dict[RowSet, list[One]]:
    found = defaultdict(list)
    for record in records:
        found[record.set].append(record)
    return found


class RecurrenceRelease(Release):
    def declare(self) -> None:
        self._result, self._flow = self.found.of(RecurrenceResult), self.earlier(FlowRelease)
        wanted = (fit for fit in self._result.recurrence if fit.outcome not in self.found.too_few)
        fits = _by_set(
            fit.model_copy(update={"terms": [], "tests": None}) for fit in wanted
        )  # to spare memory
        rates = _by_set(self._result.rates)
        # The design with all pairs comes first, however the study lists them.
        flows = sorted(self.found.of(FlowResult).flow.pairs.sets, key=lambda one: one.design != "all_pairs")
        self.sets = {
            one.set: SetRelease(self.ledger, rates[one.set][0], fits[one.set], one)
            for one in flows
            if one.outcome not in self.found.too_few
        }
        # A cell of the co-aggregation matrix shows its estimates, and nothing further.
        self._in_full = {key: one for key, one in self.sets.items() if key.outcome in self.found.own_outcomes}
        all_pairs = defaultdict(list)
        for key, owner in self.sets.items():
            if key.design == "all_pairs":
                all_pairs[key.outcome].append(owner)
            unordered = self._flow.relations[owner.relation]
            for pairs in (unordered, unordered + unordered):  # a pair may be found in one order or in both
                self.ledger.watch_gap(owner.ordered, pairs, "pairs")
            if not RELATIONS[owner.relation].mutual:
                self._link_to_everyone(owner)
        for outcome, sets in all_pairs.items():
            self._link_events(outcome, sets)

    def _link_to_everyone(self, owner: SetRelease) -> None:
        """Nearly everyone has one mother and two parents, so the few who lack them are a count too."""
        ledger, flow, outcome = self.ledger, self._flow, owner.label["outcome"]
        followed, events = flow.diagnosed[outcome] - flow.before_start[outcome], owner.events["crude"]
        each = max(1, round(owner.ordered.value / flow.cohort.value))
        ledger.watch_gap(sum([followed] * each, NOTHING), events["exposed"] + events["unexposed"], "people")
        unknown = [flow.members[f"unknown_{parent}"] for parent in PARENTS]
        for lacking in (NOTHING, *unknown, sum(unknown, NOTHING)):
            ledger.watch_gap(sum([flow.cohort] * each, NOTHING), owner.ordered + lacking, "people")

    def _link_events(self, outcome: str, sets: list[SetRelease]) -> None:
        """Where all have as many relatives, as in a register of twins, the events tell the diagnosed."""
        ledger, flow = self.ledger, self._flow
        followed = flow.diagnosed[outcome] - flow.before_start[outcome]
        for chosen in (sets, *([one] for one in sets)):
            events = sum((ledger.scopes((s.relation, "events"))[s.scope] for s in chosen), NOTHING)
            pairs = sum(s.ordered.value for s in chosen)
            relatives = max(1, round(pairs / flow.cohort.value))
            alike = abs(pairs - relatives * flow.cohort.value) < relatives * ledger.min_count
            if alike or events.value == relatives * followed.value:
                ledger.assume(events - sum([followed] * relatives, NOTHING))

    def _design_comparison(self, record: DesignComparison) -> Draft:
        designs = {"all_pairs": "all_pairs", "older": "older_exposes_younger"}
        both = {
            name: self.sets[RowSet(record.outcome, design, record.relation)]
            for name, design in designs.items()
        }
        rows = {name: owner.recurrence(record.model) for name, owner in both.items()}
        status = next((str(row["status"]) for row in rows.values() if row["status"] != "ok"), "ok")
        basis = basis_of(status, *both["older"].events[record.model].values())
        compared: Draft = record.only(*LABELS) | {
            "status": status,
            **basis.estimates(record.only("robust_se_ratio")),
        }
        for prefix, row in rows.items():
            compared |= {f"{prefix}_{name}": row[name] for name in ("status", "rr", "ci_low", "ci_high")}
        return compared

    def _too_few(self) -> Iterator[dict[str, str]]:
        """From the settings, so that these rows are alike for every such outcome."""
        models = dict.fromkeys(("crude", self.found.study.model.fullest))
        for key in row_sets(self.found.study):
            if key.applies and key.outcome in self.found.too_few:
                yield from (key._asdict() | {"model": model, "status": TOO_FEW} for model in models)

    def _show_fits(self, gate: Gate) -> None:
        for owner in self._in_full.values():
            gate.add("rates", owner.rates())
        for key, owner in self.sets.items():
            for model in owner.fits:
                gate.add("recurrence", [owner.recurrence(model)])
                if key in self._in_full:
                    gate.add("proportional_hazards", owner.proportional_hazards(model))
            if key in self._in_full:
                gate.add("pair_flow", [owner.flow()])
        gate.add_statuses("recurrence", self._too_few())
        in_full = {key.outcome for key in self._in_full}
        compared = (record for record in self._result.design_comparison if record.outcome in in_full)
        gate.add("design_comparison", map(self._design_comparison, compared))

    def _by_set_on_demand(self, field: str) -> Callable[[RowSet], list[Any]]:
        """With many outcomes, the records of all sets would not fit in memory."""
        records, places = getattr(self._result, field), defaultdict(list)
        for place, entry in enumerate(self.found.entries(field)):
            places[RowSet._make(entry[name] for name in RowSet._fields)].append(place)
        return lambda key: [records[place] for place in places[key]]

    def _show_groups(self, gate: Gate) -> None:
        bands, subgroups, incidence = map(self._by_set_on_demand, ("age_bands", "subgroups", "incidence"))
        divided = (
            (owner, one) for key, owner in self._in_full.items() for one in bands(key) + subgroups(key)
        )
        groups, curves = Groups(self.ledger, divided), Curves(self.ledger, age_grid(self.found.study))
        for key, owner in self._in_full.items():
            gate.add("age_bands", by_age := groups.rows(owner, bands(key)[0]))
            for record in subgroups(key):
                gate.add("subgroups", groups.rows(owner, record))
            for curve in sorted(incidence(key), key=lambda curve: EXPOSURES.index(curve.exposure)):
                gate.add("incidence", curves.rows(owner, curve, by_age))

    def _warnings(self) -> Iterator[Draft]:
        for found in self.found.warnings:
            row = found.without("count")
            if found.code == "unclassified_pairs":
                yield row | {"count": self._flow.unclassified_total()}
            owner = self.sets.get(RowSet(found.outcome or "", found.design or "", found.relation or ""))
            if owner and any(
                owner.status(model) != "hidden" for model in ([found.model] if found.model else owner.fits)
            ):
                # Any other count is left out. That of failed replicates tells how few families matter.
                count = {"missing_covariate": owner.excluded_rows, "same_day_pairs": owner.same_day}.get(
                    found.code
                )
                yield row | {"count": self.ledger.show(count) if count else None}

    def show(self, priority: Priority, gate: Gate) -> None:
        if priority == Priority.EVENTS:
            for side in EXPOSURES:
                for owner in self.sets.values():
                    for model in owner.fits:
                        owner.shown_events(model, side)
        elif priority == Priority.FITS:
            self._show_fits(gate)
        elif priority == Priority.GROUPS:
            self._show_groups(gate)
        elif priority == Priority.WARNINGS:
            gate.add("warnings", self._warnings())
