"""Disclosure control of what divides a set's events: age bands and subgroups."""

from collections.abc import Iterable

from famrisk.analyses.recurrence.release_sets import (
    SetRelease,
    basis_of,
    estimate_cells,
    status_of,
    test_columns,
)
from famrisk.analyses.recurrence.result import Division
from famrisk.disclosure.cells import Draft, Reason
from famrisk.disclosure.divisions import Divided, Divisions
from famrisk.disclosure.run_ledger import RunLedger
from famrisk.family.intervals import EXPOSURES


class Groups:
    def __init__(self, ledger: RunLedger, records: Iterable[tuple[SetRelease, Division]]) -> None:
        """Declares all groups before any is shown."""
        self._ledger, self._control = ledger, Divisions(ledger)
        self._divisions = {
            (owner, record.by): {side: self._divide(owner, record, side) for side in EXPOSURES}
            for owner, record in records
        }

    def _divide(self, owner: SetRelease, record: Division, side: str) -> Divided:
        ledger, relation, key = self._ledger, owner.relation, f"{side}_events"
        scope, kind = ledger.scope(record.outcome, record.design, record.model), (relation, side, record.by)
        parts = {
            g.group: ledger.named((*kind, g.group), scope, getattr(g, key), relation, g.people[key])
            for g in record.groups
        }
        return self._control.declare(Divided(kind, relation, scope, owner.events[record.model][side], parts))

    def rows(self, owner: SetRelease, record: Division) -> list[Draft]:
        """With nothing to show, one row with no group: age bands are cut at the ages of the events."""
        by, status = record.by, owner.status(record.model)
        about, sides = {**owner.label, "model": record.model, "by": by}, self._divisions[owner, by]
        table = "age_bands" if by == "age" else "subgroups"
        if status == "hidden":
            owner.omit(table, record.model, by=by)
        if status != "ok":
            return [{**about, "status": status}]
        pool, rows = self._control.pool(list(sides.values())), []
        if len(pool) == len(record.groups):
            why = "Every group is small, empty, or needed to hide a small one."
            counts = [part for found in sides.values() for part in found.parts.values()]
            self._ledger.omit(table, about, Reason.POOLED, why, *counts)
            return [{**about, "status": "hidden"}]
        for group in record.groups:
            name, parts = group.group, [found.parts[group.group] for found in sides.values()]
            cells = {f"{side}_events": self._control.show(found, name, pool) for side, found in sides.items()}
            status = "hidden" if name in pool else status_of(self._ledger, group.status, *parts)
            rows.append(
                {**about, "group": name, **estimate_cells(group, status, basis_of(status, *parts)), **cells}
            )
        # The test would tell of a hidden estimate.
        status = "hidden" if any(row["status"] == "hidden" for row in rows) else "ok"
        basis = basis_of(status, *owner.events[record.model].values())
        return [row | basis.estimates(test_columns(record.interaction, "interaction_")) for row in rows]
