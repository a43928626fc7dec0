"""Disclosure control of the classical ratio."""

from famrisk.analyses.base import Priority, Release
from famrisk.analyses.classical_ratio.result import ClassicalResult, Ratio
from famrisk.analyses.findings import LABELS
from famrisk.analyses.flow.release import FlowRelease
from famrisk.analyses.recurrence.release import RecurrenceRelease
from famrisk.disclosure.cells import NOTHING, Cell, Count, Draft, Reason, grounds, hidden, over_expected
from famrisk.disclosure.gate import Gate
from famrisk.disclosure.scopes import Scope
from famrisk.family.sets import RowSet
from famrisk.render.numbers import limit_columns, three_digits


class ClassicalRelease(Release):
    """Affected relatives and exposed events are nearly one figure, and so are all relatives and exposed
    pairs. So where the first two are small, the relatives are a secret too.
    """

    def declare(self) -> None:
        self.relatives: dict[tuple[str, str], list[Count]] = {}  # the affected, and all
        records, own = self.found.of(ClassicalResult).classical_ratio, self.found.own_outcomes
        # Other analyses link their counts to these, even for an outcome whose rows the gate then drops.
        for record in (record for record in records if record.outcome in own):
            self._declare(record)
        self._shown = [one for one in records if one.outcome in own and one.outcome not in self.found.too_few]

    def _declare(self, record: Ratio) -> None:
        ledger, scope, relation = self.ledger, self.ledger.scope(record.outcome), record.relation
        scopes = {"relatives_affected": scope, "relatives": Scope(proband_codes=scope.proband_codes)}
        affected, everyone = self.relatives[record.outcome, relation] = [
            ledger.named((relation, name), own, getattr(record, name), relation, record.people[name])
            for name, own in scopes.items()
        ]
        unaffected = (everyone - affected).resting_on(record.people["relatives_unaffected"])
        ledger.add((relation, "relatives_unaffected"), scope, unaffected, relation)
        owner = self.earlier(RecurrenceRelease).sets.get(RowSet(record.outcome, "all_pairs", relation))
        exposed = [owner.events["crude"]["exposed"]] if owner else []
        if owner and scope.codes == scope.proband_codes:
            unexplained = affected - (exposed[0] + exposed[0] + owner.same_day)
            if not unexplained.value:
                ledger.assume(unexplained)
        if any(map(ledger.small, [*exposed, affected, everyone])):
            ledger.withhold(affected)
            ledger.withhold(everyone)

    def _row(self, record: Ratio) -> Draft:
        flow, names = (
            self.earlier(FlowRelease),
            ("relatives_affected", "relatives", "population_affected", "population"),
        )
        found = (
            *self.relatives[record.outcome, record.relation],
            flow.diagnosed[record.outcome],
            flow.population[record.outcome],
        )
        cells = dict(zip(names, map(self.ledger.show, found), strict=True))
        if cells["relatives"].hidden:
            cells["relatives_affected"] = hidden(Reason.PART, found[0])
        basis = grounds(*cells.values()) if record.status == "ok" else Cell(None, [NOTHING])
        ratio = basis.derived(record.ratio, lambda a, n, b, m: a * m / (n * b), *found)
        numbers = {"ratio": ratio, **ratio.in_proportion(limit_columns(record.bootstrap.ci, "bootstrap_ci"))}
        if own := record.standardised:  # made of shares by sex and birth year, which may be small
            figures = own.only("ratio", "expected") | limit_columns(own.bootstrap.ci, "bootstrap_ci")
            figures = three_digits(figures if record.status == "ok" else dict.fromkeys(figures))
            standardised = over_expected(basis, found[0], figures)
            numbers |= {f"standardised_{name}": cell for name, cell in standardised.items()}
        return (
            record.only(*LABELS) | cells | {"status": "hidden" if basis.hidden else record.status} | numbers
        )

    def show(self, priority: Priority, gate: Gate) -> None:
        if priority == Priority.RATIOS:
            gate.add("classical_ratio", map(self._row, self._shown))
