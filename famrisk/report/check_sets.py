"""Disclosure control of each set of rows: its fits, its rates and the flow of its pairs."""

from typing import Any

from famrisk.report.counts import Counts, Record, Row, Scope, labels
from famrisk.report.ledger import HIDDEN, NOTHING, Cell, Count

EXPOSURES = ("exposed", "unexposed")
ESTIMATE = ("rr", "ci_low", "ci_high", "p_value", "coef", "robust_se")
_BOOTSTRAP = ("bootstrap_ci_low", "bootstrap_ci_high", "bootstrap_se")
_PROPORTIONALITY = ("chisq", "df", "p_value")


def limits(interval: list[Any] | None, name: str = "ci") -> Row:
    return dict(zip((f"{name}_low", f"{name}_high"), interval or (None, None), strict=True))


def bootstrap_limits(bootstrap: Record) -> Row:
    interval = bootstrap["ci"]
    if interval and bootstrap.get("status") == "infinite_limit":
        interval = [float("inf") if limit is None else limit for limit in interval]
    return limits(interval, "bootstrap_ci")


def estimate(record: Record, status: str) -> Row:
    if status != "ok":
        return {"status": status} | dict.fromkeys(ESTIMATE, HIDDEN if status == "hidden" else None)
    found = {**record, **limits(record["ci"])}
    return {"status": status} | {name: found[name] for name in ESTIMATE}


def status_of(counts: Counts, status: str, exposed: Count, unexposed: Count) -> str:
    """A status that only says "none" is as safe as that zero. Any other needs what an estimate needs."""
    if status in ("no_pairs", "no_events", "no_exposed_events", "no_complete_rows", "not_applicable"):
        return status
    safe = status != "single_family" and not counts.small(unexposed) and counts.carries(exposed)
    return status if safe else "hidden"


