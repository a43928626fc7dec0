"""Disclosure control of what goes by status at the end of follow-up: heritability, the classical ratio."""

from famrisk.report.check_flow import Flow
from famrisk.report.check_sets import CheckedSet, limits
from famrisk.report.counts import Counts, Record, Row, Scope, labels
from famrisk.report.ledger import HIDDEN, NOTHING, Count

COMPONENTS = ("a2", "d2", "c2", "e2", "broad")
_CELLS = ("concordant", "discordant", "neither")


def _fit_measures(model: Record) -> Row:
    test = model["test"] or {}
    measures = {name: None if model[name] is None else round(model[name], 1) for name in ("minus2ll", "aic")}
    tested = {name: test.get(name) for name in ("against", "statistic", "df", "p_value")}
    return {"status": model["status"], "parameters": model["parameters"], **measures, **tested}


class Statuses:
    """Concordant pairs, affected relatives and exposed events are nearly one figure. Exposed pairs are
    nearly the concordant and the discordant together. So where one of the first three is small, the
    discordant pairs and the relatives of probands are secrets too.
    """

    def __init__(self, counts: Counts, results: Record, sets: list[CheckedSet], flow: Flow) -> None:
        self._counts, self._flow = counts, flow
        self._sets = {(s.label["outcome"], s.relation): s for s in sets if not s.scope.older_only}
        self._relatives: dict[tuple[str, str], tuple[Count, Count]] = {}
        self._cells: dict[tuple[str, str], list[Count]] = {}
        self._sparse: set[tuple[str, str]] = set()
        for record in results["classical_ratio"]:
            self._declare_relatives(record)
        for found in results["heritability"]:
            for record in found["relations"]:
                self._declare_cells(found, record)
        for key in dict.fromkeys([*self._relatives, *self._cells]):
            self._link(key)

    def _declare_relatives(self, record: Record) -> None:
        counts, scope, relation = self._counts, self._counts.scope(record), record["relation"]
        scopes = {"relatives_affected": scope, "relatives": Scope(proband_codes=scope.proband_codes)}
        affected, everyone = (
            counts.named((relation, name), own, record[name], relation, record["people"][name])
            for name, own in scopes.items()
        )
        unaffected = (everyone - affected).resting_on(record["people"]["relatives_unaffected"])
        counts.add((relation, "relatives_unaffected"), scope, unaffected, relation)
        self._relatives[record["outcome"], relation] = affected, everyone

    def _declare_cells(self, found: Record, record: Record) -> None:
        counts, relation, people = self._counts, record["relation"], record.get("people", {})
        scope = Scope(counts.scope(found).codes)
        cells = [counts.named((relation, n), scope, record[n], "unordered", people.get(n)) for n in _CELLS]
        pairs = counts.named((relation, "complete pairs"), Scope(), record["pairs"], "unordered")
        counts.watch_gap(pairs, sum(cells, NOTHING), "unordered")
        for cell in cells:
            counts.watch_gap(pairs, cell, "unordered")
        if relation in self._flow.relations:
            counts.watch_gap(self._flow.relations[relation], pairs, "unordered")
        self._cells[found["outcome"], relation] = [*cells, pairs]

    def _link(self, key: tuple[str, str]) -> None:
        counts, checked, scope = self._counts, self._sets.get(key), self._counts.scope({"outcome": key[0]})
        relatives, cells = list(self._relatives.get(key, ())), self._cells.get(key, [])[:2]
        exposed = [checked.events["crude"]["exposed"]] if checked else []
        if scope.codes != scope.proband_codes:
            clusters = [(exposed, relatives), ([], cells)]
        else:
            clusters = [(exposed, relatives + cells)]
            if relatives and cells:
                twice = cells[0] + cells[0]
                counts.watch_gap(relatives[0], twice, "pairs")
                counts.watch_gap(relatives[1] - relatives[0], cells[1], "unordered")
            if checked and relatives:
                unexplained = relatives[0] - (exposed[0] + exposed[0] + checked.same_day)
                if not unexplained.value:
                    counts.assume(unexplained)
        for events, members in clusters:
            if any(map(counts.small, events + members)):
                for member in members:
                    counts.withhold(member)
                if cells and cells[0] in members:
                    self._sparse.add(key)

    def concordance(self, found: Record) -> list[Row]:
        counts, rows = self._counts, []
        for record in found["relations"]:
            key = found["outcome"], record["relation"]
            *cells, pairs = self._cells[key]
            row = {"outcome": key[0], "relation": key[1], "pairs": counts.show(pairs)}
            row |= {name: counts.show(cell) for name, cell in zip(_CELLS, cells, strict=True)}
            if key in self._sparse:  # a zero would be telling
                row |= dict.fromkeys(_CELLS[:2], HIDDEN)
            exact = HIDDEN not in (row["concordant"], row["discordant"])
            row["concordance"] = record["concordance"]["estimate"] if exact else HIDDEN
            row["prevalence"] = record["prevalence"] if exact and row["pairs"] is not HIDDEN else HIDDEN
            tetrachoric = record["tetrachoric"]
            numbers = {"tetrachoric": tetrachoric["estimate"], **limits(tetrachoric["ci"])}
            if self._hides(key) or not counts.carries(cells[0]):
                rows.append(row | {"status": "hidden"} | dict.fromkeys(numbers, HIDDEN))
            else:
                rows.append(row | {"status": tetrachoric["status"]} | numbers)
        return rows

    def _hides(self, key: tuple[str, str]) -> bool:
        return key in self._sparse or any(map(self._counts.small, self._cells[key]))

    def models_hidden(self, found: Record) -> bool:
        """With one relation's pairs unknown, trying each small count in turn would reproduce the fit."""
        return any(self._hides((found["outcome"], record["relation"])) for record in found["relations"])

    def models(self, found: Record) -> dict[str, list[Row]]:
        label = {"outcome": found["outcome"]}
        if self.models_hidden(found) or found["status"] != "ok":
            row = {**label, "status": "hidden" if self.models_hidden(found) else found["status"]}
            return {"heritability": [row], "heritability_models": [row], "threshold_models": [row]}
        components, fits = [], []
        for name, model in found["models"].items():
            about = {
                **label,
                "model": name,
                "status": model["status"],
                "lowest_aic": name == found["best_model"],
            }
            fits.append(about | _fit_measures(model))
            resampled = (model.get("bootstrap") or {}).get("ci") or {}
            for part in COMPONENTS if model["status"] == "ok" else ():
                if part[0].upper() in name or (part == "broad" and set(name) & set("AD")):
                    intervals = limits(model["ci"][part]) | limits(resampled.get(part), "bootstrap_ci")
                    components.append(about | {"component": part, "estimate": model[part]} | intervals)
        thresholds = [{**label, "model": m["name"], **_fit_measures(m)} for m in found["threshold_models"]]
        return {"heritability": components, "heritability_models": fits, "threshold_models": thresholds}

    def classical(self, record: Record) -> Row:
        key = record["outcome"], record["relation"]
        names = ("relatives_affected", "relatives", "population_affected", "population")
        found = (*self._relatives[key], self._flow.diagnosed[key[0]], self._flow.cohort)
        row = {name: self._counts.show(count) for name, count in zip(names, found, strict=True)}
        if row["relatives"] is HIDDEN:
            row["relatives_affected"] = HIDDEN
        numbers = {"ratio": record["ratio"], **limits(record["bootstrap"]["ci"], "bootstrap_ci")}
        if HIDDEN in row.values() and record["status"] == "ok":
            return labels(record) | row | {"status": "hidden"} | dict.fromkeys(numbers, HIDDEN)
        return labels(record) | row | {"status": record["status"]} | numbers
