"""Disclosure control of each set of rows: its fits, its rates and the flow of its pairs."""

from collections.abc import Iterator
from typing import Any

from famrisk.analyses.findings import LABELS
from famrisk.analyses.flow.result import SetFlow
from famrisk.analyses.recurrence.result import Estimate, Fit, Rates, Test
from famrisk.disclosure.cells import NOTHING, Cell, Count, Draft, Reason, grounds, hidden, rate
from famrisk.disclosure.run_ledger import RunLedger
from famrisk.disclosure.scopes import Scope
from famrisk.family.intervals import EXPOSURES
from famrisk.family.relations import RELATIONS
from famrisk.render.numbers import limit_columns, three_digits, with_infinity

_NO_TEST = Test(chisq=None, df=None, p_value=None)
_ONLY_SAY_NONE = ("no_pairs", "no_events", "no_exposed_events", "no_complete_rows", "not_applicable")


def test_columns(test: Test | None, prefix: str = "") -> dict[str, float | None]:
    return {prefix + name: value for name, value in test or _NO_TEST}


def basis_of(status: str, *counts: Count) -> Cell:
    return Cell(
        None,
        counts if status in ("ok", "hidden") else [NOTHING],
        Reason.TELLS if status == "hidden" else None,
    )


def estimate_cells(record: Estimate, status: str, basis: Cell) -> Draft:
    numbers = record.only("rr", "p_value", "coef", "robust_se") | limit_columns(record.ci)
    return {"status": status, **basis.estimates(numbers)}


def status_of(ledger: RunLedger, status: str, exposed: Count, unexposed: Count) -> str:
    """A status that only says "none" is as safe as that zero. Any other needs what an estimate needs."""
    if status in _ONLY_SAY_NONE:
        return status
    safe = status != "single_family" and not ledger.small(unexposed) and ledger.carries(exposed)
    return status if safe else "hidden"


