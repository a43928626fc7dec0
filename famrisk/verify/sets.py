"""Check the sets of rows of one outcome on a sample of their families."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from famrisk.analyses.recurrence.result import Rates
from famrisk.analyses.recurrence.sets import Adjustment
from famrisk.family.sets import RowSet
from famrisk.study.settings import Study
from famrisk.verify import kin, stored
from famrisk.verify.delivered import Delivered
from famrisk.verify.fits import compare_fits
from famrisk.verify.plain_rules import Keys, rules_of
from famrisk.verify.plain_sample import PlainSample, Values
from famrisk.verify.result import Check, FitCheck, RowsCheck, SetCheck

THROUGH_GRANDPARENTS = ("cousins", "grandparents", "aunts_uncles", "half_cousins")
_KINDS_DRAWN = 5


def _compare_rows(plain: list[Values], found: list[Values], unknown_pairs: int) -> RowsCheck:
    """`unknown_pairs` counts the drawn rows whose two people the plain loops give no such row."""

    def tally(rows: list[Values], names: list[str]) -> Counter[tuple[object, ...]]:
        return Counter(tuple(row[name] for name in names) for row in rows)

    names = list((plain or found or [{}])[0])
    ours, theirs = tally(plain, names), tally(found, names)
    reason = None
    if ours != theirs:
        columns = [name for name in names if tally(plain, ["family", name]) != tally(found, ["family", name])]
        reason = "the rows differ in number" if len(plain) != len(found) else "the rows differ"
        if columns and len(plain) == len(found):
            reason += f" in {', '.join(name.removeprefix('cov_') for name in columns)}"
    elif unknown_pairs:
        reason = "the run has rows for two people that the plain loops do not give"
    return RowsCheck(
        status="differs" if reason else "agrees" if plain else "not_compared",
        reason=reason or (None if plain else "the sample has no rows"),
        families=len({row["family"] for row in plain + found}),
        rows=len(plain),
        events=sum(row["event"] for row in plain),
        exposed_events=sum(row["event"] and row["exposed"] for row in plain),
        only_plain=(ours - theirs).total(),
        only_stored=max((theirs - ours).total(), unknown_pairs),
    )


def _compare_totals(totals: Counter[str], rates: Rates | None) -> Check:
    if rates is None:
        return Check(status="differs", reason="results.json has no rates for this set")
    reported: dict[str, int] = {}
    for side in ("exposed", "unexposed"):
        rate = rates.side(side)
        reported |= {f"{side} pairs": rate.pairs, f"{side} events": rate.events}
        reported[f"{side} days"] = round(rate.person_years * 365.25)
    if wrong := [name for name, number in reported.items() if number != totals[name]]:
        return Check(
            status="differs", reason=f"the stored rows and results.json differ in {', '.join(wrong)}"
        )
    return Check(status="agrees") if totals else Check(status="not_compared", reason="the set has no rows")


@dataclass(frozen=True, repr=False)
class SetChecker:
    study: Study
    settings: Keys  # the same, as the plain loops take it
    delivered: Delivered
    models: dict[RowSet, dict[str, Adjustment]]
    rates: dict[RowSet, Rates]
    sample: int
    seed: int

    def _check(
        self, row_set: RowSet, plain: PlainSample, drawn: set[int], named: list[stored.Named]
    ) -> SetCheck:
        model, models = self.study.model, self.models[row_set]
        planner, relation = models["crude"].planner, row_set.relation
        labels = {family: stored.family_label(relation, family) for family in plain.families(drawn, relation)}
        columns, totals = stored.scan(planner.rows, labels.values())
        rebuilt = plain.family_rows(drawn, *row_set)
        names = dict.fromkeys(["sex", "birth_period", "birth_year", *model.covariates, *model.strata])
        rows = [{"family": labels[family]} | plain.values(row, names) for row, family in rebuilt.items()]
        found = list(stored.decoded(columns, planner.rows, planner.coding))
        unknown = set(named) - {(r.person, r.proband, r.exit, r.exposed, r.event) for r in rebuilt}
        checked = _compare_rows(rows, found, len(unknown))
        if checked.status == "agrees":
            engines = stored.as_a_set(columns, models, self.delivered.folder)
            fits = [compare_fits(name, engine, rows, model) for name, engine in engines.items()]
        else:
            reason = "the rows differ" if checked.status == "differs" else checked.reason
            fits = [FitCheck(model=name, status="not_compared", reason=reason) for name in models]
        compared = _compare_totals(totals, self.rates.get(row_set))
        return SetCheck(**row_set._asdict(), rows=checked, totals=compared, fits=fits)

    def of_outcome(self, outcome: str) -> Iterator[SetCheck]:
        """People drawn from the stored rows show false rows; those from the delivery show lost ones too."""
        size, seed = math.ceil(self.sample / _KINDS_DRAWN), f"{self.seed} {outcome}"
        delivered, cohort = self.delivered, self.settings["cohort"]
        rules = rules_of(self.settings["outcomes"][outcome])
        diagnosed = kin.draw_diagnosed(delivered, cohort, rules, size, f"{seed} diagnosed")
        anyone = kin.draw_anyone(delivered, cohort, size, f"{seed} anyone")
        twins = kin.draw_twins(delivered, cohort, size, f"{seed} twins") or anyone
        named = {
            one: stored.draw_named(models["crude"].planner.rows, size, f"{seed} {one.relation}")
            for one, models in self.models.items()
            if one.outcome == outcome and one.applies
        }
        drawn = {
            one: {row.person for row in rows} | diagnosed | (twins if "twins" in one.relation else anyone)
            for one, rows in named.items()
        }
        far = {key for one, keys in drawn.items() if one.relation in THROUGH_GRANDPARENTS for key in keys}
        plain = PlainSample(kin.fetch_kin(delivered, set().union(*drawn.values()), far), self.settings)
        return (self._check(one, plain, drawn[one], named[one]) for one in named)