class CheckedSet:
    """Making one declares its counts. Each method then shows some, so their order is the priority."""

    def __init__(self, counts: Counts, rates: Record, fits: list[Record], flow: Record) -> None:
        self._counts, self._rates, self._flow = counts, rates, flow
        self.fits = {fit["model"]: fit for fit in fits}
        self.label, self.scope, self.relation = labels(rates), counts.scope(rates), rates["relation"]
        self.events = {model: self._declare_events(fit) for model, fit in self.fits.items()}
        self._declare_pairs()
        self._declare_flow()
        self._declare_exclusions()

    def _named(self, name: Any, value: int, unit: str, people: int | None = None) -> Count:
        return self._counts.named((self.relation, name), self.scope, value, unit, people)

    def _declare_events(self, fit: Record) -> dict[str, Count]:
        counts, scope, found = self._counts, self._counts.scope(fit), {}
        for side in EXPOSURES:
            name, key = (self.relation, side, "events"), f"{side}_events"
            found[side] = counts.named(name, scope, fit[key], self.relation, fit["people"][key])
            if every := scope.older_only and counts.scopes(name).get(scope._replace(older_only=False)):
                rest = counts.gap(every, found[side], self.relation)
                counts.add((*name, "other pairs"), scope, rest, self.relation)
        # The person's diagnoses are nearly the same events whichever disorder exposes them.
        total, name = found["exposed"] + found["unexposed"], (self.relation, "events")  # type: ignore[assignment]
        for other, same in counts.scopes(name).items():
            if other._replace(proband_codes=scope.proband_codes) == scope:
                counts.assume(total - same)
        counts.add(name, scope, total.resting_on(fit["people"]["events"]), self.relation)
        return found

    def _declare_pairs(self) -> None:
        counts, rates = self._counts, self._rates
        self._pairs, self._families = {}, {}
        for side, unit in zip(EXPOSURES, (self.relation, "pairs"), strict=True):
            part = rates[side]
            self._pairs[side] = self._named((side, "pairs"), part["pairs"], unit, part["people"]["pairs"])
            self._families[side] = self._named((side, "families"), part["families"], "people")
            counts.watch_gap(self._pairs[side], self.events["crude"][side], unit)
        for name, unit, found in (("pairs", "pairs", self._pairs), ("families", "people", self._families)):
            found["all"] = self._named(name, rates[name], unit)
            for part in (found["exposed"], found["unexposed"], found["exposed"] + found["unexposed"]):
                counts.watch_gap(found["all"], part, unit)
        self.same_day = self._named("same day", rates["same_day_pairs"], "pairs")

    def _declare_flow(self) -> None:
        counts, flow, relation = self._counts, self._flow, self.relation
        self._found = counts.named((relation, "ordered"), Scope(), flow["ordered_pairs"], "pairs")
        self._left_out, left = {}, self._found
        for reason, value in flow["excluded"].items():
            # Only the time at risk depends on the outcome; multiple births not even on the design.
            shared = {"person_from_multiple_birth": "", "proband_not_eldest_earlier_born": flow["design"]}
            name, scope = ((reason, shared[reason]), Scope()) if reason in shared else (reason, self.scope)
            self._left_out[reason] = counts.named((relation, name), scope, value, "pairs")
            left = counts.watch_gap(left, self._left_out[reason], "pairs")
        parts = [*self._left_out.values(), self._pairs["all"]]
        counts.watch_gap(self._found, sum(parts, NOTHING), "pairs")
        if relation.endswith("twins"):  # a family is one pair, in both orders
            for families in self._families.values():
                counts.watch_gap(self._found, families + families, "pairs")
        self._watch_sums([*self._left_out.values(), counts.gap(parts[-1], self._pairs["unexposed"], "pairs")])

    def _watch_sums(self, parts: list[Count]) -> None:
        sums = [NOTHING]
        for part in parts:
            sums += [total + part for total in sums]
        for total in sums:
            self._counts.watch_gap(total, NOTHING, "pairs")

    def _declare_exclusions(self) -> None:
        counts, fit = self._counts, self.fits.get("adjusted")
        self._rows = {"crude": [self._pairs["exposed"], self._pairs["unexposed"]]}
        self.excluded_rows = NOTHING
        if not fit:
            return
        people = fit["people"]
        self._rows["adjusted"] = [self._named("complete rows", fit["rows"], "pairs", people["rows"])]
        lost = sum(self._rows["crude"], NOTHING) - self._rows["adjusted"][0]
        # These people come from a sample of a large shard, so the rows may prove more of them.
        lost = lost.resting_on(
            counts.gap(lost.resting_on(people["excluded_rows"]), NOTHING, self.relation).people
        )
        self.excluded_rows = counts.add((self.relation, "excluded rows"), self.scope, lost, "pairs")
        for side in EXPOSURES:
            lost = self.events["crude"][side] - self.events["adjusted"][side]
            lost = lost.resting_on(people[f"excluded_{side}_events"])
            counts.add((self.relation, side, "excluded events"), self.scope, lost, self.relation)

    def shown_events(self, model: str, side: str) -> Cell:
        """A zero within a small count would say what those few people are not."""
        counts, scope = self._counts, self._counts.scope(self.fits[model])
        count = self.events[model][side]
        around = counts.scopes((self.relation, side, "events")).items()
        if not count.value and any(scope.within(other) and counts.small(found) for other, found in around):
            return HIDDEN
        return counts.show(count)

    def status(self, model: str) -> str:
        events = self.events[model]
        status = status_of(self._counts, self.fits[model]["status"], events["exposed"], events["unexposed"])
        zeros = {"no_exposed_events": EXPOSURES[:1], "no_events": EXPOSURES}.get(status, ())
        if any(self.shown_events(model, side) is HIDDEN for side in zeros):
            return "hidden"
        # With so few families, the bootstrap's lower limit would count them.
        few_families = 0 < self._rates["exposed_event_families"] < self._counts.min_count
        return "hidden" if few_families and status == "ok" else status

    def recurrence(self, model: str) -> Row:
        fit, status = self.fits[model], self.status(model)
        row = {**self.label, "model": model, **estimate(fit, status)}
        if status == "ok":
            row |= bootstrap_limits(fit["bootstrap"]) | {"bootstrap_se": fit["bootstrap"]["se"]}
        else:
            row |= dict.fromkeys(_BOOTSTRAP, row["rr"])
        events = {f"{side}_events": self.shown_events(model, side) for side in EXPOSURES}
        total = HIDDEN if HIDDEN in events.values() else fit["events"]
        return row | events | {"events": total, "rows": self._counts.show_total(*self._rows[model])}

    def proportional_hazards(self, model: str) -> list[Row]:
        if self.status(model) != "ok":
            return []
        rows = []
        for term, tests in self.fits[model]["proportional_hazards"].items():
            if term == "global" and model == "crude":  # its one term is the exposure
                continue
            row = {**self.label, "model": model, "term": term}
            for kind, prefix in (("robust", "robust_"), ("model", "")):
                row |= {prefix + name: (tests[kind] or {}).get(name) for name in _PROPORTIONALITY}
            rows.append(row)
        return rows

    def rates(self) -> list[Row]:
        counts, rows = self._counts, []
        for side in EXPOSURES:
            part, events = self._rates[side], self.shown_events("crude", side)
            few = counts.small(self._pairs[side])
            rows.append(
                {
                    **self.label,
                    "exposure": side,
                    "pairs": counts.show(self._pairs[side]),
                    "families": HIDDEN if few else counts.show(self._families[side]),
                    "person_years": HIDDEN if few else round(part["person_years"]),
                    "events": events,
                    "rate_per_100000": HIDDEN if few or events is HIDDEN else part["rate_per_100000"],
                }
            )
        return rows

    def flow(self) -> Row:
        show = self._counts.show
        row = {**self.label, "ordered_pairs": show(self._found), "pairs": show(self._pairs["all"])}
        row |= {reason: show(count) for reason, count in self._left_out.items()}
        return row | {"families": show(self._families["all"])}