class SetRelease:
    """Making one declares its ledger. Each method then shows some, so their order is the priority."""

    def __init__(self, ledger: RunLedger, rates: Rates, fits: list[Fit], flow: SetFlow) -> None:
        self._ledger, self._rates, self._flow = ledger, rates, flow
        self.fits = {fit.model: fit for fit in fits}
        self.label, self.scope, self.relation = (
            rates.only(*LABELS),
            ledger.scope(rates.outcome, rates.design),
            rates.relation,
        )
        self.events = {model: self._declare_events(fit) for model, fit in self.fits.items()}
        self._declare_pairs()
        self._declare_flow()
        self._declare_exclusions()

    def _named(self, name: Any, value: int, unit: str, people: int | None = None) -> Count:
        return self._ledger.named((self.relation, name), self.scope, value, unit, people)

    def _declare_events(self, fit: Fit) -> dict[str, Count]:
        ledger, scope, found = self._ledger, self._ledger.scope(fit.outcome, fit.design, fit.model), {}
        for side in EXPOSURES:
            name, key = (self.relation, side, "events"), f"{side}_events"
            found[side] = ledger.named(name, scope, getattr(fit, key), self.relation, fit.people[key])
            if every := scope.older_only and ledger.scopes(name).get(scope._replace(older_only=False)):
                rest = ledger.gap(every, found[side], self.relation)
                ledger.add((*name, "other pairs"), scope, rest, self.relation)
        # The person's diagnoses are nearly the same events whichever disorder exposes them.
        total, both = found["exposed"] + found["unexposed"], (self.relation, "events")
        for _, same in ledger.scopes(both).among(ledger.nesting.by_any_proband(scope)):
            ledger.assume(total - same)
        ledger.add(both, scope, total.resting_on(fit.people["events"]), self.relation)
        return found

    def _declare_pairs(self) -> None:
        ledger, rates = self._ledger, self._rates
        self._pairs, self._families = {}, {}
        for side, unit in {"exposed": self.relation, "unexposed": "pairs"}.items():
            part = rates.side(side)
            self._pairs[side] = self._named((side, "pairs"), part.pairs, unit, part.people["pairs"])
            self._families[side] = self._named((side, "families"), part.families, "people")
            ledger.watch_gap(self._pairs[side], self.events["crude"][side], unit)
        for name, unit, found in (("pairs", "pairs", self._pairs), ("families", "people", self._families)):
            found["all"] = self._named(name, getattr(rates, name), unit)
            for some in (found["exposed"], found["unexposed"], found["exposed"] + found["unexposed"]):
                ledger.watch_gap(found["all"], some, unit)
        self.same_day = self._named("same day", rates.same_day_pairs, "pairs")

    def _declare_flow(self) -> None:
        ledger, flow, relation = self._ledger, self._flow, self.relation
        self.ordered = ledger.named((relation, "ordered"), Scope(), flow.ordered_pairs, "pairs")
        self._left_out, left = {}, self.ordered
        for reason, value in flow.excluded.items():
            # Only the time at risk depends on the outcome; multiple births not even on the design.
            shared = {"person_from_multiple_birth": ""}
            if "excluded_by_outcome" not in flow.excluded:
                shared["proband_not_eldest_earlier_born"] = flow.design
            name, scope = ((reason, shared[reason]), Scope()) if reason in shared else (reason, self.scope)
            self._left_out[reason] = ledger.named((relation, name), scope, value, "pairs")
            left = ledger.watch_gap(left, self._left_out[reason], "pairs")
        parts = [*self._left_out.values(), self._pairs["all"]]
        ledger.watch_gap(self.ordered, sum(parts, NOTHING), "pairs")
        if RELATIONS[relation].family_is_one_pair:  # a family is one pair, in both orders
            for families in self._families.values():
                ledger.watch_gap(self.ordered, families + families, "pairs")
        self._watch_sums([*self._left_out.values(), ledger.gap(parts[-1], self._pairs["unexposed"], "pairs")])

    def _watch_sums(self, parts: list[Count]) -> None:
        sums = [NOTHING]
        for part in parts:
            sums += [total + part for total in sums]
        for total in sums:
            self._ledger.watch_gap(total, NOTHING, "pairs")

    def _declare_exclusions(self) -> None:
        ledger, fit = self._ledger, self.fits.get("adjusted")
        self._rows = {"crude": [self._pairs["exposed"], self._pairs["unexposed"]]}
        self.excluded_rows = NOTHING
        if not fit:
            return
        people = fit.people
        self._rows["adjusted"] = [self._named("complete rows", fit.rows, "pairs", people["rows"])]
        lost = sum(self._rows["crude"], NOTHING) - self._rows["adjusted"][0]
        # These people come from a sample of a large shard, so the rows may prove more of them.
        lost = lost.resting_on(
            ledger.gap(lost.resting_on(people["excluded_rows"]), NOTHING, self.relation).people
        )
        self.excluded_rows = ledger.add((self.relation, "excluded rows"), self.scope, lost, "pairs")
        for side in EXPOSURES:
            lost = self.events["crude"][side] - self.events["adjusted"][side]
            lost = lost.resting_on(people[f"excluded_{side}_events"])
            ledger.add((self.relation, side, "excluded events"), self.scope, lost, self.relation)

    def shown_events(self, model: str, side: str) -> Cell:
        """A zero within a small count would say what those few people are not."""
        ledger, scope = self._ledger, self._ledger.scope(self._rates.outcome, self._rates.design, model)
        count = self.events[model][side]
        around = () if count.value else ledger.scopes((self.relation, side, "events")).nested_with(scope)
        if any(ledger.small(found) and scope.within(other) for other, found in around):
            return hidden(Reason.TELLS, count)
        return ledger.show(count)

    def status(self, model: str) -> str:
        events = self.events[model]
        status = status_of(self._ledger, self.fits[model].status, events["exposed"], events["unexposed"])
        zeros = {"no_exposed_events": ("exposed",), "no_events": EXPOSURES}.get(status, ())
        if any(self.shown_events(model, side).hidden for side in zeros):
            return "hidden"
        # With so few families, the bootstrap's lower limit would count them.
        few_families = 0 < self._rates.exposed_event_families < self._ledger.min_count
        return "hidden" if few_families and status in ("ok", "infinite_coefficient") else status

    def basis(self, model: str) -> Cell:
        status, families = self.status(model), self._rates.exposed_event_families
        few = Count(families, families, {})
        if status == "hidden" and self._ledger.small(few):
            return hidden(Reason.FAMILIES, *self.events[model].values())
        return basis_of(status, *self.events[model].values())

    def omit(self, table: str, model: str, **labels: str) -> None:
        why = "Its relative risk is hidden in recurrence.csv, and these rows would tell the same counts."
        about = {**self.label, "model": model, **labels}
        self._ledger.omit(table, about, Reason.TELLS, why, *self.events[model].values())

    def _small_sample(self, model: str) -> Draft:
        """With no exposed event, its limits tell how many were expected. That is the exposed share of the
        rows at risk, summed over the unexposed events, so both must be many.
        """
        fit, ledger, events = self.fits[model], self._ledger, self.events[model]
        numbers = {
            "small_sample_rr": fit.small_sample.rr,
            **limit_columns(fit.small_sample.ci, "small_sample_ci"),
        }
        status = self.status(model)
        if status == "hidden":
            return {**self.basis(model).estimates(numbers)}
        if fit.small_sample.status != "ok":
            return dict.fromkeys(numbers)
        if status == "ok":
            return {**self.basis(model).estimates(numbers)}
        counts = [*events.values(), Count(fit.exposed_rows, fit.people["exposed_rows"], {})]
        told = all(map(ledger.carries, events.values())) and not ledger.small(counts[-1])
        return {**basis_of("ok" if told else "hidden", *counts).besides(three_digits(numbers))}

    def recurrence(self, model: str) -> Draft:
        fit, status, basis = self.fits[model], self.status(model), self.basis(model)
        resampled = limit_columns(with_infinity(fit.bootstrap.ci, fit.bootstrap.status), "bootstrap_ci")
        row = {**self.label, "model": model, **estimate_cells(fit, status, basis)}
        row |= basis.estimates(resampled | {"bootstrap_se": fit.bootstrap.se})
        events = {f"{side}_events": self.shown_events(model, side) for side in EXPOSURES}
        total = grounds(*events.values()).beside(fit.events)
        row |= events | {"events": total, "rows": self._ledger.show_total(*self._rows[model])}
        return row | self._small_sample(model)

    def proportional_hazards(self, model: str) -> Iterator[Draft]:
        if self.status(model) == "hidden":
            self.omit("proportional_hazards", model)
        tested = self.fits[model].proportional_hazards if self.status(model) == "ok" else None
        for term, tests in (tested or {}).items():
            if term != "global" or model != "crude":  # whose one term is the exposure
                numbers = test_columns(tests["robust"], "robust_") | test_columns(tests["model"])
                yield {**self.label, "model": model, "term": term, **self.basis(model).estimates(numbers)}

    def rates(self) -> Iterator[Draft]:
        for side in EXPOSURES:
            part, events, pairs = self._rates.side(side), self.shown_events("crude", side), self._pairs[side]
            time = Cell(round(part.person_years), [pairs])
            few = self._ledger.small(pairs)
            yield {
                **self.label,
                "exposure": side,
                "pairs": self._ledger.show(pairs),
                "families": hidden(Reason.SMALL, pairs) if few else self._ledger.show(self._families[side]),
                "person_years": time,
                "events": events,
                "rate_per_100000": rate(part.rate_per_100000, events, time, 100_000),
            }

    def flow(self) -> Draft:
        show = self._ledger.show
        row = {**self.label, "ordered_pairs": show(self.ordered), "pairs": show(self._pairs["all"])}
        row |= {reason: show(count) for reason, count in self._left_out.items()}
        return row | {"families": show(self._families["all"])}
